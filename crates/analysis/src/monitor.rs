//! Following a run as it goes, and stopping it.

use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};

/// Callbacks for a front end. They may come from several threads at once.
pub trait Monitor: Sync {
    /// Hears each note and warning as it arises. All of them are in the outcome too.
    fn message(&self, _message: &Message) {}

    /// Hears how the work is going. It is called for every row or iteration, so keep it cheap.
    fn progress(&self, _progress: Progress<'_>) {}

    /// Whether to stop. It is asked between rows, after a smoother's backward pass, and between an
    /// estimator's runs of its filter.
    ///
    /// A [resumable](Stage::resumable) stage then gives the outcome of the rows so far. Any other
    /// work ends with [`Failure::Cancelled`].
    fn cancelled(&self) -> bool {
        false
    }
}

/// Hears nothing, and never cancels.
impl Monitor for () {}

/// Something for the user to read.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Message {
    /// What was assumed, guessed or skipped.
    Note(String),
    /// A reason to doubt the result, or an option that had no effect.
    Warning(String),
}

impl std::fmt::Display for Message {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Note(text) => write!(f, "note: {text}"),
            Self::Warning(text) => write!(f, "warning: {text}"),
        }
    }
}

/// A step in the work.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// A stage begins.
    Begin(Stage),
    /// One more of its units is done.
    Step,
    /// The same, with a few words on where a search has come to.
    StepAt(&'a str),
    /// The stage has ended, whether or not it succeeded.
    End,
}

/// A stretch of work that is counted.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Stage {
    /// What is counted, such as "rows".
    pub unit: &'static str,
    /// How many there will be, if that is known.
    pub total: Option<usize>,
    /// Whether it answers row by row, so that cancelling it keeps the work so far.
    pub resumable: bool,
}

/// The commands' side of a [`Monitor`]. It also keeps the messages, for the outcome.
pub(crate) struct Messenger<'a> {
    monitor: &'a dyn Monitor,
    messages: Mutex<Vec<Message>>,
}

impl<'a> Messenger<'a> {
    pub fn new(monitor: &'a dyn Monitor) -> Self {
        Self { monitor, messages: Mutex::new(Vec::new()) }
    }

    pub fn note(&self, text: String) {
        self.send(Message::Note(text));
    }

    pub fn warn(&self, text: String) {
        self.send(Message::Warning(text));
    }

    fn send(&self, message: Message) {
        self.monitor.message(&message);
        self.messages.lock().unwrap_or_else(PoisonError::into_inner).push(message);
    }

    pub fn cancelled(&self) -> bool {
        self.monitor.cancelled()
    }

    pub fn check_cancelled(&self) -> Result<()> {
        if self.cancelled() { Err(Failure::Cancelled) } else { Ok(()) }
    }

    /// Begins a stage that has nothing to show before its end.
    pub fn count(&self, unit: &'static str, total: Option<usize>) -> Counter<'a> {
        self.begin(Stage { unit, total, resumable: false })
    }

    pub fn begin(&self, stage: Stage) -> Counter<'a> {
        self.monitor.progress(Progress::Begin(stage));
        Counter(self.monitor)
    }

    pub fn into_messages(self) -> Vec<Message> {
        self.messages.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A stage under way. It ends when this is dropped.
pub(crate) struct Counter<'a>(&'a dyn Monitor);

impl Counter<'_> {
    pub fn step(&self) {
        self.0.progress(Progress::Step);
    }

    pub fn step_at(&self, place: &str) {
        self.0.progress(Progress::StepAt(place));
    }
}

impl Drop for Counter<'_> {
    fn drop(&mut self) {
        self.0.progress(Progress::End);
    }
}

//! Following a run as it goes, and stopping it.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};

/// Callbacks for a front end. They may come from several threads at once.
pub trait Monitor: Sync {
    /// Hears each note and warning as it arises. All of them are in the outcome too.
    fn message(&self, _message: &Message) {}

    /// Hears how the work is going. It is called for every row or iteration, so keep it cheap.
    fn progress(&self, _progress: Progress<'_>) {}

    /// Whether to stop. It is asked every few rows, in every pass over them.
    ///
    /// A stage that [keeps its work](Stage::keeps_work) then gives the outcome so far. Any other
    /// ends with [`Failure::Cancelled`].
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

impl Message {
    pub(crate) fn reworded(&self, change: impl FnOnce(&str) -> String) -> Self {
        match self {
            Self::Note(text) => Self::Note(change(text)),
            Self::Warning(text) => Self::Warning(change(text)),
        }
    }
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
    /// Whether it answers row by row.
    pub resumable: bool,
    /// Whether cancelling it gives the work so far: the rows, the best point or the draws.
    pub keeps_work: bool,
}

/// The commands' side of a [`Monitor`]. It also keeps the messages, for the outcome.
pub(crate) struct Messenger<'a> {
    monitor: &'a dyn Monitor,
    messages: Mutex<Vec<Message>>,
    /// The warnings that go in the summary.
    doubts: Mutex<Vec<String>>,
    deadline: Option<Instant>,
}

impl<'a> Messenger<'a> {
    pub fn new(monitor: &'a dyn Monitor, time_limit: Option<Duration>) -> Self {
        let deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
        Self { monitor, messages: Mutex::default(), doubts: Mutex::default(), deadline }
    }

    /// One with the same deadline, for a part of the work that reports to another monitor.
    pub fn for_a_part<'b>(&self, monitor: &'b dyn Monitor) -> Messenger<'b> {
        Messenger { deadline: self.deadline, ..Messenger::new(monitor, None) }
    }

    pub fn note(&self, text: String) {
        self.send(Message::Note(text));
    }

    /// Gives a reason to doubt the result.
    pub fn doubt(&self, text: String) {
        self.doubts.lock().unwrap_or_else(PoisonError::into_inner).push(text.clone());
        self.warn(text);
    }

    pub fn doubts(&self) -> Vec<String> {
        self.doubts.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Warns of something that leaves the result as it is.
    pub fn warn(&self, text: String) {
        self.send(Message::Warning(text));
    }

    pub fn send(&self, message: Message) {
        self.monitor.message(&message);
        self.messages.lock().unwrap_or_else(PoisonError::into_inner).push(message);
    }

    pub fn cancelled(&self) -> bool {
        self.monitor.cancelled()
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    pub fn is_out_of_time(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Whether an estimator should give what it has.
    pub fn should_stop(&self) -> bool {
        self.cancelled() || self.is_out_of_time()
    }

    pub fn check_cancelled(&self) -> Result<()> {
        if self.cancelled() { Err(Failure::Cancelled) } else { Ok(()) }
    }

    /// Begins a stage that has nothing to show before its end.
    pub fn count(&self, unit: &'static str, total: Option<usize>) -> Counter<'a> {
        self.begin(Stage { unit, total, resumable: false, keeps_work: false })
    }

    /// Begins an estimator's stage.
    pub fn count_estimates(&self, unit: &'static str, total: Option<usize>) -> Counter<'a> {
        self.begin(Stage { unit, total, resumable: false, keeps_work: true })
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

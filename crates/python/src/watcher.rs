//! What a run tells the Python thread that waits for it, and hears from it.
//!
//! The run's own threads never call an executor, a progress bar or `warnings`. Those stay on the caller's thread,
//! where Ctrl-C arrives too.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::RecvTimeoutError::Timeout;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use corpuscle_analysis::{Crew, Message, Monitor, Progress, Stage};
use pyo3::PyErr;

/// An estimator's `stop` keeps the time limit and saves the work, so it is asked this often while tasks are out.
const PATIENCE: Duration = Duration::from_millis(50);
/// Once it says yes, the answers so far are waited for so many times, in case the caller has gone.
const LAST_WAITS: usize = 20;

pub type Answers = Vec<Option<Vec<u8>>>;

pub enum Event {
    Message(Message),
    /// For the executor, with the way back for their answers.
    Tasks(Vec<Vec<u8>>, Sender<Answers>),
    Ended,
}

pub struct Watcher {
    pub events: Sender<Event>,
    pub inbox: Mutex<Receiver<Event>>,
    pub is_cancelled: AtomicBool,
    /// Whether the run has stopped waiting for tasks, as at its time limit.
    pub wants_no_more: AtomicBool,
    /// The first exception of a model's own function.
    pub exception: Mutex<Option<PyErr>>,
    pub stage: Mutex<Option<Stage>>,
    pub steps: AtomicUsize,
    /// Where a search has come to.
    pub place: Mutex<String>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Default for Watcher {
    fn default() -> Self {
        let (events, inbox) = channel();
        Self {
            events,
            inbox: inbox.into(),
            is_cancelled: false.into(),
            wants_no_more: false.into(),
            exception: None.into(),
            stage: None.into(),
            steps: 0.into(),
            place: Mutex::default(),
        }
    }
}

impl Watcher {
    pub fn send(&self, event: Event) {
        // It holds the other end itself, so this cannot fail.
        let _ = self.events.send(event);
    }

    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }
}

impl Monitor for Watcher {
    fn message(&self, message: &Message) {
        self.send(Event::Message(message.clone()));
    }

    fn progress(&self, progress: Progress<'_>) {
        match progress {
            Progress::Begin(stage) => {
                self.steps.store(0, Ordering::Relaxed);
                lock(&self.place).clear();
                *lock(&self.stage) = Some(stage);
            }
            Progress::End => *lock(&self.stage) = None,
            _ => _ = self.steps.fetch_add(1, Ordering::Relaxed),
        }
        if let Progress::StepAt(place) = progress {
            place.clone_into(&mut lock(&self.place));
        }
    }

    fn cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }
}

/// A Python executor.
pub struct Executor {
    pub watcher: Arc<Watcher>,
    pub workers: usize,
}

impl Crew for Executor {
    fn workers(&self) -> usize {
        self.workers
    }

    fn perform(&self, tasks: Vec<Vec<u8>>, stop: &(dyn Fn() -> bool + Sync)) -> Answers {
        if stop() {
            return Answers::new();
        }
        let (reply, replies) = channel();
        self.watcher.send(Event::Tasks(tasks, reply));
        let mut waits_left = LAST_WAITS;
        while waits_left > 0 {
            match replies.recv_timeout(PATIENCE) {
                Err(Timeout) if stop() => {
                    self.watcher.wants_no_more.store(true, Ordering::Relaxed);
                    waits_left -= 1;
                }
                Err(Timeout) => {}
                outcome => return outcome.unwrap_or_default(),
            }
        }
        Answers::new()
    }
}

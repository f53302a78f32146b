//! Sharing an estimator's runs among processes.
//!
//! One process leads, and runs the estimator as it would alone. Before a list of runs, climbs or turns of its chains,
//! it sends that list out as tasks. A helper sets up the same estimator, does one task in its place, and answers with
//! the runs that it made. Those go into the leader's journal, where it finds them as it goes through the list itself.
//!
//! So an answer only saves time. A task may be lost, repeated or cut differently, and the result keeps its bits.

use std::sync::{Arc, OnceLock};

use corpuscle_core::{Checkpoint, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Other processes, which each have the same job and do tasks of it.
///
/// The result has the same bits as without them, however the tasks are shared out, and whichever are repeated.
pub trait Crew: Send + Sync {
    /// How many tasks they can do at once. It only decides how the work is cut.
    fn workers(&self) -> usize;

    /// Each task's answer, in order. Once `stop` says yes, it should soon return those that it has.
    fn perform(
        &self,
        tasks: Vec<Vec<u8>>,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Vec<Option<Vec<u8>>>;
}

/// A task, and its answer once it is done.
#[derive(Debug)]
pub struct Errand {
    /// What the leader sent.
    pub task: Vec<u8>,
    /// What to send back.
    pub answer: OnceLock<Vec<u8>>,
}

/// An estimator's part in shared work.
#[derive(Clone, Default)]
pub enum Role {
    /// It makes all its runs itself.
    #[default]
    Alone,
    /// It sends tasks out.
    Leading(Arc<dyn Crew>),
    /// It does one task, and then ends as if it had been cancelled.
    Helping(Arc<Errand>),
}

impl std::fmt::Debug for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Alone => "Alone",
            Self::Leading(_) => "Leading",
            Self::Helping(_) => "Helping",
        })
    }
}

/// A task or an answer as bytes, with a checksum. Every number keeps its bits.
pub fn pack(value: &impl Serialize) -> Result<Vec<u8>> {
    Checkpoint::new(value).to_bytes()
}

/// The way back.
pub fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    Ok(Checkpoint::from_bytes(bytes)?.state)
}

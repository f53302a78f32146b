//! Sharing a request's work among processes.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use corpuscle::crew::{self, pack, unpack};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::failure::Result;
use crate::names::FilterMethod;

/// Other processes, which each have the same request and [`perform`](crate::Analysis::perform) tasks of it.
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

#[derive(Serialize, Deserialize)]
pub(crate) enum Task {
    /// Runs of a fit, a profile or some chains, in the estimator's own terms.
    Estimator(ByteBuf),
    Replicates(Replicates),
    Series(SomeSeries),
}

/// Filters of which only the log-likelihoods are wanted.
#[derive(Serialize, Deserialize)]
pub(crate) struct Replicates {
    pub method: FilterMethod,
    pub particles: usize,
    pub seeds: Vec<u64>,
}

/// Some series of a long table.
#[derive(Serialize, Deserialize)]
pub(crate) struct SomeSeries {
    pub indices: Range<usize>,
    pub memory_limit: u64,
    pub time_left: Option<Duration>,
}

/// Cuts a list into about so many tasks for each worker, so that none waits long for the slowest.
const TASKS_FOR_A_WORKER: usize = 4;

/// Has the crew do some items, a stretch to a task. Each task answers with a list, whose items are returned
/// in order. Those of a task without an answer are `None`.
pub(crate) fn share_out<T: DeserializeOwned>(
    crew: &dyn Crew,
    items: Range<usize>,
    task_of: &dyn Fn(Range<usize>) -> Task,
    stop: &(dyn Fn() -> bool + Sync),
) -> Result<Vec<Option<T>>> {
    let count = items.len().min(crew.workers().max(1).saturating_mul(TASKS_FOR_A_WORKER));
    let edge = |index: usize| items.start + index * items.len() / count;
    let stretches: Vec<Range<usize>> =
        (0..count).map(|index| edge(index)..edge(index + 1)).collect();
    let tasks = stretches.iter().map(|stretch| pack(&task_of(stretch.clone())));
    let mut answers = crew.perform(tasks.collect::<corpuscle::Result<_>>()?, stop).into_iter();
    let mut all = Vec::with_capacity(items.len());
    for stretch in stretches {
        if let Some(bytes) = answers.next().flatten() {
            all.extend(unpack::<Vec<T>>(&bytes)?.into_iter().map(Some));
        }
        all.resize_with(stretch.end - items.start, || None);
    }
    Ok(all)
}

/// The crew as an estimator sees it.
pub(crate) struct ForEstimators(pub Arc<dyn Crew>);

impl crew::Crew for ForEstimators {
    fn workers(&self) -> usize {
        self.0.workers().max(1)
    }

    fn perform(
        &self,
        tasks: Vec<Vec<u8>>,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Vec<Option<Vec<u8>>> {
        let wrapped = tasks.into_iter().filter_map(|task| pack(&Task::Estimator(task.into())).ok());
        self.0.perform(wrapped.collect(), stop)
    }
}

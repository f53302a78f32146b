//! Sharing a request's work among processes.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

#[doc(inline)]
pub use corpuscle::crew::Crew;
use corpuscle::crew::{pack, unpack};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::failure::Result;
use crate::names::FilterMethod;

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
    pub deadline: Option<Deadline>,
}

/// A time limit, for a task that may wait long for its turn.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Deadline {
    sent: SystemTime,
    left: Duration,
}

impl Deadline {
    pub fn after(left: Duration) -> Self {
        Self { sent: SystemTime::now(), left }
    }

    /// On a machine whose clock is behind, it is never more than it was.
    pub fn time_left(self) -> Duration {
        self.left.saturating_sub(self.sent.elapsed().unwrap_or_default())
    }
}

/// A short list goes out an item to a task, if that makes no more than so many for each worker.
const TASKS_FOR_A_WORKER: usize = 16;
/// In a longer one, the tasks grow by this factor until they take this long. More would be much to lose.
const GROWTH: usize = 4;
const LONG_ENOUGH: Duration = Duration::from_millis(700);

/// Cuts lists of like items into tasks.
pub(crate) struct Dealer<'a> {
    crew: &'a dyn Crew,
    /// The items in a task.
    size: usize,
    has_its_size: bool,
}

impl<'a> Dealer<'a> {
    pub fn new(crew: &'a dyn Crew, items: usize) -> Self {
        let has_its_size = items <= crew.workers().saturating_mul(TASKS_FOR_A_WORKER);
        Self { crew, size: 1, has_its_size }
    }

    /// Has the crew do some items. Each task answers with a list, whose items are returned in order. Those without an
    /// answer are `None`, and once `stop` says yes the rest are left out.
    pub fn deal<T: DeserializeOwned>(
        &mut self,
        items: Range<usize>,
        task_of: &dyn Fn(Range<usize>) -> Task,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Result<Vec<Option<T>>> {
        let workers = self.crew.workers().max(1);
        let mut all = Vec::with_capacity(items.len());
        while all.len() < items.len() && !stop() {
            let left = items.start + all.len()..items.end;
            let size = self.size.min(left.len().div_ceil(workers));
            let count = if self.has_its_size { usize::MAX } else { workers };
            let stretch = |first: usize| first..items.end.min(first + size);
            let stretches: Vec<Range<usize>> =
                left.step_by(size).take(count).map(stretch).collect();
            let tasks = stretches.iter().map(|stretch| pack(&task_of(stretch.clone())));
            let began = Instant::now();
            let answers = self.crew.perform(tasks.collect::<corpuscle::Result<_>>()?, stop);
            self.has_its_size |= began.elapsed() >= LONG_ENOUGH;
            if !self.has_its_size {
                self.size = size * GROWTH;
            }

            let mut answers = answers.into_iter();
            for stretch in stretches {
                if let Some(bytes) = answers.next().flatten() {
                    all.extend(unpack::<Vec<T>>(&bytes)?.into_iter().map(Some));
                }
                all.resize_with(stretch.end - items.start, || None);
            }
        }
        Ok(all)
    }
}

/// The crew as an estimator sees it.
pub(crate) struct ForEstimators(pub Arc<dyn Crew>);

impl Crew for ForEstimators {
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

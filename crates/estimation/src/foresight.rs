//! Working out runs before they are asked for: abreast, or by a [crew](crate::crew). None of it changes a result.

use std::sync::{Arc, PoisonError};
use std::time::Instant;

use corpuscle_core::internal::{parallel_map, thread_count};
use corpuscle_core::{Error, Result};
use corpuscle_filters::internal::ABREAST;
use nalgebra::DVector;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use crate::Axis;
use crate::axis::values;
use crate::crew::{Crew, Errand, Role, pack, unpack};
use crate::journal::{Findings, Work};
use crate::objective::{Effort, Objective, Wanted, bits_of};

/// Fewer exact runs than this are quicker one at a time.
const FEWEST_TOGETHER: usize = 4;
/// In seconds. A shorter list is not worth its journey.
const SHORTEST_LIST: f64 = 0.02;
/// A shorter task takes longer to hand out than to do, and a longer one would be much to lose.
const SHORTEST_TASK: f64 = 0.008;
pub(crate) const LONGEST_TASK: f64 = 2.0;

/// What a task's body is.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Kind {
    Runs(Work),
    Climb,
    Passes,
    Turn,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Task<Body> {
    pub kind: Kind,
    pub is_for_chains: bool,
    effort: Effort,
    body: Body,
}

#[derive(Serialize, Deserialize)]
struct Answer {
    findings: Findings,
    seconds: f64,
}

/// A helper's task, whose body is yet to be read.
pub(crate) struct Assignment {
    pub heading: Task<IgnoredAny>,
    errand: Arc<Errand>,
}

impl Assignment {
    pub fn body<Body: DeserializeOwned>(&self) -> Result<Body> {
        Ok(unpack::<Task<Body>>(&self.errand.task)?.body)
    }
}

impl Objective<'_> {
    /// [`foresee`](Self::foresee), for places on these axes.
    pub fn foresee_at(
        &self,
        axes: &[Axis],
        work: Work,
        points: &[(DVector<f64>, u64)],
    ) -> Result<()> {
        if self.run_together.is_none() && self.crew().is_none() {
            return Ok(());
        }
        let wanted = |(place, seed): &(DVector<f64>, u64)| (values(axes, place.as_slice()), *seed);
        self.foresee(work, &points.iter().map(wanted).collect::<Vec<_>>())
    }

    /// Works out what it can of the runs that are about to be asked for.
    pub fn foresee(&self, work: Work, runs: &[Wanted]) -> Result<()> {
        if let Some(crew) = self.crew() {
            let new = self.unknown(work, runs);
            let count = self.task_count(new.len(), crew.workers());
            self.delegate(Kind::Runs(work), (0..count).map(|index| share(&new, index, count)))?;
        }
        let Some(run_together) = &self.run_together else { return Ok(()) };
        self.make_room();
        let new: Vec<Vec<f64>> =
            self.unknown(work, runs).into_iter().map(|(values, _)| values.clone()).collect();
        let groups = new.len().div_ceil(ABREAST).next_multiple_of(thread_count());
        if new.len() < FEWEST_TOGETHER * groups {
            return Ok(());
        }
        parallel_map(groups, &|index| {
            let group = share(&new, index, groups);
            for (values, height) in group.iter().zip(run_together(group)) {
                if let Some(height) = height {
                    self.known().insert(bits_of(values), height);
                    self.recorder.record(self.key(Work::Total, values, 0), &[height]);
                }
            }
            Ok(())
        })?;
        Ok(())
    }

    fn unknown<'r>(&self, work: Work, runs: &'r [Wanted]) -> Vec<&'r Wanted> {
        let is_new = |(values, seed): &&Wanted| {
            !self.known().contains_key(&bits_of(values))
                && !self.recorder.has(&self.key(work, values, *seed))
        };
        runs.iter().filter(is_new).collect()
    }

    /// The crew, if tasks may go out now.
    pub fn crew(&self) -> Option<&dyn Crew> {
        match &self.role {
            Role::Leading(crew) if !self.recorder.is_catching_up() => Some(&**crew),
            _ => None,
        }
    }

    /// About the seconds that a helper takes for a run, once one has said.
    pub fn seconds_for_a_run(&self) -> Option<f64> {
        let pace = *self.pace.lock().unwrap_or_else(PoisonError::into_inner);
        pace.map(|pace| pace * self.particles() as f64)
    }

    /// How many tasks to cut a list of runs into: none, if it is quicker to make them here.
    fn task_count(&self, runs: usize, workers: usize) -> usize {
        let Some(each) = self.seconds_for_a_run() else { return runs.min(workers) };
        let seconds = each * runs as f64;
        if seconds < SHORTEST_LIST {
            return 0;
        }
        let rounds = (seconds / LONGEST_TASK / workers as f64).ceil() as usize;
        runs.min((seconds / SHORTEST_TASK) as usize).min(rounds * workers)
    }

    /// Has the crew do these tasks, and takes their runs into the journal.
    pub fn delegate(&self, kind: Kind, bodies: impl Iterator<Item = impl Serialize>) -> Result<()> {
        if self.crew().is_none() {
            return Ok(());
        }
        let Self { is_for_chains, effort, .. } = *self;
        let tasks = bodies.map(|body| pack(&Task { kind, is_for_chains, effort, body }));
        self.send(kind, tasks.collect::<Result<_>>()?)
    }

    fn send(&self, kind: Kind, tasks: Vec<Vec<u8>>) -> Result<()> {
        let Some(crew) = self.crew().filter(|_| !tasks.is_empty()) else { return Ok(()) };
        let mut all = Vec::new();
        let mut seconds = 0.0;
        for bytes in crew.perform(tasks, self.stop).into_iter().flatten() {
            let answer: Answer = unpack(&bytes)?;
            seconds += answer.seconds;
            all.push(answer.findings);
        }
        let runs: usize = all.iter().map(Findings::runs).sum();
        // A pass has particles of its own.
        if runs > 0 && kind != Kind::Passes {
            let pace = seconds / runs as f64 / self.particles() as f64;
            *self.pace.lock().unwrap_or_else(PoisonError::into_inner) = Some(pace);
        }
        self.recorder.take_in(all);
        Ok(())
    }

    /// A helper's task, with the effort set as the leader had it.
    pub fn assignment(&mut self) -> Result<Option<Assignment>> {
        let Role::Helping(errand) = &self.role else { return Ok(None) };
        let heading: Task<IgnoredAny> = unpack(&errand.task)?;
        self.effort = heading.effort;
        Ok(Some(Assignment { heading, errand: errand.clone() }))
    }

    /// Does a task, by `work` unless it is a list of runs. Returns the error that a helper ends with.
    pub fn answer(&self, assignment: &Assignment, work: impl FnOnce() -> Result<()>) -> Error {
        let began = Instant::now();
        // The leader meets any error itself, when it comes to that run.
        let _ = match assignment.heading.kind {
            Kind::Runs(work) => {
                assignment.body().and_then(|runs: Vec<_>| self.run_all(work, &runs))
            }
            _ => work(),
        };
        let seconds = began.elapsed().as_secs_f64();
        match pack(&Answer { findings: self.recorder.findings(), seconds }) {
            Ok(answer) => {
                assignment.errand.answer.get_or_init(|| answer);
                Error::Cancelled
            }
            Err(error) => error,
        }
    }

    fn run_all(&self, work: Work, runs: &[Wanted]) -> Result<()> {
        self.foresee(work, runs)?;
        parallel_map(runs.len(), &|index| {
            let (values, seed) = &runs[index];
            match work {
                Work::Parts => self.parts(values, *seed).map(drop),
                _ => self.at(values, *seed).map(drop),
            }
        })?;
        Ok(())
    }
}

/// One of `count` even shares of a list.
fn share<T>(list: &[T], index: usize, count: usize) -> &[T] {
    &list[index * list.len() / count..(index + 1) * list.len() / count]
}

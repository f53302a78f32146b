//! The passes of iterated filtering from one start. It is compiled once for all models.

use corpuscle_core::Result;
use serde::{Deserialize, Serialize};

use super::schedule::{Schedule, Settings, window};
use super::swarm::{Arrival, Pass};
use crate::Axis;
use crate::axis::values;
use crate::fit::surface::Seeds;
use crate::journal::{Key, Work, damaged};
use crate::objective::Objective;

/// Takes a swarm, as each particle's places in turn, through the rows once.
pub(crate) type Filter<'a> = dyn Fn(&mut Vec<f64>, &Pass<'_>) -> Result<Arrival> + Sync + 'a;

/// What all the starts share.
pub(crate) struct Iterated<'a> {
    pub(super) settings: Settings,
    /// For each free parameter, any step that was given, and whether it moves only before the first row.
    pub(super) steps: Vec<Option<f64>>,
    pub(super) are_initial: Vec<bool>,
    pub(super) rows: usize,
    pub(super) filter: Box<Filter<'a>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Ascent {
    schedule: Schedule,
    swarm: Vec<f64>,
    seeds: Seeds,
    /// What tells its passes from any other start's, in a journal.
    seed: u64,
    start: Vec<f64>,
}

impl Iterated<'_> {
    pub fn ascent(&self, axes: &[Axis], start: &[f64], seed: u64) -> Ascent {
        let reaches: Vec<Option<f64>> =
            (0..axes.len()).map(|k| Some(self.steps[k]? * self.steps_in_a_reach(k))).collect();
        let axes = axes.iter().zip(start).map(|(axis, &place)| axis.starting_at(place)).collect();
        Ascent {
            schedule: Schedule::new(axes, &reaches, self.settings),
            swarm: start.to_vec(),
            seeds: Seeds::new(seed),
            seed,
            start: start.to_vec(),
        }
    }

    pub fn is_polished(&self) -> bool {
        !self.settings.stands_alone
    }

    /// Whether poor starts drop out after so many passes. None does if their number was set.
    pub fn drops_after(&self, passes: usize) -> bool {
        self.settings.passes.is_none() && passes.is_multiple_of(window(self.steps.len()))
    }

    /// Whether this pass, counted from 1, is the first of some between which no start drops out.
    pub fn begins_a_window(&self, pass: usize) -> bool {
        (pass - 1).is_multiple_of(window(self.steps.len()))
    }

    /// Takes a start through those passes, for a fit that another process leads.
    pub fn help(&self, objective: &Objective<'_>, mut ascent: Ascent) -> Result<()> {
        for _ in 0..window(self.steps.len()) {
            if !ascent.is_done() {
                ascent.pass(self, objective)?;
            }
        }
        Ok(())
    }

    /// Independent steps add up as the root of their number.
    fn steps_in_a_reach(&self, axis: usize) -> f64 {
        if self.are_initial[axis] { 1.0 } else { (self.rows as f64).sqrt() }
    }
}

impl Ascent {
    pub fn is_done(&self) -> bool {
        self.schedule.is_done()
    }

    pub fn is_rising(&self) -> bool {
        !self.schedule.has_levelled
    }

    pub fn estimate(&self) -> Vec<f64> {
        self.schedule.estimate()
    }

    /// The swarm's mean after the last pass.
    pub fn latest(&self) -> &[f64] {
        &self.schedule.means
    }

    /// The best pass's log-likelihood, less a penalty for each impossible row.
    pub fn level(&self) -> f64 {
        self.schedule.best_height()
    }

    pub fn pass(&mut self, shared: &Iterated<'_>, objective: &Objective<'_>) -> Result<()> {
        let schedule = &mut self.schedule;
        let mut first_steps = Vec::new();
        let mut later_steps = Vec::new();
        for (axis, reach) in schedule.reaches.iter().enumerate() {
            let step = reach / shared.steps_in_a_reach(axis);
            first_steps.push(step);
            later_steps.push(if shared.are_initial[axis] { 0.0 } else { step });
        }
        let pass = Pass {
            axes: &schedule.axes,
            particles: schedule.particles,
            first_steps: &first_steps,
            later_steps: &later_steps,
            seed: self.seeds.next(),
        };
        objective.count_run(pass.particles);

        let lineage = [&self.start[..], &shared.settings.numbers()].concat();
        let particulars = [&lineage[..], &later_steps].concat();
        let keys = [
            Key::new(Work::Pass, self.seed, &[], &lineage),
            Key::new(Work::Pass, pass.seed, &[pass.particles], &particulars),
        ];
        let run = |swarm: &mut Vec<f64>| Ok((shared.filter)(swarm, &pass)?.into_numbers());
        let numbers = objective.recorder.recall_in_series(keys, &mut self.swarm, &run)?;
        let size = self.start.len();
        let is_whole = !self.swarm.is_empty() && self.swarm.len().is_multiple_of(size);
        let arrival =
            Arrival::from_numbers(&numbers, size).filter(|_| is_whole).ok_or_else(damaged)?;

        if arrival.impossible_rows == 0 {
            objective.offer(arrival.log_likelihood, &values(&schedule.axes, &arrival.means));
        }
        schedule.learn(arrival);
        if schedule.is_sent_back {
            self.swarm.clone_from(&schedule.means);
        }
        Ok(())
    }
}

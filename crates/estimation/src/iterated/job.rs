//! The passes of iterated filtering, and the scoring of their result. It is compiled once for all models.

use corpuscle_core::{Error, Estimate, Result};
use corpuscle_filters::Replicates;

use super::schedule::{Schedule, Settings};
use super::swarm::{Arrival, Pass, Swarm};
use crate::axis::values;
use crate::fit::surface::Seeds;
use crate::free::Free;
use crate::objective::Objective;
use crate::{Fitted, FittedParameter, Iterate};

/// Plain filters that are pooled for the log-likelihood at the estimates.
const FINAL_RUNS: usize = 16;

const NO_VERDICT: &str = "iterated filtering cannot tell how near a maximum it has ended, or give standard \
                          errors; for those, fit by Newton's method from these values";
const STOPPED: &str = "the fit was stopped early, so its log-likelihood is only that of the last pass, in \
                       which the parameters wandered";

type Filter<'a> = dyn Fn(&mut Swarm<'_>, &Pass<'_>) -> Result<Arrival> + 'a;

pub(super) struct Job<'a> {
    pub free: &'a Free,
    pub settings: &'a Settings,
    /// For each free parameter, any step that was given, and whether it moves only before the first row.
    pub steps: Vec<Option<f64>>,
    pub are_initial: Vec<bool>,
    pub rows: usize,
    pub filter: &'a Filter<'a>,
    /// The plain filter.
    pub objective: Objective<'a>,
    pub seed: u64,
}

impl Job<'_> {
    /// The result's model is the free parameters' values.
    pub fn run(mut self, observer: &mut dyn FnMut(Iterate)) -> Result<Fitted<Vec<f64>>> {
        let axes = self.free.axes();
        let seeds = Seeds::new(self.seed);
        let reaches: Vec<Option<f64>> =
            (0..axes.len()).map(|k| Some(self.steps[k]? * self.steps_in_a_reach(k))).collect();
        let mut schedule = Schedule::new(&axes, &reaches, self.settings);
        // A fault that no parameters would cure, such as data of the wrong size, shows at once.
        self.objective.at(&values(&axes, &schedule.estimate()), seeds.next())?;

        let mut last_height = None;
        let mut swarm = Swarm::new(&axes);
        let outcome = loop {
            if schedule.is_done() {
                self.objective.effort.particles = schedule.particles;
                break self.score(&values(&axes, &schedule.estimate()), seeds.next());
            }
            let arrival = match self.pass(&mut swarm, &schedule, seeds.next()) {
                Ok(arrival) => arrival,
                Err(error) => break Err(error),
            };
            observer(Iterate { start: 0, values: values(&axes, &arrival.means) });
            last_height = (arrival.impossible_rows == 0).then_some(arrival.log_likelihood);
            schedule.learn(arrival);
        };

        let mut warnings = vec![NO_VERDICT.to_owned()];
        let log_likelihood = match (outcome, last_height) {
            (Err(Error::Cancelled), Some(height)) => {
                warnings.push(STOPPED.to_owned());
                Estimate::new(height, f64::INFINITY)
            }
            (outcome, _) => {
                let replicates = outcome?;
                warnings.extend(replicates.warning());
                replicates.pooled
            }
        };
        if !schedule.has_levelled {
            let passes = schedule.passes;
            warnings.push(format!(
                "the likelihood may still be rising after {passes} passes; give it more"
            ));
        }
        let estimates = values(&axes, &schedule.estimate());
        let parameter =
            |(name, &value)| FittedParameter { name, value, standard_error: None, on_bound: false };
        Ok(Fitted {
            parameters: self.free.names().into_iter().zip(&estimates).map(parameter).collect(),
            model: estimates,
            log_likelihood,
            converged: false,
            warnings,
            particles: Some(schedule.particles),
            particle_steps: self.objective.particle_steps(),
        })
    }

    /// Independent steps add up as the root of their number.
    fn steps_in_a_reach(&self, axis: usize) -> f64 {
        if self.are_initial[axis] { 1.0 } else { (self.rows as f64).sqrt() }
    }

    fn pass(&self, swarm: &mut Swarm<'_>, schedule: &Schedule<'_>, seed: u64) -> Result<Arrival> {
        let mut first_steps = Vec::new();
        let mut later_steps = Vec::new();
        for (axis, reach) in schedule.reaches.iter().enumerate() {
            let step = reach / self.steps_in_a_reach(axis);
            first_steps.push(step);
            later_steps.push(if self.are_initial[axis] { 0.0 } else { step });
        }
        let particles = schedule.particles;
        self.objective.count_run(particles);
        (self.filter)(
            swarm,
            &Pass { particles, first_steps: &first_steps, later_steps: &later_steps, seed },
        )
    }

    /// The perturbed filter's own likelihood is of another model, so plain filters score the estimates.
    fn score(&self, estimates: &[f64], seed: u64) -> Result<Replicates> {
        let runs = self.objective.replicates(estimates, FINAL_RUNS, seed)?;
        if !runs.iter().any(|run| run.is_finite()) {
            self.objective.strict(estimates, seed)?;
            return Err(Error::Impossible { step: None });
        }
        Replicates::pool(runs)
    }
}

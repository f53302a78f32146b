//! The exact filter for finitely many states.

use corpuscle_core::distributions::Density;
use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Error, FiniteState, MAX_PARTICLES, Result, Scratch, Step};

use crate::{Filter, Progress};

/// The forward filter of a hidden Markov model. Its belief is each state's probability.
#[derive(Clone, Debug)]
pub struct ForwardFilter<M> {
    model: M,
    progress: Progress<Vec<f64>>,
}

impl<M: FiniteState> ForwardFilter<M> {
    /// A filter before its first row.
    pub fn new(model: M) -> Result<Self> {
        if !(1..=MAX_PARTICLES).contains(&model.states()) {
            return Err(Error::invalid(
                "the number of states",
                format!("must be from 1 to {MAX_PARTICLES}"),
            ));
        }
        Ok(Self { model, progress: Progress::default() })
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }
}

/// Writes the filtered probabilities that follow `previous` (`None` at row 0), and returns the
/// observation's log-likelihood, which is −∞ or NaN if they are of no use.
pub fn forward_step<M: FiniteState>(
    model: &M,
    step: Step<'_, M::Input>,
    previous: Option<&[f64]>,
    observation: Option<&M::Observation>,
    out: &mut [f64],
) -> f64 {
    out.fill(0.0);
    match previous {
        None => {
            for (state, out) in out.iter_mut().enumerate() {
                *out = exp(model.initial(step).log_density(&state));
            }
        }
        Some(previous) => {
            for (from, &share) in previous.iter().enumerate().filter(|(_, share)| **share > 0.0) {
                for (to, probability) in model.successors(step, &from) {
                    let Some(out) = out.get_mut(to) else { return f64::NAN };
                    *out += share * probability;
                }
            }
        }
    }
    let Some(observation) = observation else {
        return if out.iter().sum::<f64>() > 0.0 { 0.0 } else { f64::NAN };
    };
    let mut likelihoods = Scratch::new(out.len(), &0.0);
    let mut shift = f64::MIN;
    for ((state, likelihood), &prior) in likelihoods.iter_mut().enumerate().zip(&*out) {
        // Only reachable states set the scale, or they could all underflow beside another.
        let reachable = prior > 0.0;
        let log_density = model.observation(step, &state).log_density(observation);
        *likelihood = if reachable { log_density } else { f64::NEG_INFINITY };
        shift = if *likelihood > shift { *likelihood } else { shift };
    }
    corpuscle_core::vectorise!(out => {
        for (out, likelihood) in out.iter_mut().zip(&*likelihoods) {
            *out *= exp(likelihood - shift);
        }
    });
    let total: f64 = out.iter().sum();
    for out in out.iter_mut() {
        *out /= total;
    }
    shift + ln(total)
}

impl<M: FiniteState> Filter for ForwardFilter<M> {
    type Observation = M::Observation;
    type Input = M::Input;
    type Belief = Vec<f64>;
    type Saved = Progress<Vec<f64>>;

    fn update(&mut self, observation: Option<&M::Observation>, input: &M::Input) -> Result<f64> {
        let step = Step::new(self.steps(), input);
        let previous = self.progress.belief.as_deref();
        let mut next = vec![0.0; self.model.states()];
        let increment = forward_step(&self.model, step, previous, observation, &mut next);
        self.progress.advance(next, increment).map(|_| increment)
    }

    fn progress(&self) -> &Progress<Vec<f64>> {
        &self.progress
    }

    fn saved(&self) -> &Self::Saved {
        &self.progress
    }

    fn restore(&mut self, saved: Self::Saved) -> Result<()> {
        let probability = |p: &f64| (0.0..=1.0 + 1e-9).contains(p);
        saved.check(|belief| {
            belief.len() == self.model.states() && belief.iter().all(probability)
        })?;
        self.progress = saved;
        Ok(())
    }
}

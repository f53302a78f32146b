//! The exact filter for finitely many states.

use corpuscle_core::distributions::Density;
use corpuscle_core::internal::max;
use corpuscle_core::math::{exp, ln, log_add, log_sum_exp};
use corpuscle_core::{Error, FiniteState, MAX_PARTICLES, Result, Scratch, Step, vectorise};

use crate::masses::keep_sharpest;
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

/// Below this a probability is kept as its logarithm, so that later rows can still revive it. The
/// product of two larger ones cannot underflow.
const FAINT: f64 = 1e-150;

/// A state's probability, or if that is [faint](FAINT) its logarithm; the sign tells which.
pub type Share = f64;

/// The logarithm of the probability that a share stands for.
pub fn log_of_share(share: Share) -> f64 {
    if share < 0.0 { share } else { ln(share) }
}

fn share_of_log(log: f64) -> Share {
    let probability = exp(log);
    if probability < FAINT && log > f64::NEG_INFINITY { log } else { probability }
}

fn probability_of_share(share: Share) -> f64 {
    if share < 0.0 { exp(share) } else { share }
}

/// Writes the filtered shares that follow `previous` (`None` at row 0), and returns the
/// observation's log-likelihood, which is −∞ or NaN if they are of no use.
pub fn forward_step<M: FiniteState>(
    model: &M,
    step: Step<'_, M::Input>,
    previous: Option<&[Share]>,
    observation: Option<&M::Observation>,
    out: &mut [Share],
) -> f64 {
    if !predict(model, step, previous, out) {
        return f64::NAN;
    }
    let Some(observation) = observation else { return 0.0 };
    let mut likelihoods = Scratch::new(out.len(), &0.0);
    // Only reachable states set the scale, or they could all underflow beside another.
    for (likelihood, &prior) in likelihoods.iter_mut().zip(&*out) {
        *likelihood = if prior != 0.0 { 0.0 } else { f64::NEG_INFINITY };
    }
    add_log_likelihoods(model, step, observation, &mut likelihoods);
    weigh(out, &mut likelihoods)
}

/// Adds the observation's log-density to the score of each state that has one above −∞.
pub fn add_log_likelihoods<M: FiniteState>(
    model: &M,
    step: Step<'_, M::Input>,
    observation: &M::Observation,
    scores: &mut [f64],
) {
    let mut any_singular = false;
    for (state, score) in scores.iter_mut().enumerate() {
        let density = model.observation(step, &state);
        let weighed = *score + density.log_density(observation);
        *score = if *score > f64::NEG_INFINITY { weighed } else { *score };
        any_singular |= density.is_singular();
    }
    if any_singular {
        keep_sharpest(scores, &|state| model.observation(step, &state).dimension_at(observation));
    }
}

/// Writes the predicted shares, and says whether they make sense.
fn predict<M: FiniteState>(
    model: &M,
    step: Step<'_, M::Input>,
    previous: Option<&[Share]>,
    out: &mut [Share],
) -> bool {
    let Some(previous) = previous else {
        for (state, out) in out.iter_mut().enumerate() {
            *out = share_of_log(model.initial(step).log_density(&state));
        }
        return out.iter().sum::<f64>().is_finite() && out.iter().any(|share| *share > 0.0);
    };
    out.fill(0.0);
    let mut any_faint = false;
    for (from, &share) in previous.iter().enumerate().filter(|(_, share)| **share != 0.0) {
        for (to, chance) in model.successors(step, &from) {
            let Some(out) = out.get_mut(to) else { return false };
            *out += share * chance;
            any_faint |= (chance != 0.0) & (share * chance < FAINT);
        }
    }
    if any_faint {
        out.fill(f64::NEG_INFINITY);
        for (from, &share) in previous.iter().enumerate().filter(|(_, share)| **share != 0.0) {
            for (to, chance) in model.successors(step, &from) {
                out[to] = log_add(out[to], log_of_share(share) + ln(chance));
            }
        }
        for out in out.iter_mut() {
            *out = share_of_log(*out);
        }
    }
    out.iter().sum::<f64>().is_finite() && out.iter().any(|share| *share > 0.0)
}

/// Multiplies the shares by their likelihoods, and returns the logarithm of their total.
fn weigh(shares: &mut [Share], log_likelihoods: &mut [f64]) -> f64 {
    let shift = max(log_likelihoods).max(f64::MIN);
    let mut products = Scratch::new(shares.len(), &0.0);
    let products = &mut *products;
    let any_faint = vectorise!(products => {
        let mut any_faint = false;
        for ((product, share), log) in products.iter_mut().zip(&*shares).zip(&*log_likelihoods) {
            *product = share * exp(log - shift);
            any_faint |= (*product < FAINT) & (*log > f64::NEG_INFINITY);
        }
        any_faint
    });
    if !any_faint {
        let total: f64 = products.iter().sum();
        for (share, product) in shares.iter_mut().zip(&*products) {
            *share = product / total;
        }
        return shift + ln(total);
    }
    for (log, &share) in log_likelihoods.iter_mut().zip(&*shares) {
        *log += log_of_share(share);
    }
    let log_total = log_sum_exp(log_likelihoods);
    for (share, log) in shares.iter_mut().zip(&*log_likelihoods) {
        *share = share_of_log(log - log_total);
    }
    log_total
}

impl<M: FiniteState> Filter for ForwardFilter<M> {
    type Observation = M::Observation;
    type Input = M::Input;
    type Belief = Vec<f64>;
    type Saved = Progress<Vec<f64>>;

    fn update(&mut self, observation: Option<&M::Observation>, input: &M::Input) -> Result<f64> {
        let step = Step::new(self.steps(), input);
        let previous = self.progress.shares.as_deref().or(self.progress.belief.as_deref());
        let mut shares = vec![0.0; self.model.states()];
        let increment = forward_step(&self.model, step, previous, observation, &mut shares);
        let probabilities = shares.iter().copied().map(probability_of_share).collect();
        self.progress.advance(probabilities, increment)?;
        self.progress.shares = shares.iter().any(|share| *share < 0.0).then_some(shares);
        Ok(increment)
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
            let shares = saved.shares.as_ref().unwrap_or(belief);
            belief.len() == self.model.states()
                && belief.iter().all(probability)
                && shares
                    .iter()
                    .map(|&share| probability_of_share(share))
                    .eq(belief.iter().copied())
        })?;
        self.progress = saved;
        Ok(())
    }
}

//! Adaptive importance sampling.

use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Range, Result, Scratch, Step, TransitionDensity, Vector, vectorise};

use super::cloud::Cloud;
use super::mixture::SplitWeight;
use super::sampler::{Safety, Sampler};
use crate::{Block, Proposal};

/// Adaptive importance sampling: each particle is drawn from a normal distribution fitted to
/// those before it, the older ones counting for less.
///
/// By default the forgetting factor is 0.99, 20 particles warm up, each step starts afresh from
/// the prediction, and a quarter of the draws come from the prior.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ais {
    forgetting: f64,
    warm_up: usize,
    carry_over: bool,
    anchor: f64,
    safety: Safety,
}

impl Default for Ais {
    fn default() -> Self {
        Self {
            forgetting: 0.99,
            warm_up: 20,
            carry_over: false,
            anchor: 1.0,
            safety: Safety::default(),
        }
    }
}

impl Ais {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The paper's algorithm, with none of our safeguards. Its weights can have infinite variance.
    pub fn as_printed(starting_sd: f64) -> Self {
        Self { anchor: 0.0, ..Self::new().starting_sd(starting_sd).defensive(0.0) }
    }

    /// The factor, up to 1, by which each new particle discounts the earlier ones.
    #[must_use]
    pub fn forgetting(self, forgetting: f64) -> Self {
        Self { forgetting, ..self }
    }

    /// How many extra particles are drawn from the starting distribution before it adapts.
    #[must_use]
    pub fn warm_up(self, warm_up: usize) -> Self {
        Self { warm_up, ..self }
    }

    /// Whether each step starts with the spread that the last one ended with.
    #[must_use]
    pub fn carry_over(self, carry_over: bool) -> Self {
        Self { carry_over, ..self }
    }

    /// Starts as the paper does: at the last estimate, with this spread in every direction.
    #[must_use]
    pub fn starting_sd(self, sd: f64) -> Self {
        Self { safety: Safety { starting_sd: Some(sd), ..self.safety }, ..self }
    }

    /// The share of draws taken from the prior, which bounds the weights.
    #[must_use]
    pub fn defensive(self, defensive: f64) -> Self {
        Self { safety: Safety { defensive, ..self.safety }, ..self }
    }
}

/// The running total takes a new unit when it falls below this, or meets a weight with the next logarithm.
const LEAST_TOTAL: f64 = 1e-30;
const LARGEST_LOG_WEIGHT: f64 = 69.0;

/// Weighted moments with forgetting. Centred and normalised as they go, because raw sums of
/// weights underflow and raw sums of squares cancel.
struct RunningMoments {
    /// The covariance that the step began with.
    start: Vec<f64>,
    /// The sum of the weights, in units of e^`log_unit`.
    total: f64,
    log_unit: f64,
    squared_weights: f64,
    mean: Vec<f64>,
    covariance: Vec<f64>,
}

impl RunningMoments {
    fn new(start: &Cloud) -> Self {
        Self {
            start: start.covariance().to_vec(),
            total: 0.0,
            log_unit: 0.0,
            squared_weights: 1.0,
            mean: start.mean.clone(),
            covariance: start.covariance().to_vec(),
        }
    }

    /// Counts one more weight, and returns its share of the total.
    #[inline(always)]
    fn share_of(&mut self, SplitWeight { log_part, divisor }: SplitWeight) -> f64 {
        if self.total < LEAST_TOTAL || log_part - self.log_unit > LARGEST_LOG_WEIGHT {
            let log_total = self.log_unit + ln(self.total);
            self.log_unit = log_total.max(log_part);
            self.total = exp(log_total - self.log_unit);
        }
        let part = exp(log_part - self.log_unit);
        let share = part / (self.total * divisor + part);
        self.total += part / divisor;
        share
    }

    #[inline(always)]
    fn add(&mut self, forgetting: f64, weight: SplitWeight, state: &[f64]) {
        self.total *= forgetting;
        let size = state.len();
        if !(weight.log_part + weight.divisor).is_finite() || size != self.mean.len() {
            return;
        }
        let share = self.share_of(weight);
        let rest = 1.0 - share;
        let mean = &mut self.mean[..size];
        let covariance = &mut self.covariance[..size * size];
        for i in 0..size {
            for j in 0..size {
                let spread = (state[i] - mean[i]) * (state[j] - mean[j]);
                covariance[i * size + j] = rest * (covariance[i * size + j] + share * spread);
            }
        }
        for (mean, value) in mean.iter_mut().zip(state) {
            *mean += share * (value - *mean);
        }
        self.squared_weights = self.squared_weights * rest * rest + share * share;
    }

    /// The start fades only as more particles carry weight, so a few cannot collapse the cloud.
    #[inline(always)]
    fn teach(&self, cloud: &mut Cloud, anchor: f64, size: usize) {
        if size != self.mean.len() {
            return;
        }
        let kept = anchor * exp(-1.0 / (self.squared_weights * (size + 1) as f64));
        cloud.mean[..size].copy_from_slice(&self.mean[..size]);
        cloud.reshape(size, |at| self.start[at] * kept + self.covariance[at] * (1.0 - kept));
    }
}

fn divide(log_weights: &mut [f64], divisors: &[f64]) {
    vectorise!(log_weights => {
        for (log_weight, &divisor) in log_weights.iter_mut().zip(divisors) {
            *log_weight -= ln(divisor);
        }
    });
}

impl<M: TransitionDensity<State: Vector>> Proposal<M> for Ais {
    fn propose(
        &self,
        model: &M,
        step: Step<'_, M::Input>,
        observation: &M::Observation,
        block: Block<'_, M::State>,
    ) -> Result<()> {
        Proposal::<M>::check(self)?;
        let count = block.states.len();
        let Some(mut sampler) = Sampler::new(model, step, observation, block, self.safety) else {
            return Ok(());
        };
        let Some(mut cloud) = sampler.start()? else { return Ok(()) };
        let size = cloud.mean.len();
        if let Some(last) = &sampler.block.memory
            && last.len() == size * size
        {
            cloud.reshape(size, |at| last[at]);
        }
        let mut running = RunningMoments::new(&cloud);
        let mut divisors = Scratch::for_all(count, &0.0);
        let mut room = sampler.block.states[0].clone();
        for (particle, divisor) in divisors.iter_mut().enumerate() {
            let mut weight = sampler.draw_one(&cloud, particle, room.components_mut());
            sampler.block.log_weights[particle] = weight.log_part;
            *divisor = weight.divisor;
            weight.log_part += sampler.parent_log_weight(particle);
            let state = sampler.block.states[particle].components();
            running.add(self.forgetting, weight, state);
            if particle >= self.warm_up {
                running.teach(&mut cloud, self.anchor, state.len());
            }
        }
        divide(sampler.block.log_weights, &divisors);
        sampler.finish();
        if self.carry_over
            && let Some(memory) = sampler.block.memory
        {
            *memory = cloud.covariance().to_vec();
        }
        Ok(())
    }

    fn adapts(&self) -> bool {
        true
    }

    fn check(&self) -> Result<()> {
        Range::PROBABILITY.check("the forgetting factor", self.forgetting)?;
        self.safety.check()
    }

    fn label(&self) -> String {
        let Self { forgetting, warm_up, carry_over, anchor, safety } = self;
        let safety = safety.label();
        format!(
            "ais({forgetting}, warm-up {warm_up}, carry {carry_over}, anchor {anchor}, {safety})"
        )
    }
}

//! Adaptive importance sampling.

use corpuscle_core::math::{exp, ln, log_sum_exp};
use corpuscle_core::nalgebra::{DMatrix, DVector};
use corpuscle_core::{Covariance, Range, Result, Step, TransitionDensity, Vector};

use super::sampler::{Safety, Sampler, reshape};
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

/// Weighted moments with forgetting. Centred and normalised as they go, because raw sums of
/// weights underflow and raw sums of squares cancel.
struct RunningMoments {
    /// The covariance that the step began with.
    start: DMatrix<f64>,
    log_total: f64,
    squared_weights: f64,
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
}

impl RunningMoments {
    fn new(mean: &[f64], start: &Covariance) -> Self {
        Self {
            start: start.matrix().clone(),
            log_total: f64::NEG_INFINITY,
            squared_weights: 1.0,
            mean: DVector::from_column_slice(mean),
            covariance: start.matrix().clone(),
        }
    }

    /// The start fades only as more particles carry weight, so a few cannot collapse it.
    fn anchored_covariance(&self, anchor: f64) -> DMatrix<f64> {
        let kept = anchor * exp(-1.0 / (self.squared_weights * (self.mean.len() + 1) as f64));
        &self.start * kept + &self.covariance * (1.0 - kept)
    }

    fn add(&mut self, forgetting: f64, log_weight: f64, state: &[f64]) {
        self.log_total += ln(forgetting);
        if log_weight.is_finite() && state.len() == self.mean.len() {
            self.log_total = log_sum_exp(&[self.log_total, log_weight]);
            let share = exp(log_weight - self.log_total).min(1.0);
            let offset = DVector::from_column_slice(state) - &self.mean;
            self.mean.axpy(share, &offset, 1.0);
            self.covariance.ger(share * (1.0 - share), &offset, &offset, 1.0 - share);
            self.squared_weights = self.squared_weights * (1.0 - share).powi(2) + share * share;
        }
    }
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
        let mut sampler = Sampler::new(model, step, observation, block, self.safety);
        let Some(mut cloud) = sampler.start()? else { return Ok(()) };
        let size = cloud.covariance.dimension();
        if let Some(last) = &sampler.block.memory
            && last.len() == size * size
        {
            reshape(&mut cloud.covariance, DMatrix::from_column_slice(size, size, last));
        }
        let mut running = RunningMoments::new(cloud.mean.components(), &cloud.covariance);
        for particle in 0..count {
            sampler.draw(&cloud, particle..particle + 1, particle);
            let state = sampler.block.states[particle].components();
            running.add(self.forgetting, sampler.full_log_weight(particle), state);
            if particle >= self.warm_up {
                cloud.mean.components_mut().copy_from_slice(running.mean.as_slice());
                reshape(&mut cloud.covariance, running.anchored_covariance(self.anchor));
            }
        }
        sampler.finish();
        if self.carry_over
            && let Some(memory) = sampler.block.memory
        {
            *memory = cloud.covariance.matrix().as_slice().to_vec();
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

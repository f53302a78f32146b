//! Population Monte Carlo.

use corpuscle_core::internal::{EigenLimits, map_eigenvalues, normalise, product};
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{Error, Range, Result, Scratch, Step, TransitionDensity, Vector};

use super::cloud::{Cloud, moments_of};
use super::sampler::{Safety, Sampler};
use crate::{Block, Proposal};

/// Population Monte Carlo: the particles are drawn in populations, each from a normal
/// distribution fitted to the one before.
///
/// By default there are 5, the spread shrinks by at most 1.5 from one to the next, the first
/// covers the prediction, and a quarter of the draws come from the prior.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pmc {
    populations: usize,
    shrink_limit: f64,
    safety: Safety,
    printed_parents: bool,
}

impl Default for Pmc {
    fn default() -> Self {
        Self {
            populations: 5,
            shrink_limit: 1.5,
            safety: Safety::default(),
            printed_parents: false,
        }
    }
}

impl Pmc {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of populations.
    #[must_use]
    pub fn populations(self, populations: usize) -> Self {
        Self { populations, ..self }
    }

    /// The most, at least 1, by which a standard deviation may be divided between populations.
    #[must_use]
    pub fn shrink_limit(self, shrink_limit: f64) -> Self {
        Self { shrink_limit, ..self }
    }

    /// Starts as the paper does: at the last estimate, with this spread in every direction.
    #[must_use]
    pub fn starting_sd(self, sd: f64) -> Self {
        Self { safety: Safety { starting_sd: Some(sd), ..self.safety }, ..self }
    }

    /// The share of draws taken from the prior, which bounds the weights. The paper has 0.
    #[must_use]
    pub fn defensive(self, defensive: f64) -> Self {
        Self { safety: Safety { defensive, ..self.safety }, ..self }
    }

    /// Gives every population the first N / P parents, as the paper's step 12 prints. The other
    /// parents are lost, and the likelihood and the ancestry are no longer right.
    #[must_use]
    pub fn parents_as_printed(self) -> Self {
        Self { printed_parents: true, ..self }
    }

    /// Fits the cloud to a population.
    fn refit<X: Vector>(&self, cloud: &mut Cloud, states: &[X], log_weights: &[f64]) -> Option<()> {
        let mut shares = Scratch::for_all(states.len(), &0.0);
        normalise(log_weights, &mut shares)?;
        let (mean, fitted) = moments_of(states, &shares).ok()?;
        let covariance = self.limit_shrinking(cloud.factor(), &fitted)?;
        cloud.reshape(mean.len(), |at| covariance[at]);
        cloud.mean = mean;
        Some(())
    }

    /// `fitted`, raised along every principal direction in which it is too far below the
    /// covariance with this Cholesky factor.
    fn limit_shrinking(&self, factor: DMatrix<f64>, fitted: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let half = factor.solve_lower_triangular(fitted)?;
        let relative = factor.solve_lower_triangular(&half.transpose())?;
        let least = self.shrink_limit.powi(-2);
        let limits = EigenLimits { tolerance: 1e-12, iterations: 1000 };
        let raised = map_eigenvalues(relative, limits, &|ratio| ratio.max(least))?;
        Some(product(&product(&factor, &raised), &factor.transpose()))
    }
}

impl<M: TransitionDensity<State: Vector>> Proposal<M> for Pmc {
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
        let populations = self.populations.min(count);
        for population in 0..populations {
            let span = population * count / populations..(population + 1) * count / populations;
            sampler.draw(&cloud, span.clone(), if self.printed_parents { 0 } else { span.start });
            if span.end < count {
                let mut log_weights = Scratch::for_all(span.len(), &0.0);
                for (out, particle) in log_weights.iter_mut().zip(span.clone()) {
                    *out =
                        sampler.block.log_weights[particle] + sampler.parent_log_weight(particle);
                }
                // A population with no weight teaches nothing, and the cloud stays as it was.
                self.refit(&mut cloud, &sampler.block.states[span], &log_weights);
            }
        }
        sampler.finish();
        Ok(())
    }

    fn adapts(&self) -> bool {
        true
    }

    fn check(&self) -> Result<()> {
        if self.populations == 0 {
            return Err(Error::Empty("populations"));
        }
        Range::closed(1.0, f64::INFINITY).check("the shrink limit", self.shrink_limit)?;
        self.safety.check()
    }

    fn label(&self) -> String {
        let Self { populations, shrink_limit, safety, printed_parents } = self;
        let printed = if *printed_parents { ", as printed" } else { "" };
        format!("pmc({populations}, shrink {shrink_limit}, {}{printed})", safety.label())
    }
}

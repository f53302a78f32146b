//! The weight of a particle that was drawn from the prior or from the cloud, by chance.

use corpuscle_core::math::{exp, ln};
use corpuscle_core::vectorise;

use crate::guide::weight;

/// A particle's weight, as e^`log_part` / `divisor`. AIS uses it so, without waiting for a logarithm.
#[derive(Clone, Copy)]
pub(super) struct SplitWeight {
    pub log_part: f64,
    /// From 1 to 2.
    pub divisor: f64,
}

/// The logarithms of the chances of a draw from the prior, and from the cloud.
#[derive(Clone, Copy)]
pub(super) struct Mixture([f64; 2]);

impl Mixture {
    pub fn new(share_of_the_prior: f64) -> Self {
        Self([ln(share_of_the_prior), ln(1.0 - share_of_the_prior)])
    }

    /// From the log-densities of the move, of the observation and of the cloud.
    #[inline(always)]
    pub fn weight(self, prior: f64, likelihood: f64, of_cloud: f64) -> SplitWeight {
        let by_prior = self.0[0] + prior;
        let by_cloud = self.0[1] + of_cloud;
        let larger = if by_prior > by_cloud { by_prior } else { by_cloud };
        let distance = (by_prior - by_cloud).abs();
        let divisor = 1.0 + exp(if prior == f64::NEG_INFINITY { 0.0 } else { -distance });
        SplitWeight { log_part: weight(prior, likelihood, larger), divisor }
    }

    /// Turns some log-likelihoods into log-weights.
    pub fn weigh_all(self, priors: &[f64], of_cloud: &[f64], out: &mut [f64]) {
        vectorise!(out => {
            for ((out, &prior), &of_cloud) in out.iter_mut().zip(priors).zip(of_cloud) {
                let SplitWeight { log_part, divisor } = self.weight(prior, *out, of_cloud);
                *out = log_part - ln(divisor);
            }
        });
    }
}

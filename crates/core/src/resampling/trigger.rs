//! When to resample.

use serde::{Deserialize, Serialize};

use crate::{Range, Result, Weights, math};

/// The rule that decides, before each move, whether to resample.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Trigger {
    /// At every step.
    Always,
    /// Never: sequential importance sampling.
    Never,
    /// When the effective sample size is below this share of the particles.
    Ess(f64),
    /// When exp(entropy) is below this share of the particles.
    Entropy(f64),
}

impl Default for Trigger {
    fn default() -> Self {
        Self::Ess(0.5)
    }
}

impl Trigger {
    /// Refuses a threshold outside [0, 1].
    pub fn check(self) -> Result<()> {
        match self {
            Self::Ess(share) => Range::PROBABILITY.check("the ESS threshold", share),
            Self::Entropy(share) => Range::PROBABILITY.check("the entropy threshold", share),
            Self::Always | Self::Never => Ok(()),
        }
    }

    /// Whether these weights call for resampling. A threshold of 1 always does.
    pub fn fires(self, weights: &Weights) -> bool {
        let count = weights.count() as f64;
        match self {
            Self::Always => true,
            Self::Never => false,
            Self::Ess(share) => share >= 1.0 || weights.ess() < share * count,
            Self::Entropy(share) => share >= 1.0 || math::exp(weights.entropy()) < share * count,
        }
    }
}

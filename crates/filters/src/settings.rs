//! The settings of every particle method.

use corpuscle_core::internal::{check_particles, same_setting};
use corpuscle_core::{Range, Resampling, Result, Trigger};
use serde::{Deserialize, Serialize};

/// The number of particles, the seed, and how and when to resample.
///
/// Wherever settings are asked for, a bare number of particles will do.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// The number of particles.
    pub particles: usize,
    /// The seed of every random stream; 0 by default.
    pub seed: u64,
    /// The resampling scheme; systematic by default.
    pub resampling: Resampling,
    /// When to resample; by default, when the effective sample size falls below half.
    pub trigger: Trigger,
    /// Ancestors are drawn in proportion to the weights to this power; 1 by default.
    pub exponent: f64,
}

impl Settings {
    /// The defaults, with this many particles.
    pub fn new(particles: usize) -> Self {
        Self {
            particles,
            seed: 0,
            resampling: Resampling::default(),
            trigger: Trigger::default(),
            exponent: 1.0,
        }
    }

    /// Sets the seed.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the resampling scheme.
    #[must_use]
    pub fn resampling(self, resampling: Resampling) -> Self {
        Self { resampling, ..self }
    }

    /// Sets when to resample.
    #[must_use]
    pub fn trigger(self, trigger: Trigger) -> Self {
        Self { trigger, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_particles(self.particles)?;
        self.trigger.check()?;
        Range::POSITIVE.check("the resampling exponent", self.exponent)
    }

    pub(crate) fn check_resumes(&self, saved: &Self) -> Result<()> {
        same_setting("particles", saved.particles, self.particles)?;
        same_setting("seed", saved.seed, self.seed)?;
        same_setting("resampling", saved.resampling, self.resampling)?;
        same_setting("the resampling trigger", saved.trigger, self.trigger)?;
        same_setting("the resampling exponent", saved.exponent, self.exponent)
    }
}

impl From<usize> for Settings {
    fn from(particles: usize) -> Self {
        Self::new(particles)
    }
}

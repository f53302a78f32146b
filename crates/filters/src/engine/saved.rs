//! What a run on the engine carries from row to row.

use corpuscle_core::{Particles, Result};
use serde::{Deserialize, Serialize};

use crate::{Progress, Settings};

/// The saved state of a particle method.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedParticles<X> {
    pub(crate) settings: Settings,
    pub(crate) progress: Progress<Particles<X>>,
    pub(crate) resampled: bool,
    /// What an adaptive proposal keeps between steps.
    pub(super) memory: Vec<f64>,
}

impl<X> SavedParticles<X> {
    /// Starts a run, before row 0.
    #[doc(hidden)]
    pub fn new(settings: Settings) -> Result<Self> {
        settings.check()?;
        Ok(Self { settings, progress: Progress::default(), resampled: false, memory: Vec::new() })
    }

    /// The settings of the run.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// How far the run has come.
    pub fn progress(&self) -> &Progress<Particles<X>> {
        &self.progress
    }

    /// Whether the particles were resampled on the way into the last row.
    pub fn resampled(&self) -> bool {
        self.resampled
    }

    pub(crate) fn check_resumes(&self, saved: &Self, fits: impl Fn(&X) -> bool) -> Result<()> {
        self.settings.check_resumes(&saved.settings)?;
        saved.progress.check(|particles| {
            particles.states().len() == self.settings.particles
                && particles.states().iter().all(fits)
        })
    }
}

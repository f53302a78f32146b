//! What a run on the engine carries from row to row.

use corpuscle_core::{Error, Estimate, Particles, Result};
use serde::{Deserialize, Serialize};

use crate::filter::does_not_fit;
use crate::lineage::{Kinship, Lineage};
use crate::{Progress, Settings};

/// The saved state of a particle method.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedParticles<X> {
    pub(crate) settings: Settings,
    pub(crate) progress: Progress<Particles<X>>,
    pub(crate) resampled: bool,
    /// What an adaptive proposal keeps between steps.
    pub(super) memory: Vec<f64>,
    /// `None` before the first row, in a run that does not measure its error, and in format 1.
    #[serde(default)]
    pub(crate) lineage: Option<Lineage>,
}

impl<X> SavedParticles<X> {
    /// Starts a run, before row 0.
    #[doc(hidden)]
    pub fn new(settings: Settings) -> Result<Self> {
        settings.check()?;
        Ok(Self {
            settings,
            progress: Progress::default(),
            resampled: false,
            memory: Vec::new(),
            lineage: None,
        })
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

    /// The first row by which the data had left the particles behind.
    #[doc(hidden)]
    pub fn left_behind(&self) -> Option<usize> {
        self.lineage.as_ref()?.left_behind()
    }

    /// The particles' families.
    #[doc(hidden)]
    pub fn kinship(&self) -> Kinship {
        self.lineage.as_ref().map(Lineage::kinship).unwrap_or_default()
    }

    pub(crate) fn log_likelihood_estimate(&self) -> Result<Estimate> {
        let weights = self.progress.belief()?.weights();
        let Some(lineage) = &self.lineage else {
            return Err(Error::Unsupported("this run has not measured its error".into()));
        };
        let error = lineage.log_likelihood_error(weights, self.progress.steps);
        Ok(Estimate::new(self.progress.log_likelihood, error))
    }

    pub(crate) fn estimate_of(&self, f: impl Fn(&X) -> f64) -> Result<Estimate> {
        Ok(self.kinship().deviations_of(self.progress.belief()?, f)?.estimate())
    }

    pub(crate) fn check_resumes(&self, saved: &Self, fits: impl Fn(&X) -> bool) -> Result<()> {
        self.settings.check_resumes(&saved.settings)?;
        if saved.lineage.as_ref().is_some_and(|lineage| !lineage.fits(self.settings.particles)) {
            return Err(does_not_fit());
        }
        saved.progress.check(|particles| {
            particles.states().len() == self.settings.particles
                && particles.states().iter().all(fits)
        })
    }
}

//! The settings of an ensemble Kalman filter.

use corpuscle_core::{Error, Range, Result};

use super::localisation::Localisation;

/// More would only make the spread overflow.
const MOST_INFLATION: f64 = 100.0;

/// How the members are drawn towards the data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Update {
    /// They get exactly the Kalman filter's covariance, and are then mixed by a random rotation.
    #[default]
    SquareRoot,
    /// Each is drawn towards the data with noise of its own added. That needs more members.
    Perturbed,
}

/// The settings of an [`EnsembleKalmanFilter`](crate::EnsembleKalmanFilter). A bare number of members will do.
#[derive(Clone, Debug)]
#[must_use]
pub struct EnsembleOptions {
    pub(super) members: usize,
    pub(super) seed: u64,
    pub(super) update: Update,
    pub(super) inflation: f64,
    pub(super) localisation: Option<Localisation>,
}

impl EnsembleOptions {
    /// A square-root filter with this many members, and no inflation or localisation.
    pub fn new(members: usize) -> Self {
        Self { members, seed: 0, update: Update::default(), inflation: 1.0, localisation: None }
    }

    /// Sets the seed.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets how the members are drawn towards the data.
    pub fn update(self, update: Update) -> Self {
        Self { update, ..self }
    }

    /// Multiplies each member's distance from the mean by this, after each row with data. A few hundredths above 1
    /// make up for the spread that a small ensemble loses.
    pub fn inflation(self, inflation: f64) -> Self {
        Self { inflation, ..self }
    }

    /// Keeps each datum's effect to the states near it. The data's noises must then be independent.
    pub fn localisation(self, localisation: Localisation) -> Self {
        Self { localisation: Some(localisation), ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.members < 2 {
            return Err(Error::invalid("an ensemble", "needs at least 2 particles as its members"));
        }
        Range::closed(1.0, MOST_INFLATION).check("the inflation", self.inflation)
    }

    /// In words, as checkpoints record them.
    pub(super) fn label(&self) -> String {
        let update = if self.update == Update::Perturbed { "perturbed" } else { "square-root" };
        let mut label = format!("{update} ensemble, inflated by {}", self.inflation);
        if let Some(localisation) = &self.localisation {
            label += &format!(", localised to {}", localisation.radius());
        }
        label
    }
}

impl From<usize> for EnsembleOptions {
    fn from(members: usize) -> Self {
        Self::new(members)
    }
}

//! What the two filters give for a row.

use corpuscle_core::{Estimate, Particles, Result};
use corpuscle_filters::internal::Kinship;

/// One row's state, given all the rows.
#[derive(Clone, Debug)]
pub struct Marginal<X> {
    pub(super) particles: Particles<X>,
    pub(super) kinship: Kinship,
    pub(super) is_disputed: bool,
}

impl<X> Marginal<X> {
    pub(super) fn new(particles: Particles<X>, kinship: Kinship) -> Self {
        Self { particles, kinship, is_disputed: false }
    }

    /// Its distribution.
    pub fn particles(&self) -> &Particles<X> {
        &self.particles
    }

    /// The mean of `f`, with the Monte Carlo error of both filters.
    pub fn estimate_of(&self, f: impl Fn(&X) -> f64) -> Result<Estimate> {
        Ok(self.kinship.deviations_of(&self.particles, f)?.estimate())
    }

    /// Whether backward simulation, which is run as a check, gave a clearly different mean or a far wider spread.
    /// If so at any row, the errors of all are in doubt.
    pub fn is_disputed(&self) -> bool {
        self.is_disputed
    }

    /// The particles' families.
    #[doc(hidden)]
    pub fn kinship(&self) -> &Kinship {
        &self.kinship
    }
}

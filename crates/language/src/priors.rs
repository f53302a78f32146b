//! The densities of the priors that a file gives.

use corpuscle_core::Range;

use crate::families::Family;
use crate::machine::log_density;
use crate::outline::Prior;

impl Prior {
    /// Its log-density at a value of the parameter.
    pub fn log_density(&self, value: f64) -> f64 {
        if self.family == Family::WrappedNormal && !self.support().contains(value) {
            return f64::NEG_INFINITY;
        }
        log_density(self.family, &[&self.arguments[..], &[value]].concat())
    }

    /// Where that density is not 0.
    pub fn support(&self) -> Range {
        use std::f64::consts::PI;
        match self.family {
            Family::Normal | Family::StudentT => Range::REAL,
            Family::WrappedNormal => Range::open(-PI, PI),
            Family::Uniform => Range::open(self.arguments[0], self.arguments[1]),
            Family::Beta => Range::open(0.0, 1.0),
            _ => Range::POSITIVE,
        }
    }
}

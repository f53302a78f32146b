//! The Monte Carlo error of smoothed means.

use corpuscle_core::{Error, Estimate, Particles, Result};
use corpuscle_filters::History;

/// What is left, one row earlier, of a row's error. It is about what a slowly moving state keeps;
/// for a quick one the errors come out up to half too large.
const KEPT: f64 = 0.85;

/// The mean of `f` at each row, with its Monte Carlo error, from a history's particles as
/// [`backward_reweighting`](crate::backward_reweighting) or [`Paths`](crate::Paths::reweighted)
/// weighs them.
pub fn smoothed_estimates<X, Y, U>(
    history: &History<X, Y, U>,
    smoothed: &[Particles<X>],
    f: impl Fn(&X) -> f64,
) -> Result<Vec<Estimate>> {
    let mut estimates = Vec::with_capacity(smoothed.len());
    let mut later = LaterErrors::default();
    for (row, particles) in smoothed.iter().enumerate().rev() {
        if particles.states().len() != history.particles(row)?.states().len() {
            return Err(Error::invalid("the smoothed particles", "must be the history's own"));
        }
        let deviations = history.kinship(row)?.deviations_of(particles, &f)?;
        let own = deviations.estimate();
        let error = later.add_to(own.standard_error, deviations.worth());
        estimates.push(Estimate::new(own.value, error));
    }
    estimates.reverse();
    Ok(estimates)
}

/// A row's families show the error that came from the rows before it. The backward pass also brings
/// in that of the rows after it, which this carries back.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct LaterErrors {
    /// In posterior standard deviations.
    relative: f64,
}

impl LaterErrors {
    /// Goes one row back, and returns that row's whole error from its own and what it is worth.
    pub fn add_to(&mut self, own_error: f64, worth: Option<f64>) -> f64 {
        let inherited = KEPT * self.relative;
        let Some(worth) = worth else { return own_error };
        self.relative = inherited.max(1.0 / worth.sqrt());
        own_error * (1.0 + inherited * inherited * worth).sqrt()
    }
}

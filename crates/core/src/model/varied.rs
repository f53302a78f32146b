//! Particles that each have their own parameters.

use crate::{Step, Stream};

/// A model that moves and weighs a block of particles, each under its own values of some parameters.
pub trait Varied<X, Y, U>: Sync {
    /// Replaces each state with a draw for `step`, and writes the observation's log-density, or 0 in a gap.
    ///
    /// `values` holds a column for each varied parameter, end to end. A particle that fails gets NaN or −∞.
    fn advance(
        &self,
        step: Step<'_, U>,
        values: &[f64],
        observation: Option<&Y>,
        states: &mut [X],
        log_likelihoods: &mut [f64],
        stream: &mut Stream,
    );

    /// Whether the parameter at this position among all the model's is known to act on the initial state alone.
    fn acts_only_at_the_start(&self, _parameter: usize) -> bool {
        false
    }
}

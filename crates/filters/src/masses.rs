//! Observations that are a point mass for some states, and have only a density for others.
//!
//! Such a value, say a rainfall of exactly 0, rules out the states that give it no mass.

use corpuscle_core::internal::position;
use corpuscle_core::{Result, Weights};

/// One particle in this many is asked whether it has a mass. To ask all can cost half a step.
const ASKED: usize = 32;

/// Takes the weight from every state but those whose density has the fewest dimensions. Says
/// whether any had some to lose.
pub(crate) fn keep_sharpest(log_weights: &mut [f64], dimension: &dyn Fn(usize) -> usize) -> bool {
    let alive = (0..log_weights.len()).filter(|&index| log_weights[index].is_finite());
    let dimensions: Vec<(usize, usize)> = alive.map(|index| (dimension(index), index)).collect();
    let Some(&(fewest, _)) = dimensions.iter().min() else { return false };
    let mut any_lost = false;
    for &(_, index) in dimensions.iter().filter(|(dimension, _)| *dimension > fewest) {
        log_weights[index] = f64::NEG_INFINITY;
        any_lost = true;
    }
    any_lost
}

/// Whether some state of a block seems to observe singularly, given the block's own log-weights.
#[inline(always)]
pub(crate) fn shows_a_mass<X>(
    states: &[X],
    log_weights: &[f64],
    is_singular: impl Fn(&X) -> bool,
) -> bool {
    if states.iter().step_by(ASKED).any(&is_singular) {
        return true;
    }
    // A state that gives the observation all of its mass is never passed over.
    let mut pairs = states.iter().zip(log_weights);
    position(log_weights, |log_weight| log_weight == 0.0).is_some()
        && pairs.any(|(state, log_weight)| *log_weight == 0.0 && is_singular(state))
}

/// Leaves weight only to the particles whose observation's density has the fewest dimensions.
pub(crate) fn prefer_masses(
    weights: &mut Weights,
    dimension: &dyn Fn(usize) -> usize,
) -> Result<()> {
    let mut log_weights = weights.log().to_vec();
    if keep_sharpest(&mut log_weights, dimension) {
        *weights = Weights::from_log(&log_weights)?;
    }
    Ok(())
}

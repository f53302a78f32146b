//! Observations that are a point mass for some states, and have only a density for others.
//!
//! Such a value, say a rainfall of exactly 0, rules out the states that give it no mass.

use corpuscle_core::{BlockModel, Result, Step, Weights};

/// One particle in this many is asked whether its observation has a point mass.
const ASKED: usize = 64;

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

pub(crate) fn prefer_masses<M: BlockModel>(
    model: &M,
    step: Step<'_, M::Input>,
    observation: &M::Observation,
    states: &[M::State],
    weights: &mut Weights,
) -> Result<()> {
    if !states.iter().step_by(ASKED).any(|state| model.observes_singularly(step, state)) {
        return Ok(());
    }
    let mut log_weights = weights.log().to_vec();
    let dimension = |index: usize| model.observation_dimension(step, &states[index], observation);
    if keep_sharpest(&mut log_weights, &dimension) {
        *weights = Weights::from_log(&log_weights)?;
    }
    Ok(())
}

//! Putting starts in order.

use corpuscle_core::math::log_sum_exp;
use corpuscle_core::{Error, Result};

use super::surface::Frame;
use super::tuning::tuning;
use crate::Axis;
use crate::axis::values;
use crate::objective::Objective;

/// The frames that have a likelihood, the best first. If none has, the first one's failure.
pub(crate) fn rank(
    objective: &Objective<'_>,
    axes: &[Axis],
    frames: Vec<Frame>,
    seed: u64,
) -> Result<Vec<Frame>> {
    let runs = tuning(objective.is_exact()).ranking_runs;
    let first = values(axes, frames[0].at.as_slice());
    let mut heights: Vec<f64> = Vec::new();
    let mut ranked = Vec::new();
    for frame in frames {
        let replicates = objective.replicates(&values(axes, frame.at.as_slice()), runs, seed)?;
        let height = log_sum_exp(&replicates);
        if height.is_finite() {
            let place = heights.partition_point(|higher| *higher >= height);
            heights.insert(place, height);
            ranked.insert(place, frame);
        }
    }
    if ranked.is_empty() {
        objective.strict(&first, seed)?;
        return Err(Error::Impossible { step: None });
    }
    Ok(ranked)
}

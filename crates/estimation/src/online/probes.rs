//! Running the perturbed filters over a block of rows.

use corpuscle_core::internal::parallel_map;
use corpuscle_core::{BlockModel, Result};
use corpuscle_filters::{ParticleFilter, SavedFilter};

use crate::Probe;

pub(super) type Saved<M> =
    SavedFilter<<M as BlockModel>::State, <M as BlockModel>::Observation, <M as BlockModel>::Input>;

/// Particle-steps in an iteration below which a second thread costs more than it saves.
const PARALLEL_FROM: usize = 8000;
const LONGEST_BLOCK: f64 = 1e6;

pub(super) fn check_block(rows: usize) -> Result<()> {
    corpuscle_core::Range::closed(1.0, LONGEST_BLOCK).check("the block length", rows as f64)
}

/// Each probe's cost, NaN where its model is invalid or its numbers fail. `work` is the
/// particle-steps that one takes.
pub(super) fn probe_costs<M: BlockModel>(
    probes: &[Probe],
    work: usize,
    start: &Saved<M>,
    build: &(dyn Fn(&Probe) -> Result<ParticleFilter<M>> + Sync),
    cost: &(dyn Fn(&mut ParticleFilter<M>) -> Result<f64> + Sync),
) -> Result<Vec<f64>> {
    evaluate_all(probes, work, &|probe| {
        let Ok(mut filter) = build(probe) else { return Ok(f64::NAN) };
        filter.adopt(start)?;
        match cost(&mut filter) {
            Err(error) if error.is_numerical() => Ok(f64::NAN),
            outcome => outcome,
        }
    })
}

fn evaluate_all(
    probes: &[Probe],
    work: usize,
    evaluate: &(dyn Fn(&Probe) -> Result<f64> + Sync),
) -> Result<Vec<f64>> {
    if work.saturating_mul(probes.len()) < PARALLEL_FROM {
        return probes.iter().map(evaluate).collect();
    }
    parallel_map(probes.len(), &|index| evaluate(&probes[index]))
}

//! Searches that run beside a filter, on a stream.
//!
//! The rows come in blocks. At the end of each, perturbed filters run over it from the particles
//! that the main filter had at its start, and their scores give the search one iteration.

mod learning;
mod recursive;
mod tuner;

use corpuscle_core::{BlockModel, Result};
use corpuscle_filters::{ParticleFilter, SavedFilter};
use rayon::prelude::*;

use crate::Probe;
pub use recursive::{RecursiveFit, RecursiveOptions, SavedRecursiveFit};
pub use tuner::{Cost, Tuner};

type Saved<M> =
    SavedFilter<<M as BlockModel>::State, <M as BlockModel>::Observation, <M as BlockModel>::Input>;

/// Particle-steps in an iteration below which a second thread costs more than it saves.
const PARALLEL_FROM: usize = 8000;
const LONGEST_BLOCK: f64 = 1e6;

fn check_block(rows: usize) -> Result<()> {
    corpuscle_core::Range::closed(1.0, LONGEST_BLOCK).check("the block length", rows as f64)
}

/// Each probe's cost, NaN where its model is invalid or its numbers fail. `work` is the
/// particle-steps that one takes.
fn probe_costs<M: BlockModel>(
    probes: &[Probe],
    work: usize,
    start: &Saved<M>,
    build: &(dyn Fn(&Probe) -> Result<ParticleFilter<M>> + Sync),
    cost: &(dyn Fn(&mut ParticleFilter<M>) -> Result<f64> + Sync),
) -> Result<Vec<f64>> {
    let evaluate = |probe: &Probe| {
        let Ok(mut filter) = build(probe) else { return Ok(f64::NAN) };
        filter.adopt(start)?;
        cost(&mut filter)
            .or_else(|error| if error.is_numerical() { Ok(f64::NAN) } else { Err(error) })
    };
    if work.saturating_mul(probes.len()) < PARALLEL_FROM {
        return probes.iter().map(evaluate).collect();
    }
    probes.par_iter().map(evaluate).collect::<Vec<_>>().into_iter().collect()
}

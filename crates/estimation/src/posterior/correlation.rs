//! Correlated random numbers: a chain keeps a seed for each stretch of the rows, and changes one at a time (Tran, Kohn,
//! Quiroz and Villani, *The block pseudo-marginal sampler*).
//!
//! Most of a run's error is then common to the current point and the proposed one, so fewer particles will do. That
//! needs a likelihood that is smooth under common random numbers, which a pilot finds out.

use corpuscle_core::internal::parallel_map;
use corpuscle_core::{Purpose, Result, Stream};

use super::walk::{BEST_SCALE, normals};
use crate::fit::surface::Frame;
use crate::objective::variance_of;

/// More would save more particles, but the chain would take longer to change them all.
pub(super) const STRETCHES: usize = 32;
/// About what a step costs when it sorts and resamples, against one that resamples only at need.
pub(super) const COST: f64 = 1.7;
/// The noise is measured along so many steps of a chain, with so many pairs of runs for each.
const STEPS: usize = 4;
const PAIRS: usize = 8;

/// The log-density at a place, given a seed for each stretch of the rows.
type Height<'a> = dyn Fn(&[f64], &[u64]) -> Result<f64> + Sync + 'a;

/// Half the variance of the change in height, in a usual step about the frame's point. With fresh random numbers that
/// would be the log-likelihood's own variance. It is infinite if any run fails.
pub(super) fn noise(height: &Height<'_>, frame: &Frame, seed: u64) -> Result<f64> {
    let changes = parallel_map(STEPS * PAIRS, &|index| {
        let direction =
            normals(frame.at.len(), &mut Stream::new(seed, Purpose::Chain, index / PAIRS, 0));
        let half_step = &frame.directions * direction.normalize() * (BEST_SCALE / 2.0);
        let mut stream = Stream::new(seed, Purpose::Replicate, index, 0);
        let mut seeds: Vec<u64> = (0..STRETCHES).map(|_| stream.seed()).collect();
        let before = height((&frame.at - &half_step).as_slice(), &seeds)?;
        seeds[index % STRETCHES] = stream.seed();
        Ok(height((&frame.at + &half_step).as_slice(), &seeds)? - before)
    })?;
    let variance = |changes: &[f64]| variance_of(changes).unwrap_or(f64::INFINITY);
    Ok(changes.chunks(PAIRS).map(variance).sum::<f64>() / (2 * STEPS) as f64)
}

//! SSP resampling (Gerber, Chopin and Whiteley, *Negative association, ordering and convergence of
//! resampling methods*).
//!
//! Each particle gets the whole part of its expected offspring. Then the fractions meet in turn: of two,
//! one is rounded to 0 or 1 at random and the other carries on what is left, so neither's mean changes.

use super::sweep::stamp_widely;
use crate::{BLOCK, Scratch, Stream, vectorise};

/// Fills `ancestors` in ascending order, from weights that sum to 1.
pub(super) fn draw(shares: &[f64], stream: &mut Stream, ancestors: &mut [u32]) {
    let wanted = ancestors.len() as u32;
    let mut counts = Scratch::for_all(shares.len(), &0u32);
    let mut carrier = 0;
    let mut carried = 0.0;
    let mut uniforms = [0.0; BLOCK];
    for (block, shares) in shares.chunks(BLOCK).enumerate() {
        stream.fill_uniform(&mut uniforms[..shares.len()]);
        for (particle, (share, uniform)) in (block * BLOCK..).zip(shares.iter().zip(&uniforms)) {
            let expected = share * f64::from(wanted);
            let whole = expected as u32;
            let fraction = expected - f64::from(whole);
            let sum = carried + fraction;
            let makes_one = sum >= 1.0;
            // The chance that this particle becomes the carrier, as a fraction.
            let above = if makes_one { 1.0 - fraction } else { fraction };
            let below = if makes_one { 2.0 - sum } else { sum };
            let takes_over = uniform * below < above;
            let settled = std::hint::select_unpredictable(takes_over, carrier, particle);
            counts[particle] = whole;
            counts[settled] += u32::from(makes_one);
            carrier = std::hint::select_unpredictable(takes_over, particle, carrier);
            carried = sum - f64::from(makes_one);
        }
    }
    // But for rounding, the last carrier is left with 0 or 1.
    let left = wanted.saturating_sub(counts.iter().sum());
    counts[carrier] += left;

    let mut starts = [0; BLOCK + 1];
    for (block, counts) in counts.chunks(BLOCK).enumerate() {
        for (index, count) in counts.iter().enumerate() {
            starts[index + 1] = (starts[index] + count).min(wanted);
        }
        let own = &starts[..=counts.len()];
        vectorise!(ancestors => stamp_widely(ancestors, (block * BLOCK) as u32, own));
        starts[0] = starts[counts.len()];
    }
}

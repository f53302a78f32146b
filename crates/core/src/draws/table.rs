//! Counts for a block whose lanes all have the same arguments, such as a step's births.
//!
//! One table of sums serves them all, with a guide to where each search starts (Chen and Asau's method).

use super::inversion::{CELL, Recurrence};
use crate::{BLOCK, Stream};

/// For these means, and from so many lanes on, a table costs less than it saves.
pub(super) const MEANS: std::ops::Range<f64> = 10.0..1000.0;
pub(super) const FEWEST_LANES: usize = 256;
/// A table reaches this many standard deviations and counts each way. Under 10⁻¹⁹ lies beyond.
const REACH_IN_SDS: f64 = 9.0;
const EXTRA_REACH: f64 = 20.0;
/// Room for that reach at the largest mean.
const LONGEST: usize = 640;
const GUIDES: usize = 256;

/// Draws at most a block, with a variance no larger than the mean.
pub(super) fn draw(stream: &mut Stream, recurrence: &Recurrence<f64>, mean: f64, out: &mut [f64]) {
    let reach = REACH_IN_SDS * mean.sqrt() + EXTRA_REACH;
    let lowest = (mean - reach).max(0.0).floor();
    let mut sums = [0.0; LONGEST];
    let sums = &mut sums[..=(mean + reach - lowest) as usize];
    write_sums(recurrence, lowest, sums);

    // How many sums lie below each of some even shares.
    let mut guides = [0u16; GUIDES + 2];
    for (passed, sum) in (1..).zip(&*sums) {
        guides[(sum * GUIDES as f64) as usize + 1] = passed;
    }
    for guide in 1..GUIDES {
        guides[guide] = guides[guide].max(guides[guide - 1]);
    }

    let mut cells = [[0; 2]; BLOCK];
    let cells = &mut cells[..out.len()];
    stream.fill_half_words(cells);
    for (out, cell) in out.iter_mut().zip(cells) {
        let cell = u16::from_le_bytes(*cell);
        let start = f64::from(cell) * f64::from(CELL);
        let mut index = guides[usize::from(cell) * GUIDES / (1 << u16::BITS)];
        // The first step is taken without a branch, and there is seldom a second.
        index += u16::from(sums[usize::from(index)] < start);
        if sums[usize::from(index)] < start + f64::from(CELL) {
            index = search(sums, index, start, stream);
        }
        *out = lowest + f64::from(index);
    }
}

/// The chance of each count or fewer, from `lowest` on. The last is exactly 1.
fn write_sums(&Recurrence { base, slope, .. }: &Recurrence<f64>, lowest: f64, sums: &mut [f64]) {
    let mut count = lowest;
    let mut weight = 1.0;
    let mut total = 0.0;
    for sum in sums.iter_mut() {
        total += weight;
        *sum = total;
        weight *= (base - count * slope).max(0.0) / (count + 1.0);
        count += 1.0;
    }
    for sum in sums {
        *sum /= total;
    }
}

/// The first sum from `index` on to reach a draw, whose further bits are made only if a sum lies in its cell.
fn search(sums: &[f64], mut index: u16, cell_start: f64, stream: &mut Stream) -> u16 {
    let mut pass = |level: f64| {
        while sums[usize::from(index)] < level {
            index += 1;
        }
        index
    };
    let first = pass(cell_start);
    if sums[usize::from(first)] >= cell_start + f64::from(CELL) {
        return first;
    }
    pass(cell_start + stream.uniform() * f64::from(CELL))
}

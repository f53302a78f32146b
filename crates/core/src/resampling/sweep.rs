//! Matches one block of sorted points with the running sum of the weights, without branching on
//! the data: each parent stamps its index on a fixed number of places from where its offspring
//! start, and the next parents overwrite what was not its own.

use crate::blocks::BLOCK;
use crate::math::{ROUNDER, ln_shifted};
use crate::weights::{FIXED_POINT, accumulate};
use crate::{Scratch, Stream, Weights, vectorise};

/// Parents handled between two checks for the end of the block.
const STRIDE: usize = 64;
/// Places stamped at once. Few parents have more offspring.
const STAMP: usize = 4;

/// Twice the block, so that a mask can stand in for a bounds check.
type Places = [u32; 2 * BLOCK + STAMP];
static NO_PLACES: Places = [0; _];

/// Maps a share of the total weight to `share × scale − shift`, so that the block's points lie
/// between 0 and their number.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub scale: f64,
    pub shift: f64,
}

/// The nearest integer to a small non-negative number. Unlike `as`, this vectorises.
#[inline(always)]
fn nearest(x: f64) -> u32 {
    (x + ROUNDER).to_bits() as u32
}

pub(super) fn systematic(weights: &Weights, window: Window, offset: f64, out: &mut [u32]) {
    sweep(
        weights,
        window,
        out,
        #[inline(always)]
        |position| nearest(position + (0.5 - offset)),
    );
}

pub(super) fn stratified(weights: &Weights, window: Window, stream: &mut Stream, out: &mut [u32]) {
    let mut offsets = [1.0; BLOCK];
    stream.fill_uniform(&mut offsets[..out.len()]);
    let last = out.len() as u32 - 1;
    sweep(
        weights,
        window,
        out,
        #[inline(always)]
        |position| {
            let stratum = nearest(position - 0.5).min(last);
            stratum + u32::from(offsets[stratum as usize % BLOCK] < position - f64::from(stratum))
        },
    );
}

pub(super) fn multinomial(weights: &Weights, window: Window, stream: &mut Stream, out: &mut [u32]) {
    /// Points compared at once. Half a unit seldom holds more.
    const AHEAD: usize = 4;
    let len = out.len();
    let mut points = [f64::INFINITY; BLOCK + AHEAD];
    let mut cells = [0u32; BLOCK];
    let drawn = &mut points[..len];
    stream.fill_uniform(drawn);
    vectorise!(drawn => {
        // Exponential gaps, scaled so that even the largest possible total fits `accumulate`.
        for gap in drawn.iter_mut() {
            *gap = ln_shifted(*gap, 0.0) * (-1.0 / 16.0);
        }
        let stretch = len as f64 / accumulate(drawn);
        for (point, cell) in drawn.iter_mut().zip(&mut cells) {
            *point = (*point - FIXED_POINT) * stretch;
            *cell = nearest(2.0 * *point);
        }
        drawn[len - 1] = (len as f64).next_down();
    });
    // `before[c]` counts the points in the half-unit cells below c.
    let mut before = [0u32; 2 * BLOCK + 2];
    for (count, &cell) in (1..).zip(&cells[..len]) {
        before[cell as usize + 1] = count;
    }
    running_max(&mut before[..=2 * len]);
    sweep(
        weights,
        window,
        out,
        #[inline(always)]
        |position| {
            let mut count = before[nearest(2.0 * position) as usize] as usize;
            loop {
                let below = points[count..count + AHEAD].iter().filter(|p| **p < position).count();
                count += below;
                if below < AHEAD {
                    return count as u32;
                }
            }
        },
    );
}

/// `points_below` says how many of the block's points lie below a position in the window.
#[inline(always)]
fn sweep(weights: &Weights, window: Window, out: &mut [u32], points_below: impl Fn(f64) -> u32) {
    let len = out.len();
    let total = weights.blocks[weights.blocks.len() - 1].end;
    let scale = window.scale / total;
    let end = len as f64;
    let position = |sum: f64| sum * scale - window.shift;

    // Rounding may put a point past the total; it goes to the last parent that has any weight.
    let last = weights.last_alive;
    let first = weights.first_reaching(|sum| position(sum) > 0.0).min(last);

    let mut buffer = Scratch::new(1, &NO_PLACES);
    let places = &mut buffer[0];
    vectorise!(places => {
        let mut parent = first;
        // Where each parent's offspring start, and then where the last one's end.
        let mut starts = [0u32; STRIDE + 1];
        while parent < last && (starts[0] as usize) < len {
            let block = weights.blocks[parent / BLOCK];
            let count = STRIDE.min(BLOCK - parent % BLOCK).min(last - parent);
            for (start, running) in starts[1..=count].iter_mut().zip(&weights.running[parent..]) {
                let at = position(block.start + block.scale * (running - FIXED_POINT));
                *start = points_below(if at < end { at } else { end }).min(len as u32);
            }
            stamp(places, parent as u32, &starts[..=count]);
            parent += count;
            starts[0] = starts[count];
        }
        places[starts[0] as usize..len].fill(last as u32);
    });

    out.copy_from_slice(&places[..len]);
}

/// Writes consecutive parents, from `first` on, over the places between their `starts`.
#[inline(always)]
fn stamp(places: &mut Places, first: u32, starts: &[u32]) {
    let families = || starts.iter().zip(&starts[1..]);
    let largest = families().fold(0, |largest, (start, end)| largest.max(end.wrapping_sub(*start)));
    if largest as usize <= STAMP {
        let mut stamp = [first; STAMP];
        for &start in &starts[..starts.len() - 1] {
            places[start as usize % (2 * BLOCK)..][..STAMP].copy_from_slice(&stamp);
            stamp = [stamp[0] + 1, stamp[1] + 1, stamp[2] + 1, stamp[3] + 1];
        }
        return;
    }
    for (parent, (&start, &end)) in (first..).zip(families()) {
        let start = start as usize;
        let end = end as usize;
        places[start..][..STAMP].fill(parent);
        if end > start + STAMP {
            places[start..end].fill(parent);
        }
    }
}

pub(super) fn running_max(values: &mut [u32]) {
    let mut max = 0;
    for value in values {
        max = max.max(*value);
        *value = max;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_offset(weights: &[f64], count: usize, offset: f64) -> Vec<u32> {
        let mut out = vec![u32::MAX; count];
        let window = Window { scale: count as f64, shift: 0.0 };
        systematic(&Weights::new(weights).unwrap(), window, offset, &mut out);
        out
    }

    #[test]
    fn rounding_never_runs_past_the_last_weight() {
        let mut weights = [0.1; 11];
        weights[10] = 0.0;
        for count in [10, 11] {
            let ancestors = with_offset(&weights, count, 1.0 - f64::EPSILON / 2.0);
            assert_eq!(ancestors.iter().max(), Some(&9));
        }
    }

    #[test]
    fn a_dead_first_particle_stays_dead() {
        assert_eq!(with_offset(&[0.0, 0.5, 0.5], 3, 0.0), [1, 1, 2]);
    }

    #[test]
    fn agrees_with_a_plain_search() {
        let mut stream = Stream::new(1, crate::Purpose::User, 0, 0);
        for parents in [1, 7, 512, 513, 3000] {
            let weights: Vec<f64> = (0..parents).map(|_| stream.uniform().powi(8)).collect();
            let total = weights.iter().sum::<f64>();
            let offset = stream.uniform();
            let plain = (0..300).map(|j| {
                let mut left = (f64::from(j) + offset) / 300.0 * total;
                let owner = weights.iter().position(|weight| {
                    left -= weight;
                    left < 0.0
                });
                owner.unwrap() as u32
            });
            assert_eq!(with_offset(&weights, 300, offset), plain.collect::<Vec<_>>());
        }
    }
}

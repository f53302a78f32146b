//! Matches one block of sorted points with the running sum of the weights, without branching on
//! the data: each parent stamps its index on a fixed number of places from where its offspring
//! start, and the next parents overwrite what was not its own.

use crate::blocks::BLOCK;
use crate::cumulative::{Cumulative, FIXED_POINT, accumulate};
use crate::math::{ROUNDER, ln_shifted};
use crate::simd::map_twice;
use crate::{Scratch, Stream, vectorise};

/// Parents handled between two checks for the end of the block.
const STRIDE: usize = 64;
/// Places stamped at once. Few parents have more offspring.
const STAMP: usize = 4;
/// The same where some do.
const WIDE_STAMP: usize = 8;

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

pub(super) fn systematic(weights: &Cumulative, window: Window, offset: f64, out: &mut [u32]) {
    sweep(
        weights,
        window,
        out,
        #[inline(always)]
        |position| nearest(position + (0.5 - offset)),
        #[inline(always)]
        |_, count| count,
    );
}

pub(super) fn stratified(
    weights: &Cumulative,
    window: Window,
    stream: &mut Stream,
    out: &mut [u32],
) {
    let mut points = [f64::INFINITY; 2 * BLOCK];
    let drawn = &mut points[..out.len()];
    stream.fill_uniform(drawn);
    vectorise!(drawn => {
        for (stratum, point) in (0..BLOCK as i32).zip(drawn) {
            *point += f64::from(stratum);
        }
    });
    sweep(
        weights,
        window,
        out,
        #[inline(always)]
        |position| nearest(position - 0.5),
        #[inline(always)]
        |position, stratum| stratum + u32::from(points[stratum as usize % (2 * BLOCK)] < position),
    );
}

pub(super) fn multinomial(
    weights: &Cumulative,
    window: Window,
    stream: &mut Stream,
    out: &mut [u32],
) {
    let len = out.len();
    let mut points = [f64::INFINITY; 2 * BLOCK + 2];
    sorted_points(stream, &mut points[..len]);

    // `before[c]` counts the points in the half-unit cells below c.
    let mut before = [0u32; 4 * BLOCK];
    let counts = &mut before[..];
    vectorise!(counts => {
        let mut starts = [0u32; BLOCK + 2];
        for (start, point) in starts[1..].iter_mut().zip(&points[..len]) {
            *start = nearest(2.0 * point) + 1;
        }
        starts[len + 1] = starts[len].max(2 * len as u32 + 1);
        stamp_widely(counts, 0, &starts[..len + 2]);
    });
    sweep(
        weights,
        window,
        out,
        #[inline(always)]
        |position| nearest(2.0 * position),
        #[inline(always)]
        |position, cell| {
            let mut count = before[cell as usize % (4 * BLOCK)] as usize % (2 * BLOCK);
            // Half a unit seldom holds more than two points, and those two cost no branch.
            count += usize::from(points[count] < position);
            count += usize::from(points[count] < position);
            while points[count] < position {
                count += 1;
            }
            count as u32
        },
    );
}

/// Ascending uniform draws between 0 and their number, of which the last is at that end.
fn sorted_points(stream: &mut Stream, out: &mut [f64]) {
    let len = out.len();
    let mut uniforms = Scratch::new(len, &0.0);
    stream.fill_uniform(&mut uniforms);
    vectorise!(out => {
        // Exponential gaps, scaled so that even the largest possible total fits `accumulate`.
        map_twice(out, &uniforms, #[inline(always)] |&uniform| ln_shifted(uniform, 0.0) * (-1.0 / 16.0));
        let stretch = len as f64 / accumulate(out);
        for point in out.iter_mut() {
            *point = (*point - FIXED_POINT) * stretch;
        }
    });
    out[len - 1] = (len as f64).next_down();
}

/// How many of the block's points lie below a position in the window is found in two steps: `guess`
/// runs in a vector loop, and `points_below` may look things up from what that gave.
#[inline(always)]
fn sweep(
    weights: &Cumulative,
    window: Window,
    out: &mut [u32],
    guess: impl Fn(f64) -> u32,
    points_below: impl Fn(f64, u32) -> u32,
) {
    let len = out.len();
    let total = weights.total();
    let scale = window.scale / total;
    let last_position = len as f64;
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
        let mut positions = [0.0; STRIDE];
        while parent < last && (starts[0] as usize) < len {
            let block = weights.blocks[parent / BLOCK];
            let count = STRIDE.min(BLOCK - parent % BLOCK).min(last - parent);
            let ends = &mut starts[1..=count];
            let running = &weights.running[parent..][..count];
            for ((end, at), &running) in ends.iter_mut().zip(&mut positions).zip(running) {
                let unclipped = position(block.sum_at(running));
                *at = if unclipped < last_position { unclipped } else { last_position };
                *end = guess(*at);
            }
            for (end, &at) in ends.iter_mut().zip(&positions) {
                *end = points_below(at, *end).min(len as u32);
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
    stamp_widely(places, first, starts);
}

/// The same for any sizes of family. It may also write just past the last one's end.
#[inline(always)]
pub(super) fn stamp_widely(places: &mut [u32], first: u32, starts: &[u32]) {
    for (parent, (&start, &end)) in (first..).zip(starts.iter().zip(&starts[1..])) {
        let start = start as usize;
        let end = end as usize;
        match places[start..].first_chunk_mut::<WIDE_STAMP>() {
            Some(stamped) if end <= start + WIDE_STAMP => *stamped = [parent; WIDE_STAMP],
            _ => places[start..end].fill(parent),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_offset(weights: &[f64], count: usize, offset: f64) -> Vec<u32> {
        let mut out = vec![u32::MAX; count];
        let window = Window { scale: count as f64, shift: 0.0 };
        systematic(&crate::Weights::new(weights).unwrap().cumulative, window, offset, &mut out);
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

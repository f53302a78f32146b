//! Matches one block of sorted points with the running sum of the weights, without branching on
//! the data: each parent marks where the next one's offspring start, and a running maximum fills
//! the gaps.

use crate::blocks::BLOCK;
use crate::math::{ROUNDER, ln_shifted};
use crate::weights::{FIXED_POINT, accumulate};
use crate::{Stream, Weights, vectorise};

/// Parents handled between two checks for the end of the block.
const STRIDE: usize = 64;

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
    running_max(&mut before[..=2 * len], 0);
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
    let (scale, end) = (window.scale / total, len as f64);
    let position = |sum: f64| sum * scale - window.shift;

    // Rounding may put a point past the total; it goes to the last parent that has any weight.
    let last = first_parent(weights, |sum| sum >= total);
    let first = first_parent(weights, |sum| position(sum) > 0.0).min(last);

    let mut marks = [0u32; BLOCK + 1];
    let marks = &mut marks;
    vectorise!(marks => {
        let mut parent = first;
        let mut ends = [0u32; STRIDE];
        while parent < last {
            let block = weights.blocks[parent / BLOCK];
            let stop = (parent + STRIDE).min((parent / BLOCK + 1) * BLOCK).min(last);
            let ends = &mut ends[..stop - parent];
            for (end_of_offspring, running) in ends.iter_mut().zip(&weights.running[parent..stop]) {
                let at = position(block.start + block.scale * (running - FIXED_POINT));
                *end_of_offspring = points_below(if at < end { at } else { end });
            }
            for (next, &start) in (parent as u32 + 1..).zip(&*ends) {
                marks[(start as usize).min(BLOCK)] = next;
            }
            parent = if ends[ends.len() - 1] as usize >= len { last } else { stop };
        }
    });
    out.copy_from_slice(&marks[..len]);
    running_max(out, first as u32);
}

/// The first particle whose running sum satisfies `reached`, or the last of all.
fn first_parent(weights: &Weights, reached: impl Fn(f64) -> bool) -> usize {
    let index = weights.blocks.partition_point(|block| !reached(block.end));
    let Some(block) = weights.blocks.get(index) else { return weights.count() - 1 };
    let running = &weights.running[index * BLOCK..weights.count().min((index + 1) * BLOCK)];
    let sum = |running: &f64| block.start + block.scale * (running - FIXED_POINT);
    index * BLOCK + running.partition_point(|running| !reached(sum(running)))
}

pub(super) fn running_max(values: &mut [u32], mut max: u32) {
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
            let (total, offset) = (weights.iter().sum::<f64>(), stream.uniform());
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

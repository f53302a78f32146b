//! Small counts, by adding up their probabilities from 0 until they pass a uniform draw.
//!
//! The sums are first taken in single precision, from 24 bits of the draw. That settles the count
//! unless the draw is within a margin of some sum, and those few lanes are done again in full.

use std::array::from_fn;

use crate::simd::for_each_where;
use crate::{BLOCK, InstructionSet, Stream, vectorise};

/// The mean below which inversion is used. Single precision holds P(0) up to about 62.
pub(super) const LARGE_MEAN: f64 = 56.0;
/// This many lanes step together, until the last has its count. Each step waits for the one before, so
/// they are as many as the registers hold.
const ABREAST: usize = 32;
const ABREAST_WITH_AVX512: usize = 64;
/// A rough search leaves counts this large to the exact one.
const MOST_ROUGH_STEPS: i32 = 128;
/// Rounding can leave the exact sum a little short of 1. It then ends at a probability this small.
const NEGLIGIBLE: f64 = 1e-30;

/// A distribution in which P(k + 1) = P(k) (base − k slope) / (k + 1).
pub(super) struct Recurrence<F> {
    /// P(0).
    pub first: F,
    pub base: F,
    pub slope: F,
}

/// A distribution of counts with `N` arguments.
pub(super) trait Summable<const N: usize> {
    /// Whether the slope can be other than 0.
    const HAS_SLOPE: bool;

    /// NaN if the arguments are invalid.
    fn mean(arguments: [f64; N]) -> f64;

    fn recurrence(arguments: [f64; N]) -> Recurrence<f64>;

    /// The chance of each trial, which for Poisson's distribution is 0.
    fn rough_chance(arguments: [f64; N]) -> f32;

    /// The recurrence to a few units in the last place.
    fn rough_recurrence(mean: f32, chance: f32) -> Recurrence<f32>;
}

/// Over twice what single precision can put any sum out by.
#[inline(always)]
fn margin(mean: f32) -> f32 {
    1e-6 * (2.0 + mean)
}

/// eˣ for x from −87 to 0, within three units in the last place.
#[inline(always)]
pub(super) fn rough_exp(x: f32) -> f32 {
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    // The first part of ln 2 is short enough for its multiples to be exact.
    const LN_2_HIGH: f32 = 355.0 / 512.0;
    const LN_2_LOW: f32 = -2.121_944_4e-4;
    let rounded = x * std::f32::consts::LOG2_E + ROUNDER;
    let k = rounded - ROUNDER;
    let r = (x - k * LN_2_HIGH) - k * LN_2_LOW;
    let square = r * r;
    let tail = (0.5 + r * (1.0 / 6.0))
        + square * ((1.0 / 24.0 + r * (1.0 / 120.0)) + square * (1.0 / 720.0));
    (1.0 + (r + square * tail)) * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23)
}

/// Draws at most a block. A lane with a large mean gets 0, and an invalid one NaN.
pub(super) fn invert<C: Summable<N>, const N: usize>(
    stream: &mut Stream,
    arguments: [&[f64]; N],
    out: &mut [f64],
) {
    let mut words = [[0; 4]; BLOCK];
    let words = &mut words[..out.len()];
    stream.fill_words(words);
    if !invert_roughly::<C, N>(arguments, words, out) {
        return;
    }
    let mut in_doubt = [0u16; BLOCK];
    let mut count = 0;
    for_each_where(
        out,
        |count| count < 0.0,
        |lane| {
            in_doubt[count] = lane as u16;
            count += 1;
        },
    );
    for lane in in_doubt[..count].iter().map(|&lane| usize::from(lane)) {
        let word = u32::from_le_bytes(words[lane]);
        let uniform = (f64::from(word) + stream.uniform()) / (1u64 << 32) as f64;
        let own = arguments.map(|column| column[lane]);
        out[lane] =
            if C::mean(own) < LARGE_MEAN { search(&C::recurrence(own), uniform) } else { 0.0 };
    }
}

/// Lanes that are in doubt get −1. Says whether there are any.
fn invert_roughly<C: Summable<N>, const N: usize>(
    arguments: [&[f64]; N],
    words: &[[u8; 4]],
    out: &mut [f64],
) -> bool {
    vectorise!(out => {
        let length = out.len().min(BLOCK);
        let arguments: [&[f64]; N] = from_fn(#[inline(always)] |k| &arguments[k][..length]);
        let words = &words[..length];
        let mut lanes = RoughLanes { rest: [0.0; BLOCK], first: [0.0; BLOCK], base: [0.0; BLOCK], slope: [0.0; BLOCK], count: [0.0; BLOCK] };
        let mut means = [0.0; BLOCK];
        for lane in 0..length {
            let own = from_fn(#[inline(always)] |k| arguments[k][lane]);
            let mean = C::mean(own);
            // A large mean is no search's business.
            means[lane] = if mean >= LARGE_MEAN { 0.0 } else { mean } as f32;
            lanes.slope[lane] = C::rough_chance(own);
        }
        // A loop of its own, since twice as many lanes fit a vector once none is in double precision.
        for lane in 0..length {
            let Recurrence { first, base, slope } = C::rough_recurrence(means[lane], lanes.slope[lane]);
            let uniform = (u32::from_le_bytes(words[lane]) >> 8) as i32 as f32 * (1.0 / (1 << 24) as f32);
            lanes.rest[lane] = uniform - margin(means[lane]);
            lanes.first[lane] = first;
            lanes.base[lane] = base + slope;
            lanes.slope[lane] = slope;
        }
        if InstructionSet::active() == InstructionSet::Avx512 && length > ABREAST {
            lanes.search::<ABREAST_WITH_AVX512>(length, C::HAS_SLOPE);
        } else {
            lanes.search::<ABREAST>(length, C::HAS_SLOPE);
        }
        let mut any_in_doubt = 0;
        for lane in 0..length {
            let is_in_doubt = lanes.rest[lane] > -2.0 * margin(means[lane]);
            let count = if is_in_doubt { -1.0 } else { lanes.count[lane] };
            out[lane] = f64::from(count + 0.0 * means[lane]);
            any_in_doubt |= u32::from(is_in_doubt);
        }
        any_in_doubt != 0
    })
}

struct RoughLanes {
    /// The draw less its margin, and in the end less the sum that passed that.
    rest: [f32; BLOCK],
    first: [f32; BLOCK],
    /// The base plus the slope, so that the factor is this over k + 1, less the slope.
    base: [f32; BLOCK],
    slope: [f32; BLOCK],
    count: [f32; BLOCK],
}

impl RoughLanes {
    #[inline(always)]
    fn search<const LANES: usize>(&mut self, length: usize, has_slope: bool) {
        for group in 0..length.div_ceil(LANES) {
            self.search_group::<LANES>(group, has_slope);
        }
    }

    #[inline(always)]
    fn search_group<const LANES: usize>(&mut self, group: usize, has_slope: bool) {
        let base = &self.base.as_chunks::<LANES>().0[group];
        let slope = &self.slope.as_chunks::<LANES>().0[group];
        let mut chance = self.first.as_chunks::<LANES>().0[group];
        let mut rest = self.rest.as_chunks::<LANES>().0[group];
        let mut count = [0.0; LANES];
        for k in 0..MOST_ROUGH_STEPS {
            let next = (k + 1) as f32;
            let inverse = 1.0 / next;
            let mut any_goes_on = false;
            for lane in 0..LANES {
                rest[lane] -= chance[lane];
                let goes_on = rest[lane] > 0.0;
                let factor = base[lane] * inverse - if has_slope { slope[lane] } else { 0.0 };
                chance[lane] = if goes_on { chance[lane] * factor } else { 0.0 };
                count[lane] = if goes_on { next } else { count[lane] };
                any_goes_on |= goes_on;
            }
            if !any_goes_on {
                break;
            }
        }
        self.rest.as_chunks_mut::<LANES>().0[group] = rest;
        self.count.as_chunks_mut::<LANES>().0[group] = count;
    }
}

fn search(&Recurrence { first, base, slope }: &Recurrence<f64>, uniform: f64) -> f64 {
    let mut chance = first;
    let mut rest = uniform - first;
    let mut count = 0.0;
    while rest > 0.0 {
        let factor = (base - count * slope) / (count + 1.0);
        chance *= factor;
        if factor < 1.0 && chance < NEGLIGIBLE {
            break;
        }
        rest -= chance;
        count += 1.0;
    }
    count
}

/// Checks what makes the rough search exact: just above and just below each exact sum, it gives the
/// exact count or none, and it does so with half of its margin to spare.
#[cfg(test)]
pub(super) fn assert_margin<C: Summable<N>, const N: usize>(arguments: [f64; N]) {
    let Recurrence { first, base, slope } = C::recurrence(arguments);
    let spare = f64::from(margin(C::mean(arguments) as f32)) / 2.0;
    let mut words = Vec::new();
    let mut chance = first;
    let mut sum = 0.0;
    for k in (0..BLOCK / 4).map(|k| k as f64) {
        sum += chance;
        chance *= (base - k * slope).max(0.0) / (k + 1.0);
        let near =
            [sum - spare, sum + spare].into_iter().filter(|uniform| (0.0..1.0).contains(uniform));
        words.extend(near.map(|uniform| (uniform * (1u64 << 32) as f64) as u32));
    }
    let near = words.len();
    words.extend((0..200).map(|k| k * (u32::MAX / 199)));
    let columns = arguments.map(|argument| vec![argument; words.len()]);
    let mut counts = vec![0.0; words.len()];
    let bytes: Vec<_> = words.iter().map(|word| word.to_le_bytes()).collect();
    invert_roughly::<C, N>(from_fn(|k| &columns[k][..]), &bytes, &mut counts);
    assert!(counts[..near].iter().all(|count| *count == -1.0), "{arguments:?}");
    for (&word, &count) in words.iter().zip(&counts).filter(|(_, count)| **count >= 0.0) {
        assert_eq!(
            count,
            search(&C::recurrence(arguments), f64::from(word) / (1u64 << 32) as f64),
            "{arguments:?}"
        );
    }
    assert!(counts[near..].iter().filter(|count| **count >= 0.0).count() > 180);
}

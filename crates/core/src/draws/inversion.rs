//! Small counts, by adding up their probabilities from 0 until they pass a uniform draw.
//!
//! The sums are first taken in single precision, from 16 bits of the draw. That settles the count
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
/// The lanes that go through all the stages together, and so stay in the first-level cache.
const TILE: usize = 128;
/// A rough search leaves counts this large to the exact one.
const MOST_ROUGH_STEPS: usize = 128;
/// 1, 1/2, 1/3 and so on.
const INVERSES: [f32; MOST_ROUGH_STEPS] = {
    let mut inverses = [0.0; MOST_ROUGH_STEPS];
    let mut k = 0;
    while k < MOST_ROUGH_STEPS {
        inverses[k] = 1.0 / (k + 1) as f32;
        k += 1;
    }
    inverses
};
/// The draw's first bits place it within a cell this wide. The rest are made only if they matter.
pub(super) const CELL: f32 = 1.0 / (1 << 16) as f32;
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

    /// The recurrence to a few units in the last place, with the logarithm of P(0).
    fn rough_recurrence(mean: f32, chance: f32) -> Recurrence<f32>;
}

/// Over twice what single precision can put any sum out by.
#[inline(always)]
fn margin(mean: f32) -> f32 {
    1e-6 * (2.0 + mean)
}

/// eˣ for x from −87 to 0, within three units in the last place.
#[inline(always)]
fn rough_exp(x: f32) -> f32 {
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
    let mut cells = [[0; 2]; BLOCK];
    let cells = &mut cells[..out.len()];
    stream.fill_half_words(cells);
    if !invert_roughly::<C, N>(arguments, cells, out) {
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
        let cell = u16::from_le_bytes(cells[lane]);
        let uniform = (f64::from(cell) + stream.uniform()) * f64::from(CELL);
        let own = arguments.map(|column| column[lane]);
        out[lane] =
            if C::mean(own) < LARGE_MEAN { search(&C::recurrence(own), uniform) } else { 0.0 };
    }
}

/// Lanes that are in doubt get −1. Says whether there are any.
fn invert_roughly<C: Summable<N>, const N: usize>(
    arguments: [&[f64]; N],
    cells: &[[u8; 2]],
    out: &mut [f64],
) -> bool {
    vectorise!(out => {
        let mut tile = Tile::EMPTY;
        let mut any_in_doubt = false;
        for (number, (out, cells)) in out.chunks_mut(TILE).zip(cells.chunks(TILE)).enumerate() {
            let own = from_fn(#[inline(always)] |k| &arguments[k][number * TILE..]);
            tile.load::<C, N>(own, cells);
            if InstructionSet::active() == InstructionSet::Avx512 && out.len() > ABREAST {
                tile.search::<ABREAST_WITH_AVX512>(out.len(), C::HAS_SLOPE);
            } else {
                tile.search::<ABREAST>(out.len(), C::HAS_SLOPE);
            }
            any_in_doubt |= tile.store(out);
        }
        any_in_doubt
    })
}

struct Tile {
    mean: [f32; TILE],
    /// The start of the draw's cell less its margin, and in the end less the sum that passed that.
    rest: [f32; TILE],
    first: [f32; TILE],
    /// The base plus the slope, so that the factor is this over k + 1, less the slope.
    base: [f32; TILE],
    slope: [f32; TILE],
    count: [i32; TILE],
}

impl Tile {
    const EMPTY: Self = Self {
        mean: [0.0; TILE],
        rest: [0.0; TILE],
        first: [0.0; TILE],
        base: [0.0; TILE],
        slope: [0.0; TILE],
        count: [0; TILE],
    };

    /// Several short loops overlap better in the processor than one long one.
    #[inline(always)]
    fn load<C: Summable<N>, const N: usize>(&mut self, arguments: [&[f64]; N], cells: &[[u8; 2]]) {
        let length = cells.len().min(TILE);
        let arguments: [&[f64]; N] = from_fn(
            #[inline(always)]
            |k| &arguments[k][..length],
        );
        for (lane, cell) in cells[..length].iter().enumerate() {
            let own = from_fn(
                #[inline(always)]
                |k| arguments[k][lane],
            );
            let mean = C::mean(own);
            // A large mean is no search's business.
            self.mean[lane] = if mean >= LARGE_MEAN { 0.0 } else { mean } as f32;
            self.slope[lane] = C::rough_chance(own);
            self.rest[lane] = f32::from(u16::from_le_bytes(*cell));
        }
        for lane in 0..length {
            let Recurrence { first, base, slope } =
                C::rough_recurrence(self.mean[lane], self.slope[lane]);
            self.rest[lane] = self.rest[lane] * CELL - margin(self.mean[lane]);
            self.first[lane] = first;
            self.base[lane] = base + slope;
            self.slope[lane] = slope;
        }
        for first in &mut self.first[..length] {
            *first = rough_exp(*first);
        }
    }

    #[inline(always)]
    fn search<const LANES: usize>(&mut self, length: usize, has_slope: bool) {
        // The lanes that only fill a group must not keep it going.
        self.rest[length..length.next_multiple_of(LANES)].fill(0.0);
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
        let mut count = [0i32; LANES];
        // Two steps at a time, since asking whether any lane goes on costs as much as half of one.
        for inverses in INVERSES.as_chunks::<2>().0 {
            let mut any_goes_on = false;
            for lane in 0..LANES {
                let slope = if has_slope { slope[lane] } else { 0.0 };
                for inverse in inverses {
                    rest[lane] -= chance[lane];
                    let next = chance[lane] * (base[lane] * inverse - slope);
                    // A mask, where an `if` would become slow masked loads.
                    let goes_on = -i32::from(rest[lane] > 0.0);
                    chance[lane] = f32::from_bits(next.to_bits() & goes_on as u32);
                    count[lane] = count[lane].wrapping_sub(goes_on);
                }
                any_goes_on |= rest[lane] > 0.0;
            }
            if !any_goes_on {
                break;
            }
        }
        self.rest.as_chunks_mut::<LANES>().0[group] = rest;
        self.count.as_chunks_mut::<LANES>().0[group] = count;
    }

    /// Says whether any lane is in doubt.
    #[inline(always)]
    fn store(&mut self, out: &mut [f64]) -> bool {
        let length = out.len().min(TILE);
        let mut any_in_doubt = 0;
        for lane in 0..length {
            let is_in_doubt = self.rest[lane] > -2.0 * margin(self.mean[lane]) - CELL;
            let count = self.count[lane] | -i32::from(is_in_doubt);
            // An invalid mean is NaN, and makes the count so.
            self.rest[lane] = count as f32 + 0.0 * self.mean[lane];
            any_in_doubt |= u32::from(is_in_doubt);
        }
        for (out, &count) in out.iter_mut().zip(&self.rest) {
            *out = f64::from(count);
        }
        any_in_doubt != 0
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
    let mut cells = Vec::new();
    let mut chance = first;
    let mut sum = 0.0;
    for k in (0..BLOCK / 4).map(|k| k as f64) {
        sum += chance;
        chance *= (base - k * slope).max(0.0) / (k + 1.0);
        let near =
            [sum - spare, sum + spare].into_iter().filter(|uniform| (0.0..1.0).contains(uniform));
        cells.extend(near.map(|uniform| (uniform / f64::from(CELL)) as u16));
    }
    let near = cells.len();
    cells.extend((0..200).map(|k| k * (u16::MAX / 199)));
    let columns = arguments.map(|argument| vec![argument; cells.len()]);
    let mut counts = vec![0.0; cells.len()];
    let bytes: Vec<_> = cells.iter().map(|cell| cell.to_le_bytes()).collect();
    invert_roughly::<C, N>(from_fn(|k| &columns[k][..]), &bytes, &mut counts);
    assert!(counts[..near].iter().all(|count| *count == -1.0), "{arguments:?}");
    for (&cell, &count) in cells.iter().zip(&counts).filter(|(_, count)| **count >= 0.0) {
        for within in [0.0, 1.0] {
            let uniform = (f64::from(cell) + within) * f64::from(CELL);
            assert_eq!(count, search(&C::recurrence(arguments), uniform), "{arguments:?}");
        }
    }
    assert!(counts[near..].iter().filter(|count| **count >= 0.0).count() > 180);
}

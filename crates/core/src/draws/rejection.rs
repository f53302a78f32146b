//! Rejection sampling in rounds, so that every round is one vector loop.
//!
//! A quick test settles most of a block. The lanes that are left are packed together for the full
//! test, and those that it rejects are packed again and given new noise.

use std::array::from_fn;

use super::columns::SpareColumns;
use crate::{BLOCK, Stream, vectorise};

/// Stands for a draw that has not been accepted. No draw is negative.
pub(super) const UNDECIDED: f64 = -1.0;
/// A round is padded to a multiple of this, since a loop's odd lanes are done one by one.
const VECTOR: usize = 8;

/// A sampler with `N` arguments, whose every attempt takes two random numbers.
pub(super) trait Rejection<const N: usize> {
    fn fill_noise(stream: &mut Stream, first: &mut [f64], second: &mut [f64]);

    /// The draw, or [`UNDECIDED`]. It must accept whatever the quick test does.
    fn full_test(arguments: [f64; N], noise: [f64; 2]) -> f64;
}

/// Replaces each [`UNDECIDED`] in `out`, which is at most a block. `noise` is what the quick test saw.
pub(super) fn settle<R: Rejection<N>, const N: usize>(
    stream: &mut Stream,
    arguments: [&[f64]; N],
    noise: [&[f64]; 2],
    out: &mut [f64],
) {
    let mut places = [0u16; BLOCK];
    let mut count = undecided_places(out, &mut places);
    if count == 0 {
        return;
    }
    let mut spare_arguments = SpareColumns::<N>::new();
    let mut spare = SpareColumns::<3>::new();
    let mut packed = spare_arguments.columns(BLOCK);
    let [first, second, results] = spare.columns(BLOCK);
    gather(noise[0], &places[..count], first);
    gather(noise[1], &places[..count], second);
    loop {
        for (packed, argument) in packed.iter_mut().zip(arguments) {
            gather(argument, &places[..count], packed);
        }
        let tested = &mut results[..count.next_multiple_of(VECTOR)];
        test::<R, N>(from_fn(|k| &*packed[k]), [first, second], tested);

        let mut left = 0;
        for lane in 0..count {
            let place = places[lane];
            out[usize::from(place)] = results[lane];
            places[left] = place;
            left += usize::from(results[lane] < 0.0);
        }
        if left == 0 {
            return;
        }
        count = left;
        R::fill_noise(stream, &mut first[..count], &mut second[..count]);
    }
}

fn test<R: Rejection<N>, const N: usize>(
    arguments: [&[f64]; N],
    noise: [&[f64]; 2],
    out: &mut [f64],
) {
    vectorise!(out => {
        let length = out.len();
        let arguments: [&[f64]; N] = from_fn(#[inline(always)] |k| &arguments[k][..length]);
        let first = &noise[0][..length];
        let second = &noise[1][..length];
        for lane in 0..length {
            out[lane] = R::full_test(from_fn(#[inline(always)] |k| arguments[k][lane]), [first[lane], second[lane]]);
        }
    });
}

/// Lists the undecided lanes, and counts them.
fn undecided_places(values: &[f64], places: &mut [u16; BLOCK]) -> usize {
    let mut count = 0;
    for (word, values) in values.chunks(64).enumerate() {
        let mut bits = vectorise!({
            let mut bits = 0u64;
            for (bit, value) in values.iter().enumerate() {
                bits |= u64::from(*value < 0.0) << bit;
            }
            bits
        });
        while bits != 0 {
            places[count] = 64 * word as u16 + bits.trailing_zeros() as u16;
            count += 1;
            bits &= bits - 1;
        }
    }
    count
}

fn gather(column: &[f64], places: &[u16], packed: &mut [f64]) {
    for (packed, &place) in packed.iter_mut().zip(places) {
        *packed = column[usize::from(place)];
    }
}

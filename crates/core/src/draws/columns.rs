//! Loops over columns of numbers.

use std::array::from_fn;

use crate::simd::position;
use crate::{BLOCK, Scratch, vectorise};

/// Calls `draw` on each block of the columns, or makes `out` NaN if their lengths differ.
#[inline(always)]
pub(super) fn by_blocks<const N: usize>(
    columns: [&[f64]; N],
    out: &mut [f64],
    mut draw: impl FnMut([&[f64]; N], &mut [f64]),
) {
    if columns.iter().any(|column| column.len() != out.len()) {
        return out.fill(f64::NAN);
    }
    for (index, out) in out.chunks_mut(BLOCK).enumerate() {
        draw(columns.map(|column| &column[index * BLOCK..][..out.len()]), out);
    }
}

/// Replaces each value of `out` by a function of it and of the columns beside it, in a vector loop.
#[inline(always)]
pub(super) fn update<const N: usize>(
    out: &mut [f64],
    columns: [&[f64]; N],
    f: impl Fn(f64, [f64; N]) -> f64,
) {
    vectorise!(out => {
        let length = out.len();
        let columns: [&[f64]; N] = from_fn(#[inline(always)] |k| &columns[k][..length]);
        for lane in 0..length {
            out[lane] = f(out[lane], from_fn(#[inline(always)] |k| columns[k][lane]));
        }
    });
}

/// Each column's value, if none has a second.
#[inline(always)]
pub(super) fn same_in_every_lane<const N: usize>(columns: [&[f64]; N]) -> Option<[f64; N]> {
    let mut values = [0.0; N];
    for (value, column) in values.iter_mut().zip(columns) {
        let first = *column.first()?;
        if position(column, move |own| own != first).is_some() {
            return None;
        }
        *value = first;
    }
    Some(values)
}

/// Replaces each value by a costly function of it, which is worked out once if they are all the same.
#[inline(always)]
pub(super) fn map_costly(values: &mut [f64], f: impl Fn(f64) -> f64 + Copy) {
    if let Some([only]) = same_in_every_lane([values]) {
        return values.fill(f(only));
    }
    update(
        values,
        [],
        #[inline(always)]
        move |value, []| f(value),
    );
}

/// The rows of the columns for which a test holds.
#[inline(always)]
#[allow(
    clippy::needless_range_loop,
    reason = "the lane indexes each column, and not the array of them"
)]
pub(super) fn count_of<const N: usize>(
    columns: [&[f64]; N],
    test: impl Fn([f64; N]) -> bool,
) -> usize {
    vectorise!({
        let length = columns[0].len();
        let columns: [&[f64]; N] = from_fn(
            #[inline(always)]
            |k| &columns[k][..length],
        );
        let mut found = 0usize;
        for lane in 0..length {
            found = found.wrapping_add(usize::from(test(from_fn(
                #[inline(always)]
                |k| columns[k][lane],
            ))));
        }
        found
    })
}

/// Room for `N` columns of a block, with whatever earlier users left there.
pub(super) struct SpareColumns<const N: usize>(Scratch<f64>);

impl<const N: usize> SpareColumns<N> {
    pub fn new() -> Self {
        Self(Scratch::new(N * BLOCK, &0.0))
    }

    /// The first `length` values of each.
    pub fn columns(&mut self, length: usize) -> [&mut [f64]; N] {
        let (blocks, _) = self.0.as_chunks_mut::<BLOCK>();
        let blocks: &mut [[f64; BLOCK]; N] = blocks.try_into().expect("it was made for N blocks");
        blocks.each_mut().map(|block| &mut block[..length])
    }
}

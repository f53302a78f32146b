//! Keys that put vectors in order along a Hilbert curve, on which neighbours are near each other
//! (Skilling, *Programming the Hilbert curve*).

use corpuscle_core::internal::{component, sum};
use corpuscle_core::{BLOCK, Scratch, Vector, vectorise};

/// The sort tells no more bits than this apart.
const MOST_BITS: usize = 24;
/// The curve has about two to this power of cells for each particle.
const SPARE_BITS: usize = 4;

/// Writes a key for each state. Components that do not vary are passed over, and one alone is its own key.
pub(super) fn write_keys<X: Vector>(states: &[X], keys: &mut [f64]) {
    let write_column = |k: usize, out: &mut [f64]| {
        for (out, state) in out.iter_mut().zip(states) {
            *out = component(state, k);
        }
    };
    match states[0].components().len() {
        1 => write_column(0, keys),
        size => write_places(size, &write_column, keys),
    }
}

fn write_places(size: usize, write_column: &dyn Fn(usize, &mut [f64]), keys: &mut [f64]) {
    let mut varying = Vec::new();
    let mut columns = Vec::new();
    for component in 0..size {
        write_column(component, keys);
        if let Some(column) = spread_evenly(keys) {
            varying.push(component);
            columns.push(column);
        }
        if columns.len() == MOST_BITS {
            break;
        }
    }
    if columns.len() < 2 {
        return write_column(varying.pop().unwrap_or(0), keys);
    }
    let bits = keys.len().ilog2() as usize + SPARE_BITS;
    let levels = bits.div_ceil(columns.len()).min(MOST_BITS / columns.len());
    for (block, keys) in keys.chunks_mut(BLOCK).enumerate() {
        let span = block * BLOCK..block * BLOCK + keys.len();
        let mut parts: Vec<_> = columns.iter_mut().map(|own| &mut own[span.clone()]).collect();
        follow_curve(&mut parts, levels, keys);
    }
}

/// Maps values onto `MOST_BITS` bits, about evenly if they are normal. `None` if they have no finite spread.
fn spread_evenly(values: &mut [f64]) -> Option<Scratch<u32>> {
    const HALF: f64 = (1 << (MOST_BITS - 1)) as f64;
    let count = values.len() as f64;
    let mut squares = Scratch::for_all(values.len(), &0.0);
    let origin = values[0];
    let variance = vectorise!(values => {
        for value in values.iter_mut() {
            *value -= origin;
        }
        let mean = sum(values) / count;
        for (value, square) in values.iter_mut().zip(&mut *squares) {
            *value -= mean;
            *square = *value * *value;
        }
        sum(&squares) / count
    });
    if !variance.is_normal() {
        return None;
    }
    let mut cells = Scratch::for_all(values.len(), &0u32);
    let out = &mut cells[..];
    vectorise!(out => {
        for (out, value) in out.iter_mut().zip(&*values) {
            // Student's distribution function with two degrees of freedom, less a half, and doubled.
            let centred = value / (2.0 * variance + value * value).sqrt();
            // A sum with 2⁵² holds the nearest whole number in its low bits.
            *out = (centred * (HALF - 1.0) + (HALF + (1u64 << 52) as f64)).to_bits() as u32;
        }
    });
    Some(cells)
}

/// Writes each point's place on the curve through the cells of its coordinates' first `levels` bits.
fn follow_curve(columns: &mut [&mut [u32]], levels: usize, keys: &mut [f64]) {
    let Some((first, others)) = columns.split_first_mut() else { return };
    let mut codes = [0u32; BLOCK];
    let codes = &mut codes[..keys.len()];
    vectorise!(codes => {
        // Each level gives a bit of Gray's code from each coordinate, and turns what is left to fit.
        for level in (MOST_BITS - levels..MOST_BITS).rev() {
            let rest = (1 << level) - 1;
            for (code, first) in codes.iter_mut().zip(first.iter_mut()) {
                let bit = *first >> level & 1;
                *code = *code << 1 | bit;
                *first ^= rest & bit.wrapping_neg();
            }
            for column in others.iter_mut() {
                for ((code, first), own) in codes.iter_mut().zip(first.iter_mut()).zip(column.iter_mut()) {
                    let bit = *own >> level & 1;
                    *code = *code << 1 | bit;
                    let mirrored = rest & bit.wrapping_neg();
                    let swapped = (*first ^ *own) & (rest ^ mirrored);
                    *first ^= mirrored | swapped;
                    *own ^= swapped;
                }
            }
        }
        for (key, &code) in keys.iter_mut().zip(&*codes) {
            let place = [1, 2, 4, 8, 16].iter().fold(code, |place, shift| place ^ place >> shift);
            *key = f64::from(place as i32);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_curve_goes_from_each_cell_to_one_beside_it() {
        for (size, levels) in [(2, 4), (3, 3), (4, 2), (9, 1)] {
            let count = 1 << (size * levels);
            let cell = |point: usize, k: usize| (point >> (k * levels)) as u32 % (1 << levels);
            let column =
                |k| (0..count).map(|point| cell(point, k) << (MOST_BITS - levels)).collect();
            let mut columns: Vec<Vec<u32>> = (0..size).map(column).collect();
            let mut keys = vec![0.0; count];
            let mut parts: Vec<_> = columns.iter_mut().map(Vec::as_mut_slice).collect();
            follow_curve(&mut parts, levels, &mut keys);
            let mut order: Vec<usize> = (0..count).collect();
            order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
            for pair in order.windows(2) {
                let distance: u32 =
                    (0..size).map(|k| cell(pair[0], k).abs_diff(cell(pair[1], k))).sum();
                assert_eq!(distance, 1, "{size} dimensions");
            }
        }
    }
}

//! A covariance matrix as variances and partial correlations, any values of which are valid.
//!
//! Each function takes the positions of the lower triangle's entries, by rows, and rewrites those
//! off the diagonal.

use corpuscle_core::internal::cholesky;

fn size_of(entries: &[usize]) -> usize {
    (2 * entries.len()).isqrt()
}

fn position(entries: &[usize], row: usize, column: usize) -> usize {
    entries[row * (row + 1) / 2 + column]
}

/// The positions of the entries off the diagonal.
pub(crate) fn off_diagonal(entries: &[usize]) -> Vec<usize> {
    let pairs = (0..size_of(entries)).flat_map(|i| (0..i).map(move |j| (i, j)));
    pairs.map(|(i, j)| position(entries, i, j)).collect()
}

/// A singular matrix gives ±1 or NaN.
pub(crate) fn to_partial_correlations(entries: &[usize], values: &mut [f64]) {
    let size = size_of(entries);
    let mut factor = vec![0.0; size * size];
    for i in 0..size {
        for j in 0..=i {
            factor[i * size + j] = values[position(entries, i, j)];
        }
    }
    cholesky(&mut factor, size);
    for i in 0..size {
        for j in 0..i {
            let unexplained: f64 = factor[i * size + j..=i * size + i].iter().map(|l| l * l).sum();
            values[position(entries, i, j)] = factor[i * size + j] / unexplained.sqrt();
        }
    }
}

pub(crate) fn to_covariances(entries: &[usize], values: &mut [f64]) {
    let size = size_of(entries);
    let mut factor = vec![0.0; size * size];
    for i in 0..size {
        let mut unexplained = values[position(entries, i, i)];
        for j in 0..i {
            let partial = values[position(entries, i, j)];
            factor[i * size + j] = partial * unexplained.sqrt();
            unexplained *= (1.0 - partial) * (1.0 + partial);
            let shared = (0..=j).map(|k| factor[i * size + k] * factor[j * size + k]);
            values[position(entries, i, j)] = shared.sum();
        }
        factor[i * size + i] = unexplained.sqrt();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_two_ways_undo_each_other() {
        let entries = [1, 2, 3, 4, 5, 6];
        let covariances = [7.0, 4.0, 3.0, 9.0, -1.0, 2.0, 5.0];
        let mut values = covariances;
        to_partial_correlations(&entries, &mut values);
        assert!((values[2] - 0.5).abs() < 1e-15);
        to_covariances(&entries, &mut values);
        assert!(values.iter().zip(covariances).all(|(a, b)| (a - b).abs() < 1e-14));
    }
}

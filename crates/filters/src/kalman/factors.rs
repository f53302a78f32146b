//! A covariance as L D Lᵀ, with L unit lower triangular and D diagonal (Bierman, *Factorization
//! methods for discrete sequential estimation*).
//!
//! No step subtracts one variance from another. So a variance of 10²⁰ and one of 1 can share a
//! matrix, and a direction without variance stays exactly so. The matrix is stored by rows, with D
//! in place of L's diagonal of ones.

use super::packs::Number;

/// A sum this much smaller than its terms is what rounding left of zero.
const CANCELLED: f64 = 1e-13;

/// `sum`, or 0 if it is lost in the rounding of terms whose sizes add up to `size`.
#[inline(always)]
pub(super) fn unless_cancelled(sum: f64, size: f64) -> f64 {
    if sum.abs() < CANCELLED * size { 0.0 } else { sum }
}

/// The factors of a symmetric matrix. A direction that rounding has made negative gets no variance.
pub(super) fn factorise(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut factors = vec![0.0; size * size];
    for i in 0..size {
        for j in 0..=i {
            let explained =
                |k| factors[i * size + k] * factors[j * size + k] * factors[k * size + k];
            let left = entry(i, j) - (0..j).map(explained).sum::<f64>();
            let pivot = factors[j * size + j];
            factors[i * size + j] = if !left.is_finite() {
                left
            } else if i == j {
                unless_cancelled(left, entry(i, i)).max(0.0)
            } else if pivot > 0.0 {
                left / pivot
            } else {
                0.0
            };
        }
    }
    factors
}

/// An entry of L.
#[inline(always)]
pub(super) fn loading(factors: &[f64], size: usize, row: usize, column: usize) -> f64 {
    if row == column { 1.0 } else { factors[row * size + column] }
}

/// An entry of the covariance.
pub(super) fn entry(factors: &[f64], size: usize, row: usize, column: usize) -> f64 {
    let term = |k: usize| {
        loading(factors, size, row, k) * loading(factors, size, column, k) * factors[k * size + k]
    };
    (0..=row.min(column)).map(term).sum()
}

/// For each lane, whether two sets of factors differ by no more than rounding.
#[inline(always)]
pub(super) fn are_alike<const LANES: usize>(
    first: &[Number<LANES>],
    second: &[Number<LANES>],
    size: usize,
) -> [bool; LANES] {
    /// About twenty units in the last place.
    const ALIKE: f64 = 4e-15;
    let mut alike = [first.len() == second.len(); LANES];
    let variance = |k: usize, lane: usize| first[k * size + k][lane];
    let change = |row: usize, column: usize, lane: usize| {
        (first[row * size + column][lane] - second[row * size + column][lane]).abs()
    };
    for k in 0..size {
        if alike == [false; LANES] {
            return alike;
        }
        for (lane, alike) in alike.iter_mut().enumerate() {
            *alike &= change(k, k, lane) <= ALIKE * variance(k, lane);
        }
    }
    for (lane, alike) in alike.iter_mut().enumerate() {
        // A loading counts by what it adds to its component, since it may well be fading to 0.
        let has_settled = |row: usize, column: usize| {
            change(row, column, lane) * variance(column, lane).sqrt()
                <= ALIKE * variance(row, lane).sqrt()
        };
        *alike = *alike && (0..size).all(|row| (0..row).all(|column| has_settled(row, column)));
    }
    alike
}

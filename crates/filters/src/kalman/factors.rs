//! A covariance as L D Lᵀ, with L unit lower triangular and D diagonal (Bierman, *Factorization
//! methods for discrete sequential estimation*).
//!
//! No step subtracts one variance from another. So a variance of 10²⁰ and one of 1 can share a
//! matrix, and a direction without variance stays exactly so. The matrix is stored by rows, with D
//! in place of L's diagonal of ones.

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

/// Writes `slopes` × L: how a linear function of the state depends on its independent parts.
#[inline(always)]
pub(super) fn project(factors: &[f64], slopes: impl Fn(usize) -> f64, out: &mut [f64]) {
    let size = out.len();
    for (part, out) in out.iter_mut().enumerate() {
        let mut sum = slopes(part);
        let mut sizes = sum.abs();
        for component in part + 1..size {
            let term = slopes(component) * factors[component * size + part];
            sum += term;
            sizes += term.abs();
        }
        *out = unless_cancelled(sum, sizes);
    }
}

/// Writes the factors of the covariance of some linear functions of independent parts, by Thornton's
/// weighted Gram-Schmidt. Each of `rows` holds one function's slopes, and is used up.
pub(super) fn combine(rows: &mut [f64], variances: &[f64], factors: &mut Vec<f64>) {
    let width = variances.len();
    let size = rows.len() / width;
    let product = |a: &[f64], b: &[f64]| -> f64 {
        a.iter().zip(b).zip(variances).fold(0.0, |sum, ((a, b), variance)| sum + a * variance * b)
    };
    factors.clear();
    factors.resize(size * size, 0.0);
    for i in 0..size {
        let (row, later) = rows[i * width..].split_at_mut(width);
        let pivot = product(row, row);
        factors[i * size + i] = pivot;
        // A smaller pivot has too few digits to divide by.
        if pivot < f64::MIN_POSITIVE {
            continue;
        }
        for (j, other) in (i + 1..).zip(later.chunks_exact_mut(width)) {
            let share = product(row, other) / pivot;
            factors[j * size + i] = share;
            for (other, slope) in other.iter_mut().zip(&*row) {
                *other = unless_cancelled(*other - share * slope, other.abs());
            }
        }
    }
}

/// Takes in a reading with these [projected](project) slopes and this noise. Writes its covariance
/// with each component of the state, and returns its variance.
pub(super) fn absorb(
    factors: &mut [f64],
    slopes: &[f64],
    noise: f64,
    covariances: &mut [f64],
) -> f64 {
    let size = slopes.len();
    let mut variance = noise;
    for part in (0..size).rev() {
        let spread = factors[part * size + part] * slopes[part];
        covariances[part] = spread;
        let before = variance;
        variance += spread * slopes[part];
        if variance > 0.0 {
            factors[part * size + part] *= before / variance;
        }
        for component in part + 1..size {
            let loading = factors[component * size + part];
            if before > 0.0 {
                let change = slopes[part] * (covariances[component] / before);
                factors[component * size + part] =
                    unless_cancelled(loading - change, loading.abs());
            }
            covariances[component] += spread * loading;
        }
    }
    variance
}

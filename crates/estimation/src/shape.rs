//! Directions in which an objective is about equally curved.

use std::ops::Range;

use corpuscle_core::internal::{self, EigenLimits, product};
use nalgebra::{DMatrix, DVector};

use crate::Axis;

/// Nearly every digit, with far more iterations than any finite matrix needs.
pub(crate) const EIGEN_LIMITS: EigenLimits = EigenLimits { tolerance: 1e-14, iterations: 10_000 };
/// A parameter takes part in a direction if it moves this much of what the most does.
pub(crate) const TAKES_PART: f64 = 0.3;

/// A symmetric matrix with `f` applied to its eigenvalues; `None` if it is not finite.
pub(crate) fn map_eigenvalues(
    matrix: &DMatrix<f64>,
    f: &dyn Fn(f64) -> f64,
) -> Option<DMatrix<f64>> {
    if matrix.iter().any(|entry| !entry.is_finite()) {
        return None;
    }
    internal::map_eigenvalues(matrix.clone(), EIGEN_LIMITS, f)
}

/// Whether a matrix stretches every direction by a factor within `range`.
pub(crate) fn stretches_within(matrix: &DMatrix<f64>, range: Range<f64>) -> bool {
    let squared = matrix.tr_mul(matrix);
    if squared.iter().any(|entry| !entry.is_finite()) {
        return false;
    }
    let Some(eigen) = internal::symmetric_eigen(squared, EIGEN_LIMITS) else { return false };
    eigen.eigenvalues.iter().all(|square| range.contains(&square.sqrt()))
}

/// Shortens a matrix of directions, one a column, so that none passes the axes' longest strides.
pub(crate) fn rein_in(directions: DMatrix<f64>, axes: &[Axis], at: &[f64]) -> DMatrix<f64> {
    let squares = squared_in_strides(&directions, &strides(axes, at));
    let shrink = map_eigenvalues(&squares, &|square| 1.0 / square.max(1.0).sqrt());
    shrink.map_or_else(|| directions.clone(), |shrink| product(&directions, &shrink))
}

/// The directions' products with one another, when each axis is measured in its stride.
pub(crate) fn squared_in_strides(
    directions: &DMatrix<f64>,
    strides: &DVector<f64>,
) -> DMatrix<f64> {
    let relative = product(&DMatrix::from_diagonal(&strides.map(f64::recip)), directions);
    relative.tr_mul(&relative)
}

pub(crate) fn strides(axes: &[Axis], at: &[f64]) -> DVector<f64> {
    DVector::from_iterator(
        axes.len(),
        axes.iter().zip(at).map(|(axis, &at)| axis.longest_stride(at)),
    )
}

pub(crate) fn first_directions(axes: &[Axis]) -> DMatrix<f64> {
    DMatrix::from_diagonal(&DVector::from_iterator(axes.len(), axes.iter().map(Axis::first_step)))
}

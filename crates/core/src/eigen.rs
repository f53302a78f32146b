//! The eigendecomposition of a symmetric matrix. nalgebra's is generic and large, so it is compiled
//! here once for the crates that need it.

use nalgebra::{DMatrix, Dyn, SymmetricEigen};

/// When the iterations stop.
#[derive(Clone, Copy, Debug)]
pub struct EigenLimits {
    /// The relative size below which an entry counts as zero.
    pub tolerance: f64,
    /// The most iterations.
    pub iterations: usize,
}

/// `None` if it does not converge.
pub fn symmetric_eigen(
    matrix: DMatrix<f64>,
    limits: EigenLimits,
) -> Option<SymmetricEigen<f64, Dyn>> {
    matrix.try_symmetric_eigen(limits.tolerance, limits.iterations)
}

/// The matrix with `f` applied to its eigenvalues; `None` if they cannot be found.
pub fn map_eigenvalues(
    matrix: DMatrix<f64>,
    limits: EigenLimits,
    f: &dyn Fn(f64) -> f64,
) -> Option<DMatrix<f64>> {
    let mut eigen = symmetric_eigen(matrix, limits)?;
    eigen.eigenvalues.apply(|value| *value = f(*value));
    Some(eigen.recompose())
}

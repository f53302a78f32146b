//! The eigendecomposition of a symmetric matrix, and the matrix product. nalgebra's are generic and
//! large, so they are compiled here once for the crates that need them.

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
    let scaled = product(&eigen.eigenvectors, &DMatrix::from_diagonal(&eigen.eigenvalues));
    Some(product(&scaled, &eigen.eigenvectors.transpose()))
}

/// The matrix product. From six dimensions up, nalgebra's own picks a kernel by the processor, and
/// so its last digits too.
pub fn product(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    let mut product = DMatrix::zeros(left.nrows(), right.ncols());
    for (mut out, column) in product.column_iter_mut().zip(right.column_iter()) {
        out.gemv(1.0, left, &column, 0.0);
    }
    product
}

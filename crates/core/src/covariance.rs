//! Covariance matrices, checked and factorised once.

use nalgebra::DMatrix;

use crate::math::{LN_SQRT_2PI, ln};
use crate::{Error, Result};

/// The most components in a covariance matrix. Independent normals, and the ensemble Kalman filter, need none.
pub const MAX_DIMENSION: usize = 1000;

/// Up to this many components, the loops over a whole matrix are unrolled and cost little.
const UNROLLED: usize = 6;

/// A symmetric, positive semi-definite matrix with its Cholesky factor.
#[derive(Clone, Debug, PartialEq)]
pub struct Covariance {
    matrix: DMatrix<f64>,
    factor: Vec<f64>,
    /// The factor's inverse, by rows. Empty when singular.
    whitener: Vec<f64>,
    log_normaliser: f64,
    /// The standard deviations, if the components are independent. Else empty.
    independent: Vec<f64>,
}

impl Covariance {
    /// Checks and factorises a matrix. It may be singular.
    pub fn new(matrix: DMatrix<f64>) -> Result<Self> {
        let size = matrix.nrows();
        let refuse = |reason: &str| Err(Error::invalid("the covariance matrix", reason));
        if size == 0 || !matrix.is_square() {
            return refuse(&format!("must be square, not {size} by {}", matrix.ncols()));
        }
        check_dimension(size)?;
        if matrix.iter().any(|entry| !entry.is_finite()) {
            return refuse("has an entry that is not finite");
        }
        if is_diagonal(&matrix) && matrix.diagonal().min() >= 0.0 {
            return Ok(Self::factorise(matrix));
        }
        // Judged as correlations, so that components may have any units.
        let sd = matrix.diagonal().map(|variance| variance.abs().sqrt().max(1e-150));
        let scaled = DMatrix::from_fn(size, size, |i, j| matrix[(i, j)] / sd[i] / sd[j]);
        if !(scaled.amax() < 1.0 + 1e-9) {
            return refuse("is not positive semi-definite: it has a correlation beyond 1");
        }
        if (&scaled - scaled.transpose()).amax() > 1e-9 {
            return refuse("is not symmetric");
        }
        if (scaled + DMatrix::identity(size, size) * 1e-9).cholesky().is_none() {
            return refuse("is not positive semi-definite: some direction has a negative variance");
        }
        Ok(Self::factorise(matrix))
    }

    /// Factorises a square matrix that was computed to be a covariance. Directions that rounding
    /// has made negative count as having no variance.
    pub fn from_computed(matrix: DMatrix<f64>) -> Result<Self> {
        if !matrix.is_square() || matrix.iter().any(|entry| !entry.is_finite()) {
            return Err(Error::NotFinite { step: None, what: "a covariance" });
        }
        Ok(Self::factorise(matrix))
    }

    /// Independent components with these variances. A draw or a density then costs O(d).
    pub fn diagonal(variances: &[f64]) -> Result<Self> {
        check_dimension(variances.len())?;
        Self::new(DMatrix::from_diagonal(&variances.to_vec().into()))
    }

    /// One variance. Scalar models build these at every step, so it skips the general checks.
    pub(crate) fn scalar(variance: f64) -> Result<Self> {
        if !variance.is_finite() {
            return Err(Error::NotFinite { step: None, what: "a variance" });
        }
        crate::Range::NON_NEGATIVE.check("a variance", variance)?;
        let matrix = DMatrix::from_element(1, 1, variance);
        let sd = variance.sqrt();
        let whitener = if sd > 0.0 { vec![1.0 / sd] } else { Vec::new() };
        let log_normaliser = ln(sd) + LN_SQRT_2PI;
        Ok(Self { matrix, factor: vec![sd], whitener, log_normaliser, independent: Vec::new() })
    }

    fn factorise(mut matrix: DMatrix<f64>) -> Self {
        let size = matrix.nrows();
        matrix.fill_upper_triangle_with_lower_triangle();
        if size > UNROLLED && is_diagonal(&matrix) {
            return Self::of_independent(matrix);
        }
        let mut factor = matrix.as_slice().to_vec();
        cholesky(&mut factor, size);
        let lower = DMatrix::from_row_slice(size, size, &factor);
        let inverse = lower.solve_lower_triangular(&DMatrix::identity(size, size));
        let whitener = inverse.map_or_else(Vec::new, |inverse| inverse.transpose().data.into());
        let log_normaliser = lower.diagonal().iter().map(|&pivot| ln(pivot) + LN_SQRT_2PI).sum();
        Self { matrix, factor, whitener, log_normaliser, independent: Vec::new() }
    }

    fn of_independent(matrix: DMatrix<f64>) -> Self {
        let sds = matrix.diagonal().map(|variance| variance.max(0.0).sqrt());
        let factor = DMatrix::from_diagonal(&sds).data.into();
        let mut whitener = Vec::new();
        if sds.min() > 0.0 {
            whitener = DMatrix::from_diagonal(&sds.map(f64::recip)).data.into();
        }
        let log_normaliser = sds.iter().map(|&sd| ln(sd) + LN_SQRT_2PI).sum();
        Self { matrix, factor, whitener, log_normaliser, independent: sds.data.into() }
    }

    /// The standard deviations, if there are `size` independent components and that many are worth
    /// a loop of their own. For a small array this is known at compile time.
    #[inline(always)]
    pub(crate) fn independent(&self, size: usize) -> Option<&[f64]> {
        (size > UNROLLED && self.independent.len() == size).then_some(&self.independent)
    }

    /// The number of components.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.matrix.nrows()
    }

    /// The matrix.
    #[inline]
    pub fn matrix(&self) -> &DMatrix<f64> {
        &self.matrix
    }

    /// The lower-triangular L with L Lᵀ equal to the matrix, by rows. A direction without
    /// variance has a column of zeros.
    #[inline(always)]
    pub fn factor(&self) -> &[f64] {
        &self.factor
    }

    /// Whether some direction has no variance.
    pub fn is_singular(&self) -> bool {
        self.whitener.is_empty()
    }

    #[inline(always)]
    pub(crate) fn whitener(&self) -> &[f64] {
        &self.whitener
    }

    #[inline(always)]
    pub(crate) fn log_normaliser(&self) -> f64 {
        self.log_normaliser
    }
}

fn is_diagonal(matrix: &DMatrix<f64>) -> bool {
    let stride = matrix.nrows() + 1;
    matrix.iter().enumerate().all(|(at, entry)| *entry == 0.0 || at % stride == 0)
}

/// Refuses more than [`MAX_DIMENSION`] components.
pub fn check_dimension(size: usize) -> Result<()> {
    if size > MAX_DIMENSION {
        return Err(Error::TooLarge(format!(
            "{size} dimensions are past the limit of {MAX_DIMENSION}"
        )));
    }
    Ok(())
}

/// Replaces a `size × size` covariance, stored by rows, with its lower Cholesky factor.
///
/// Unlike nalgebra's, it allocates nothing and accepts a singular matrix, leaving a column of
/// zeros for each component that the earlier ones determine.
#[inline(always)]
pub fn cholesky(matrix: &mut [f64], size: usize) {
    for j in 0..size {
        let variance = matrix[j * size + j];
        let left = variance - matrix[j * size..][..j].iter().map(|l| l * l).sum::<f64>();
        let pivot = if left <= 1e-13 * variance.abs() { 0.0 } else { left.sqrt() };
        matrix[j * size + j] = pivot;
        for i in j + 1..size {
            let shared: f64 = (0..j).map(|k| matrix[i * size + k] * matrix[j * size + k]).sum();
            let entry = (matrix[i * size + j] - shared) / pivot;
            matrix[i * size + j] = if pivot == 0.0 { 0.0 } else { entry };
            matrix[j * size + i] = 0.0;
        }
    }
}

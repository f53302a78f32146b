//! Fitting a linear map to a normal distribution that depends on the state.
//!
//! The model arrives as closures on plain numbers, so this is compiled once for all models.

use corpuscle_core::nalgebra::{DMatrix, DVector};
use corpuscle_core::{Covariance, Error, LinearMap, Result};

use super::moments::Moments;

/// The extended filter's central differences, in standard deviations: short enough to be a
/// derivative, and long enough to keep half of the digits.
const NUDGE: f64 = 1e-4;

/// A normal distribution's covariance, and its mean measured from a nearby origin by its own
/// residual, so that angles wrap.
pub(super) struct Law {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
}

impl Law {
    /// `residual` is the origin minus the mean.
    pub fn new(residual: &[f64], covariance: &dyn Fn(usize, usize) -> f64) -> Self {
        Self {
            mean: -DVector::from_column_slice(residual),
            covariance: square(residual.len(), covariance),
        }
    }
}

pub(super) fn square(size: usize, entry: &dyn Fn(usize, usize) -> f64) -> DMatrix<f64> {
    DMatrix::from_fn(size, size, entry)
}

/// The Jacobian of a law's mean at a state, times a direction, if the model gives it.
type Slope<'a> = dyn Fn(&[f64], &[f64]) -> Option<Vec<f64>> + 'a;

/// A transition or an observation, and how to fit it.
pub(super) struct Conditional<'a> {
    pub law: &'a dyn Fn(&[f64]) -> Law,
    pub slope: &'a Slope<'a>,
    /// Whether to fit at sigma points, and not at the mean alone.
    pub unscented: bool,
}

impl Conditional<'_> {
    /// The belief after a transition whose law is measured from `origin`.
    pub fn predict(&self, before: &Moments, origin: &[f64]) -> Result<Moments> {
        let map = self.linearise(before)?;
        let offset = map.offset() + DVector::from_column_slice(origin);
        let mut predicted = Moments::default();
        predicted.predict(before, &map.with_offset(offset.as_slice())?, &mut Vec::new())?;
        predicted.finite()
    }

    /// The linear map that stands for the law around a belief.
    pub fn linearise(&self, belief: &Moments) -> Result<LinearMap> {
        let size = belief.mean().len();
        let mean = DVector::from_column_slice(belief.mean());
        let covariance = Covariance::from_computed(belief.covariance())?;
        let factor = DMatrix::from_row_slice(size, size, covariance.factor());
        let output = |state: DVector<f64>| (self.law)(state.as_slice()).mean;
        let reach = if self.unscented { (size.max(3) as f64).sqrt() } else { NUDGE };

        let Law { mean: mut centre, covariance: mut noise } = (self.law)(belief.mean());
        let mut slopes = DMatrix::zeros(centre.len(), size);
        let mut shift = &centre * 0.0;
        for (k, direction) in factor.column_iter().map(DVector::from).enumerate() {
            if !self.unscented
                && let Some(slope) = (self.slope)(belief.mean(), direction.as_slice())
                && slope.len() == centre.len()
            {
                slopes.set_column(k, &DVector::from(slope));
                continue;
            }
            let up = output(&mean + &direction * reach);
            let down = output(&mean - &direction * reach);
            slopes.set_column(k, &((&up - &down) / (2.0 * reach)));
            if self.unscented {
                let curvature = ((up + down) / 2.0 - &centre) / reach;
                noise += &curvature * curvature.transpose();
                shift += curvature / reach;
            }
        }
        noise -= &shift * shift.transpose();
        centre += shift;

        let broken = || Error::NotFinite { step: None, what: "the model's linearisation" };
        let matrix = along_the_axes(&slopes, &factor).ok_or_else(broken)?;
        let offset = centre - &matrix * mean;
        let map = LinearMap::new(matrix, Covariance::from_computed(noise)?)?;
        map.with_offset(offset.as_slice()).map_err(|_| broken())
    }
}

/// The Jacobian, from slopes along the columns of a Cholesky factor. `None` if it is not finite.
fn along_the_axes(slopes: &DMatrix<f64>, factor: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    // A direction without variance has no slope, so any pivot will do for it.
    let pivots = factor.diagonal().map(|pivot| if pivot > 0.0 { pivot } else { 1.0 });
    let mut invertible = factor.transpose();
    invertible.set_diagonal(&pivots);
    let matrix = invertible.solve_upper_triangular(&slopes.transpose())?.transpose();
    matrix.iter().all(|entry| entry.is_finite()).then_some(matrix)
}

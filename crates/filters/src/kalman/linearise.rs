//! Fitting a linear map to a normal distribution that depends on the state.
//!
//! The model arrives as closures on plain numbers, so this is compiled once for all models.

use corpuscle_core::nalgebra::{DMatrix, DVector};
use corpuscle_core::{Covariance, Error, LinearMap, Result};

use super::moments::Moments;

/// The first central difference, in standard deviations: short enough to be a derivative.
const NUDGE: f64 = 1e-4;
/// Relative to the state's size it is no shorter than this, or it might not move the state at all.
const SHORTEST_NUDGE: f64 = 64.0 * f64::EPSILON;
/// Rounding spoils a short difference at a large offset. So it is lengthened by this factor, up to
/// this many times, for as long as rounding alone can account for the change in its slope.
const LENGTHENING: f64 = 100.0;
const MOST_LENGTHENINGS: usize = 6;
/// The rounding in a model's mean, relative to the size of its terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

pub(super) fn square(size: usize, entry: &dyn Fn(usize, usize) -> f64) -> DMatrix<f64> {
    DMatrix::from_fn(size, size, entry)
}

/// The Jacobian of the mean at a state, times a direction, if the model gives it.
type Slope<'a> = dyn Fn(&[f64], &[f64]) -> Option<Vec<f64>> + 'a;

/// A transition or an observation around a belief, and how to fit it.
pub(super) struct Conditional<'a> {
    /// Its mean at the belief's mean.
    pub origin: &'a [f64],
    /// Its covariance there.
    pub noise: DMatrix<f64>,
    /// The origin minus its mean at a state, by its own residual, so that angles wrap.
    pub residual: &'a dyn Fn(&[f64]) -> Vec<f64>,
    pub slope: &'a Slope<'a>,
    /// Whether to fit at sigma points, and not at the mean alone.
    pub unscented: bool,
}

/// A central difference, and how far rounding may have put each component out.
struct Chord {
    slope: DVector<f64>,
    error: DVector<f64>,
}

impl Conditional<'_> {
    /// The belief after a transition.
    pub fn predict(&self, before: &Moments) -> Result<Moments> {
        let map = self.linearise(before)?;
        let offset = map.offset() + DVector::from_column_slice(self.origin);
        before.predicted(&map.with_offset(offset.as_slice())?)?.finite()
    }

    /// The linear map that stands for it around a belief, measured from the origin.
    pub fn linearise(&self, belief: &Moments) -> Result<LinearMap> {
        let broken = || Error::NotFinite { step: None, what: "the model's linearisation" };
        let mean = DVector::from_column_slice(belief.mean());
        let mut matrix = DMatrix::zeros(self.origin.len(), mean.len());
        for axis in (0..mean.len()).filter(|&axis| belief.sd(axis) > 0.0) {
            matrix.set_column(axis, &self.derivative(&mean, axis, belief.sd(axis)));
        }
        let mut noise = self.noise.clone();
        let mut centre = DVector::zeros(self.origin.len());
        if self.unscented {
            // Any matrix will do to start from, so a point without a derivative is no obstacle.
            matrix.apply(|slope| *slope = if slope.is_finite() { *slope } else { 0.0 });
            centre = self.fit_sigma_points(belief, &mut matrix, &mut noise).ok_or_else(broken)?;
        }
        if matrix.iter().any(|slope| !slope.is_finite()) {
            return Err(broken());
        }
        let offset = centre - &matrix * mean;
        let map = LinearMap::new(matrix, Covariance::from_computed(noise)?)?;
        map.with_offset(offset.as_slice()).map_err(|_| broken())
    }

    /// The mean at a state, measured from the origin.
    fn output(&self, state: &DVector<f64>) -> DVector<f64> {
        let residual = (self.residual)(state.as_slice());
        DVector::from_fn(self.origin.len(), |i, _| residual.get(i).map_or(f64::NAN, |part| -part))
    }

    fn derivative(&self, at: &DVector<f64>, axis: usize, sd: f64) -> DVector<f64> {
        let mut direction = vec![0.0; at.len()];
        direction[axis] = 1.0;
        if let Some(slope) = (self.slope)(at.as_slice(), &direction)
            && slope.len() == self.origin.len()
        {
            return slope.into();
        }
        let mut reach = (NUDGE * sd).max(SHORTEST_NUDGE * at[axis].abs());
        let mut best = self.chord(at, axis, reach);
        for _ in 0..MOST_LENGTHENINGS {
            reach *= LENGTHENING;
            let longer = self.chord(at, axis, reach);
            let change = &longer.slope - &best.slope;
            if !change.iter().zip(&best.error).all(|(change, error)| change.abs() <= *error) {
                break;
            }
            best = longer;
        }
        best.slope
    }

    fn chord(&self, at: &DVector<f64>, axis: usize, reach: f64) -> Chord {
        let mut up = at.clone();
        let mut down = at.clone();
        up[axis] += reach;
        down[axis] -= reach;
        // The distance as rounding left it.
        let length = up[axis] - down[axis];
        let slope = (self.output(&up) - self.output(&down)) / length;
        let size = |i: usize| self.origin[i].abs() + slope[i].abs() * (at[axis].abs() + reach);
        let error = DVector::from_fn(slope.len(), |i, _| ROUNDING * size(i) / reach);
        Chord { slope, error }
    }

    /// Corrects the matrix and the noise by what the matrix misses at the sigma points, and returns
    /// the shift of the mean. A linear model is thus left with no correction at all.
    fn fit_sigma_points(
        &self,
        belief: &Moments,
        matrix: &mut DMatrix<f64>,
        noise: &mut DMatrix<f64>,
    ) -> Option<DVector<f64>> {
        let mean = DVector::from_column_slice(belief.mean());
        let root = belief.square_root();
        let reach = (mean.len().max(3) as f64).sqrt();
        let sizes = matrix.abs();
        let missed = |step: DVector<f64>| {
            let point = &mean + step;
            let terms = &sizes * (point.abs() + mean.abs());
            let mut missed = self.output(&point) - &*matrix * (point - &mean);
            for (i, missed) in missed.iter_mut().enumerate() {
                if missed.abs() <= ROUNDING * (self.origin[i].abs() + terms[i]) {
                    *missed = 0.0;
                }
            }
            missed
        };
        let mut corrections = DMatrix::zeros(self.origin.len(), mean.len());
        let mut shift = DVector::zeros(self.origin.len());
        for (k, direction) in root.column_iter().enumerate() {
            let up = missed(direction * reach);
            let down = missed(direction * -reach);
            corrections.set_column(k, &((&up - &down) / (2.0 * reach)));
            let curvature = (up + down) / (2.0 * reach);
            noise.ger(1.0, &curvature, &curvature, 1.0);
            shift += curvature / reach;
        }
        noise.ger(-1.0, &shift, &shift, 1.0);
        *matrix += along_the_axes(&corrections, &root)?;
        Some(shift)
    }
}

/// The Jacobian, from slopes along the columns of a Cholesky factor.
fn along_the_axes(slopes: &DMatrix<f64>, factor: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    // A direction without variance has no slope, so any pivot will do for it.
    let pivots = factor.diagonal().map(|pivot| if pivot > 0.0 { pivot } else { 1.0 });
    let mut invertible = factor.transpose();
    invertible.set_diagonal(&pivots);
    Some(invertible.solve_upper_triangular(&slopes.transpose())?.transpose())
}

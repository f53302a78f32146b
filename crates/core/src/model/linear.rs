//! Models that are linear and Gaussian, outright or given a regime.

use std::borrow::Cow;

use nalgebra::{DMatrix, DVector};

use crate::distributions::MultivariateNormal;
use crate::{Covariance, Error, Result, Step, Vector};

/// A linear Gaussian step: output = matrix × input + offset + noise.
#[derive(Clone, Debug, PartialEq)]
pub struct LinearMap {
    matrix: DMatrix<f64>,
    offset: DVector<f64>,
    noise: Covariance,
}

impl LinearMap {
    /// A map without an offset.
    pub fn new(matrix: DMatrix<f64>, noise: Covariance) -> Result<Self> {
        let rows = matrix.nrows();
        let size = noise.dimension();
        if rows != size {
            let reason = format!("has {rows} rows, but its noise covariance is {size} by {size}");
            return Err(Error::invalid("the matrix", reason));
        }
        if matrix.iter().any(|entry| !entry.is_finite()) {
            return Err(Error::invalid("the matrix", "has an entry that is not finite"));
        }
        Ok(Self { offset: DVector::zeros(rows), matrix, noise })
    }

    /// The map x ↦ slope × x + offset + N(0, variance).
    pub fn scalar(slope: f64, offset: f64, variance: f64) -> Result<Self> {
        Self::new(DMatrix::from_element(1, 1, slope), Covariance::scalar(variance)?)?
            .with_offset(&[offset])
    }

    /// A map that forgets its input: an initial distribution, or a fresh start.
    pub fn constant(mean: &[f64], covariance: Covariance) -> Result<Self> {
        let size = covariance.dimension();
        Self::new(DMatrix::zeros(size, size), covariance)?.with_offset(mean)
    }

    /// The same map with an offset.
    pub fn with_offset(mut self, offset: &[f64]) -> Result<Self> {
        if offset.len() != self.offset.len() || offset.iter().any(|entry| !entry.is_finite()) {
            let reason = format!("must be {} finite numbers, not {offset:?}", self.offset.len());
            return Err(Error::invalid("the mean or offset", reason));
        }
        self.offset.copy_from_slice(offset);
        Ok(self)
    }

    /// The matrix.
    pub fn matrix(&self) -> &DMatrix<f64> {
        &self.matrix
    }

    /// The offset.
    pub fn offset(&self) -> &DVector<f64> {
        &self.offset
    }

    /// The noise's covariance.
    pub fn noise(&self) -> &Covariance {
        &self.noise
    }

    /// The distribution of the output, given an input. Sizes that do not fit give NaN.
    #[inline(always)]
    pub fn given<X: Vector, Y: Vector>(&self, input: &X) -> MultivariateNormal<'_, Y> {
        let mut mean = Y::zeros(self.offset.len());
        let out = mean.components_mut();
        let input = input.components();
        let rows = out.len();
        let matrix = self.matrix.as_slice();
        let offset = self.offset.as_slice();
        if (offset.len() == rows) & (matrix.len() == rows * input.len()) {
            for row in 0..rows {
                out[row] = offset[row];
                for (column, value) in input.iter().enumerate() {
                    out[row] += matrix[column * rows + row] * value;
                }
            }
        } else {
            out.fill(f64::NAN);
        }
        MultivariateNormal::new(mean, &self.noise)
    }
}

/// A linear Gaussian model, which the Kalman filter and smoother solve exactly.
///
/// Lend a stored map with `Ok(Cow::Borrowed(..))`, or build one for the step.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a linear Gaussian model",
    note = "implement `LinearModel`, or use a particle filter"
)]
pub trait LinearModel: Send + Sync {
    /// What is measured at each step.
    type Observation: Vector;
    /// What else is known at each step; `()` for nothing.
    type Input: Clone + Send + Sync + 'static;

    /// The state at row 0, as a [`LinearMap::constant`].
    fn initial_map(&self, step: Step<'_, Self::Input>) -> Result<Cow<'_, LinearMap>>;

    /// From the previous state to the state at `step`.
    fn transition_map(&self, step: Step<'_, Self::Input>) -> Result<Cow<'_, LinearMap>>;

    /// From the state at `step` to its observation.
    fn observation_map(&self, step: Step<'_, Self::Input>) -> Result<Cow<'_, LinearMap>>;

    /// Whether the transition and observation maps are the same at every row, whatever the input.
    /// The filter then asks for them only once.
    fn has_fixed_maps(&self) -> bool {
        false
    }
}

/// A model that is linear Gaussian given a Markov chain of regimes, as the mixture Kalman filter
/// needs. A row's regime governs both the move into that row and its observation.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a conditionally Gaussian linear model",
    note = "implement `RegimeModel`, or use a particle filter"
)]
pub trait RegimeModel: Send + Sync {
    /// What is measured at each step.
    type Observation: Vector;
    /// What else is known at each step; `()` for nothing.
    type Input: Clone + Send + Sync + 'static;

    /// The number of regimes.
    fn regimes(&self) -> usize;

    /// The probability of `regime` at `step`, given the one before; `previous` is `None` at row 0.
    fn regime_probability(
        &self,
        step: Step<'_, Self::Input>,
        previous: Option<usize>,
        regime: usize,
    ) -> f64;

    /// From the previous state to the state at `step`. At row 0, the initial distribution as a
    /// [`LinearMap::constant`].
    fn state_map(&self, step: Step<'_, Self::Input>, regime: usize) -> Result<Cow<'_, LinearMap>>;

    /// From the state at `step` to its observation.
    fn measurement_map(
        &self,
        step: Step<'_, Self::Input>,
        regime: usize,
    ) -> Result<Cow<'_, LinearMap>>;

    /// Whether the probabilities and the maps are the same at every row after row 0, whatever the
    /// input. The filter then asks for them only once.
    fn has_fixed_regimes(&self) -> bool {
        false
    }
}

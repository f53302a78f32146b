//! The normal distribution that PMC and AIS learn.

use corpuscle_core::internal::{cholesky, component, mean_and_covariance};
use corpuscle_core::math::{LN_SQRT_2PI, ln};
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{Result, Scratch, Vector};

/// AIS changes it for every particle, so its methods allocate nothing. They go by the length of the
/// state that they are given, which for a scalar or an array unrolls their loops.
pub(super) struct Cloud {
    pub mean: Vec<f64>,
    /// The covariance, and its lower Cholesky factor, by rows.
    covariance: Vec<f64>,
    factor: Vec<f64>,
    /// Room for a new factor, which may prove singular.
    spare: Vec<f64>,
    log_normaliser: f64,
}

impl Cloud {
    /// With the same spread in every direction.
    pub fn round(mean: Vec<f64>, variance: f64) -> Self {
        let size = mean.len();
        let zeros = vec![0.0; size * size];
        let mut cloud = Self {
            mean,
            covariance: zeros.clone(),
            factor: zeros.clone(),
            spare: zeros,
            log_normaliser: 0.0,
        };
        cloud.reshape(size, |at| if at % (size + 1) == 0 { variance } else { 0.0 });
        cloud
    }

    pub fn covariance(&self) -> &[f64] {
        &self.covariance
    }

    pub fn factor(&self) -> DMatrix<f64> {
        DMatrix::from_row_slice(self.mean.len(), self.mean.len(), &self.factor)
    }

    /// Takes a new covariance, given entry by entry, unless it has collapsed.
    #[inline(always)]
    pub fn reshape(&mut self, size: usize, entry: impl Fn(usize) -> f64) {
        let spare = &mut self.spare[..size * size];
        for (at, out) in spare.iter_mut().enumerate() {
            *out = entry(at);
        }
        cholesky(spare, size);
        if !((0..size).all(|k| spare[k * size + k] > 0.0)
            && spare.iter().all(|value| value.is_finite()))
        {
            return;
        }
        self.log_normaliser = (0..size).map(|k| ln(spare[k * size + k]) + LN_SQRT_2PI).sum();
        self.factor[..size * size].copy_from_slice(spare);
        for (at, out) in self.covariance[..size * size].iter_mut().enumerate() {
            *out = entry(at);
        }
    }

    #[inline(always)]
    pub fn draw(&self, out: &mut [f64], mut normal: impl FnMut() -> f64) {
        let size = out.len();
        if size != self.mean.len() {
            return out.fill(f64::NAN);
        }
        out.copy_from_slice(&self.mean[..size]);
        let factor = &self.factor[..size * size];
        for column in 0..size {
            let normal = normal();
            for row in column..size {
                out[row] += factor[row * size + column] * normal;
            }
        }
    }

    /// `room` is as long as the state.
    #[inline(always)]
    pub fn log_density(&self, state: &[f64], room: &mut [f64]) -> f64 {
        let size = state.len();
        if size != self.mean.len() || size * size != self.factor.len() || size != room.len() {
            return f64::NAN;
        }
        let mut squares = 0.0;
        for row in 0..size {
            let mut left = state[row] - self.mean[row];
            for (loading, whitened) in self.factor[row * size..].iter().zip(&room[..row]) {
                left -= loading * whitened;
            }
            room[row] = left / self.factor[row * size + row];
            squares += room[row] * room[row];
        }
        -0.5 * squares - self.log_normaliser
    }
}

/// The mean and covariance of some states under normalised weights.
pub(super) fn moments_of<X: Vector>(
    states: &[X],
    shares: &[f64],
) -> Result<(Vec<f64>, DMatrix<f64>)> {
    let mut columns = Vec::new();
    for k in 0..states[0].components().len() {
        let mut column = Scratch::for_all(states.len(), &0.0);
        for (value, state) in column.iter_mut().zip(states) {
            *value = component(state, k);
        }
        columns.push(column);
    }
    mean_and_covariance(&mut columns, shares)
}

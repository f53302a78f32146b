//! The benchmarks' models.

use corpuscle::models::LinearGaussian;
use corpuscle::nalgebra::DMatrix;
use corpuscle::prelude::*;

/// Stochastic volatility as a user would write it, with no hint to the compiler.
#[derive(Clone, Copy, Debug)]
pub struct Volatility {
    phi: f64,
    sigma: f64,
    log_beta: f64,
}

impl Default for Volatility {
    fn default() -> Self {
        Self { phi: 0.98, sigma: 0.17, log_beta: 0.64f64.ln() }
    }
}

impl Model for Volatility {
    type State = f64;
    type Observation = f64;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<f64> {
        Normal::new(0.0, self.sigma / (1.0 - self.phi * self.phi).sqrt())
    }

    fn transition(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::new(self.phi * x, self.sigma)
    }

    fn observation(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::with_log_sd(0.0, self.log_beta + x / 2.0)
    }
}

/// The transition of [`four_states`]: two damped positions, each with its velocity.
pub const TRANSITION: [[f64; 4]; 4] =
    [[0.9, 0.5, 0.0, 0.0], [0.0, 0.8, 0.0, 0.0], [0.0, 0.0, 0.9, 0.5], [0.0, 0.0, 0.0, 0.8]];

/// A linear Gaussian model with Q = I / 4, both positions seen with R = I, and x₀ ~ N(0, I).
pub fn four_states() -> LinearGaussian<[f64; 4], [f64; 2]> {
    let transition = DMatrix::from_row_slice(4, 4, TRANSITION.as_flattened());
    let positions = DMatrix::from_fn(2, 4, |row, column| f64::from(column == 2 * row));
    let unit = |size| DMatrix::identity(size, size);
    LinearGaussian::new(transition, unit(4) / 4.0, positions, unit(2), &[0.0; 4], unit(4))
        .expect("valid matrices")
}

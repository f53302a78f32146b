//! The bimodal benchmark.

use corpuscle_core::distributions::{Gaussian, Normal};
use corpuscle_core::{
    GaussianObservation, GaussianTransition, Parametric, Range, Result, Step, parametric,
};

use crate::starts::{StartFromData, mean};

/// xₜ = θ₁ xₜ₋₁ + θ₂ xₜ₋₁ / (1 + xₜ₋₁²) + θ₃ cos(1.2 t) + N(0, σᵥ²) and yₜ = c xₜ² + N(0, σ_w²),
/// from x₀ ~ N(0, initial_var). The observation hides the state's sign.
///
/// The default is θ = (0.5, 25, 8), σᵥ² = 10, c = 0.05, σ_w = 1 and an initial variance of 5.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Growth {
    theta1: f64,
    theta2: f64,
    theta3: f64,
    sigma_v: f64,
    c: f64,
    sigma_w: f64,
    initial_var: f64,
}

parametric!(Growth {
    theta1: Range::REAL,
    theta2: Range::REAL,
    theta3: Range::REAL,
    sigma_v: Range::POSITIVE,
    c: Range::REAL,
    sigma_w: Range::POSITIVE,
    initial_var: Range::NON_NEGATIVE,
});
gaussian_model!([] Growth, f64, f64);

impl Growth {
    /// Checks the parameters.
    pub fn new(
        theta: [f64; 3],
        sigma_v: f64,
        c: f64,
        sigma_w: f64,
        initial_var: f64,
    ) -> Result<Self> {
        let [theta1, theta2, theta3] = theta;
        Self { theta1, theta2, theta3, sigma_v, c, sigma_w, initial_var }.checked()
    }
}

impl Default for Growth {
    fn default() -> Self {
        let sigma_v = 10f64.sqrt();
        Self {
            theta1: 0.5,
            theta2: 25.0,
            theta3: 8.0,
            sigma_v,
            c: 0.05,
            sigma_w: 1.0,
            initial_var: 5.0,
        }
    }
}

impl GaussianTransition for Growth {
    fn gaussian_initial(&self, _: Step) -> impl Gaussian<f64> {
        Normal::new(0.0, self.initial_var.sqrt())
    }

    #[inline(always)]
    fn gaussian_transition(&self, step: Step, x: &f64) -> impl Gaussian<f64> {
        let drive = self.theta3 * (1.2 * step.index as f64).cos();
        Normal::new(self.theta1 * x + self.theta2 * x / (1.0 + x * x) + drive, self.sigma_v)
    }
}

impl GaussianObservation for Growth {
    #[inline(always)]
    fn gaussian_observation(&self, _: Step, x: &f64) -> impl Gaussian<f64> {
        Normal::new(self.c * x * x, self.sigma_w)
    }

    #[inline(always)]
    fn observation_slope(&self, _: Step, x: &f64, direction: &f64) -> Option<f64> {
        Some(2.0 * self.c * x * direction)
    }
}

impl StartFromData for Growth {
    /// Moments say little here: this model, and the same with the observation put to scale.
    fn guesses(&self, series: &[Option<f64>]) -> Vec<Vec<f64>> {
        // The benchmark's state has a mean square near 108.
        let c = mean(series.iter().flatten().copied()) / 108.0;
        let scaled = |noise: f64| Self { c, sigma_w: noise * c.abs(), ..*self }.values();
        vec![self.values(), scaled(20.0), scaled(60.0)]
    }
}

//! Stochastic volatility.

use corpuscle_core::distributions::{Density, Normal};
use corpuscle_core::math::{exp, ln};
use corpuscle_core::{
    Additive, Model, Parametric, Range, Result, Step, SufficientStatistics, parametric,
};

use crate::ar1_sums::{Ar1Sums, maximise};
use crate::macros::stationary_sd;
use crate::starts::{StartFromData, lagged_product, mean};

/// Returns whose log-variance is a stationary AR(1): xₜ = φ xₜ₋₁ + N(0, σ²) and
/// yₜ = β exp(xₜ / 2) N(0, 1).
///
/// The default is that of Cappé's tutorial: (0.98, 0.17, 0.64).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StochasticVolatility {
    phi: f64,
    sigma: f64,
    beta: f64,
}

parametric!(StochasticVolatility {
    phi: Range::CORRELATION,
    sigma: Range::POSITIVE,
    beta: Range::POSITIVE
});

impl StochasticVolatility {
    /// Checks the parameters.
    pub fn new(phi: f64, sigma: f64, beta: f64) -> Result<Self> {
        Self { phi, sigma, beta }.checked()
    }
}

impl Default for StochasticVolatility {
    fn default() -> Self {
        Self { phi: 0.98, sigma: 0.17, beta: 0.64 }
    }
}

impl Model for StochasticVolatility {
    type State = f64;
    type Observation = f64;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<f64> {
        Normal::new(0.0, stationary_sd(self.phi, self.sigma))
    }

    #[inline]
    fn transition(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::new(self.phi * x, self.sigma)
    }

    #[inline]
    fn observation(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::with_log_sd(0.0, ln(self.beta) + x / 2.0)
    }
}

impl SufficientStatistics for StochasticVolatility {
    /// The tutorial's five (x₀², Σ xₜ₋₁², Σ xₜ², Σ xₜ xₜ₋₁ and Σ yₜ² exp(−xₜ)), then the numbers
    /// of transitions and of observations.
    fn statistics(&self) -> impl Additive<Self> + 'static {
        Ar1Sums(|x: f64, y: f64| y * y * exp(-x))
    }

    fn maximise(&self, sums: &[f64], free: &[bool]) -> Result<Self> {
        self.with_values(&maximise([self.phi, self.sigma, self.beta], sums, free)?)
    }
}

impl StartFromData for StochasticVolatility {
    /// With v the state's variance, E y² = β² exp(v / 2) and E |y| = β √(2 / π) exp(v / 8).
    fn guesses(&self, series: &[Option<f64>]) -> Vec<Vec<f64>> {
        let square = lagged_product(series, 0);
        let size = mean(series.iter().flatten().map(|y| y.abs()));
        let variance =
            (4.0 * ln(square / (size * size) * std::f64::consts::FRAC_2_PI)).clamp(0.1, 6.0);
        let beta = (square / exp(variance / 2.0)).sqrt();
        let guess = |phi: f64| vec![phi, (variance * (1.0 - phi * phi)).sqrt(), beta];
        [0.95, 0.99, 0.8, 0.3, -0.6].map(guess).into()
    }
}

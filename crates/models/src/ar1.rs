//! Stationary first-order autoregressions seen in noise.

use std::f64::consts::PI;

use corpuscle_core::{Additive, Parametric, Range, Result, Step, SufficientStatistics, parametric};

use crate::ar1_sums::{Ar1Sums, maximise};
use crate::macros::{Scalars, stationary_sd};
use crate::starts::{StartFromData, lagged_product};

/// xₜ = φ xₜ₋₁ + N(0, σᵥ²) and yₜ = xₜ + N(0, σ_w²), started in its stationary distribution.
///
/// The default is the first example of Poyiadjis, Singh and Doucet: (0.9, 0.2, 0.3).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ar1 {
    phi: f64,
    sigma_v: f64,
    sigma_w: f64,
}

parametric!(Ar1 { phi: Range::CORRELATION, sigma_v: Range::POSITIVE, sigma_w: Range::POSITIVE });
scalar_linear_model!(Ar1, has_fixed_maps: true);

impl Ar1 {
    /// Checks the parameters.
    pub fn new(phi: f64, sigma_v: f64, sigma_w: f64) -> Result<Self> {
        Self { phi, sigma_v, sigma_w }.checked()
    }

    #[inline(always)]
    fn scalars(&self, _: Step) -> Scalars {
        let Self { phi: slope, sigma_v: step_sd, sigma_w: noise_sd } = *self;
        Scalars {
            initial_mean: 0.0,
            initial_sd: stationary_sd(slope, step_sd),
            slope,
            step_sd,
            noise_sd,
        }
    }
}

impl Default for Ar1 {
    fn default() -> Self {
        Self { phi: 0.9, sigma_v: 0.2, sigma_w: 0.3 }
    }
}

impl SufficientStatistics for Ar1 {
    /// As for [`StochasticVolatility`](crate::StochasticVolatility), with Σ (yₜ − xₜ)² fifth.
    fn statistics(&self) -> impl Additive<Self> + 'static {
        Ar1Sums(|x: f64, y: f64| (y - x) * (y - x))
    }

    fn maximise(&self, sums: &[f64], free: &[bool]) -> Result<Self> {
        self.with_values(&maximise([self.phi, self.sigma_v, self.sigma_w], sums, free)?)
    }
}

impl StartFromData for Ar1 {
    /// The covariance at lag k is φᵏ times the state's variance.
    fn guesses(&self, series: &[Option<f64>]) -> Vec<Vec<f64>> {
        let [total, first, second] = [0, 1, 2].map(|lag| lagged_product(series, lag));
        let guess = |phi: f64| {
            let state = (first / phi / total).clamp(0.05, 0.95) * total;
            vec![phi, (state * (1.0 - phi * phi)).sqrt(), (total - state).sqrt()]
        };
        [(second / first).clamp(-0.98, 0.98), 0.95, 0.6, -0.6].map(guess).into()
    }
}

/// The case study of Cappé's tutorial: a stationary AR(1) whose observation noise swells from
/// `noise_low` to `noise_high` and back once every `period` rows.
///
/// The tutorial gives neither the shape nor the period. Ours are a cosine and 100.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PulsatedAr1 {
    phi: f64,
    sigma: f64,
    noise_low: f64,
    noise_high: f64,
    period: f64,
}

parametric!(PulsatedAr1 {
    phi: Range::CORRELATION,
    sigma: Range::POSITIVE,
    noise_low: Range::POSITIVE,
    noise_high: Range::POSITIVE,
    period: Range::POSITIVE,
});
scalar_linear_model!(PulsatedAr1, has_fixed_maps: false);

impl PulsatedAr1 {
    /// Checks the parameters.
    pub fn new(phi: f64, sigma: f64, noise_low: f64, noise_high: f64, period: f64) -> Result<Self> {
        Self { phi, sigma, noise_low, noise_high, period }.checked()
    }

    #[inline(always)]
    fn scalars(&self, step: Step) -> Scalars {
        let swell = (PI * step.index as f64 / self.period).sin().powi(2);
        let sigma_w = self.noise_low + swell * (self.noise_high - self.noise_low);
        Ar1 { phi: self.phi, sigma_v: self.sigma, sigma_w }.scalars(step)
    }
}

impl Default for PulsatedAr1 {
    fn default() -> Self {
        Self { phi: 0.99, sigma: 0.2, noise_low: 0.1, noise_high: 3.0, period: 100.0 }
    }
}

impl StartFromData for PulsatedAr1 {
    /// This model, with its spreads scaled to give the data's mean square.
    fn guesses(&self, series: &[Option<f64>]) -> Vec<Vec<f64>> {
        let usual_noise = self.noise_low.midpoint(self.noise_high);
        let usual = stationary_sd(self.phi, self.sigma).hypot(usual_noise);
        let scale = lagged_product(series, 0).sqrt() / usual;
        let guess = |phi: f64| {
            let sigma = scale * stationary_sd(self.phi, self.sigma) * (1.0 - phi * phi).sqrt();
            vec![phi, sigma, scale * self.noise_low, scale * self.noise_high, self.period]
        };
        [self.phi, 0.5].map(guess).into()
    }
}

//! Models of counts.

use corpuscle_core::distributions::{Binomial, Density, LogNormal, Normal, Poisson};
use corpuscle_core::math::ln;
use corpuscle_core::{Error, Model, Parametric, Range, Result, Step, parametric};

use crate::starts::{StartFromData, lagged_product, mean};

/// A population that overshoots: Nₜ = Nₜ₋₁ exp(log_r − Nₜ₋₁ + N(0, σ²)) and yₜ ~ Poisson(φ Nₜ),
/// from N₀ = initial_size exactly.
///
/// The default is chaotic: (3.8, 0.3, 10, 7).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ricker {
    log_r: f64,
    sigma: f64,
    phi: f64,
    initial_size: f64,
}

parametric!(Ricker {
    log_r: Range::REAL,
    sigma: Range::POSITIVE,
    phi: Range::POSITIVE,
    initial_size: Range::POSITIVE,
});

impl Ricker {
    /// Checks the parameters.
    pub fn new(log_r: f64, sigma: f64, phi: f64, initial_size: f64) -> Result<Self> {
        Self { log_r, sigma, phi, initial_size }.checked()
    }
}

impl Default for Ricker {
    fn default() -> Self {
        Self { log_r: 3.8, sigma: 0.3, phi: 10.0, initial_size: 7.0 }
    }
}

impl Model for Ricker {
    type State = f64;
    type Observation = u64;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<f64> {
        corpuscle_core::distributions::Fixed(self.initial_size)
    }

    #[inline(always)]
    fn transition(&self, _: Step, size: &f64) -> impl Density<f64> {
        LogNormal::new(self.log_r + ln(*size) - size, self.sigma)
    }

    #[inline]
    fn observation(&self, _: Step, size: &f64) -> impl Density<u64> {
        Poisson::new(self.phi * size)
    }
}

impl StartFromData for Ricker {
    /// In the long run the mean size is log_r, so the mean count is φ log_r.
    fn guesses(&self, series: &[Option<f64>]) -> Vec<Vec<f64>> {
        let count = mean(series.iter().flatten().copied());
        [3.0, 4.0, 2.0, 1.0].map(|log_r| vec![log_r, 0.5, count / log_r, self.initial_size]).into()
    }
}

/// Successes out of a fixed number of trials, whose log-odds are an AR(1):
/// xₜ = ρ xₜ₋₁ + N(0, σ²) and yₜ ~ Binomial(trials, 1 / (1 + exp(−xₜ))), from x₀ ~ N(0, 1).
///
/// The default is (0.9981, 0.33) with 50 trials, as fitted to the neuron recordings of
/// Temereanca and others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BinomialLogit {
    rho: f64,
    sigma: f64,
    trials: u64,
}

parametric!(BinomialLogit { rho: Range::REAL, sigma: Range::POSITIVE });

impl BinomialLogit {
    /// Checks the parameters.
    pub fn new(rho: f64, sigma: f64, trials: u64) -> Result<Self> {
        if trials == 0 {
            return Err(Error::invalid("trials", "must be at least 1"));
        }
        Self { rho, sigma, trials }.checked()
    }

    /// The number of trials.
    pub fn trials(&self) -> u64 {
        self.trials
    }
}

impl Default for BinomialLogit {
    fn default() -> Self {
        Self { rho: 0.9981, sigma: 0.33, trials: 50 }
    }
}

impl Model for BinomialLogit {
    type State = f64;
    type Observation = u64;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<f64> {
        Normal::new(0.0, 1.0)
    }

    #[inline]
    fn transition(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::new(self.rho * x, self.sigma)
    }

    #[inline]
    fn observation(&self, _: Step, x: &f64) -> impl Density<u64> {
        Binomial::with_logit(self.trials, *x)
    }
}

impl StartFromData for BinomialLogit {
    /// Treats the observed log-odds as the state in noise.
    fn guesses(&self, series: &[Option<f64>]) -> Vec<Vec<f64>> {
        let log_odds = |count: f64| ln((count + 0.5) / (self.trials as f64 - count + 0.5));
        let odds: Vec<Option<f64>> = series.iter().map(|count| count.map(log_odds)).collect();
        let [total, first, second] = [0, 1, 2].map(|lag| lagged_product(&odds, lag));
        let guess = |rho: f64| vec![rho, (total * (1.0 - rho * rho)).sqrt()];
        [(second / first).clamp(-0.999, 0.999), 0.99, 0.9, 0.5].map(guess).into()
    }
}

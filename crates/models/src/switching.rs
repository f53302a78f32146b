//! An autoregression whose coefficient switches.

use corpuscle_core::distributions::{Categorical, Density, Normal};
use corpuscle_core::{FiniteState, Model, Parametric, Range, Result, Step, parametric};

use crate::starts::{StartFromData, lagged_product};

/// The switching autoregression of Cappé's tutorial: yₜ = b(xₜ) yₜ₋₁ + N(0, σ²), where the regime
/// xₜ, 0 or 1, stays as it is with probability `stay0` or `stay1`. Both are equally likely at row 0.
///
/// A row's input is the observation before it: see [`rows`](Self::rows).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SwitchingAr {
    coefficient0: f64,
    coefficient1: f64,
    stay0: f64,
    stay1: f64,
    sigma: f64,
}

parametric!(SwitchingAr {
    coefficient0: Range::REAL,
    coefficient1: Range::REAL,
    stay0: Range::PROBABILITY,
    stay1: Range::PROBABILITY,
    sigma: Range::POSITIVE,
});

impl SwitchingAr {
    /// Checks the parameters.
    pub fn new(coefficients: [f64; 2], stay: [f64; 2], sigma: f64) -> Result<Self> {
        let [coefficient0, coefficient1] = coefficients;
        let [stay0, stay1] = stay;
        Self { coefficient0, coefficient1, stay0, stay1, sigma }.checked()
    }

    /// Pairs each observation with the one before, taking that to be 0 at row 0. The row after a
    /// gap has nothing to regress on, so it serves only as the next row's input.
    pub fn rows(series: &[Option<f64>]) -> Vec<(Option<f64>, f64)> {
        let earlier = std::iter::once(&Some(0.0)).chain(series);
        series
            .iter()
            .zip(earlier)
            .map(|(y, before)| (before.and(*y), before.unwrap_or(0.0)))
            .collect()
    }
}

impl Default for SwitchingAr {
    fn default() -> Self {
        Self { coefficient0: 0.9, coefficient1: -0.5, stay0: 0.95, stay1: 0.95, sigma: 1.0 }
    }
}

impl Model for SwitchingAr {
    type State = usize;
    type Observation = f64;
    type Input = f64;

    fn initial(&self, _: Step<f64>) -> impl Density<usize> {
        Categorical::new([0.5, 0.5])
    }

    #[inline]
    fn transition(&self, _: Step<f64>, regime: &usize) -> impl Density<usize> {
        let first = if *regime == 0 { self.stay0 } else { 1.0 - self.stay1 };
        Categorical::new([first, 1.0 - first])
    }

    #[inline]
    fn observation(&self, step: Step<f64>, regime: &usize) -> impl Density<f64> {
        let coefficient = if *regime == 0 { self.coefficient0 } else { self.coefficient1 };
        Normal::new(coefficient * step.input, self.sigma)
    }
}

impl FiniteState for SwitchingAr {
    fn states(&self) -> usize {
        2
    }
}

impl StartFromData for SwitchingAr {
    /// This model with the noise of one autoregression, and then pairs of coefficients about that
    /// one's, with regimes that last and regimes that do not.
    fn guesses(&self, series: &[Option<f64>]) -> Vec<Vec<f64>> {
        let total = lagged_product(series, 0);
        let slope = (lagged_product(series, 1) / total).clamp(-0.99, 0.99);
        let sigma = (total * (1.0 - slope * slope)).sqrt();
        let about =
            |(apart, stay): (f64, f64)| vec![slope + apart, slope - apart, stay, stay, sigma];
        let mut guesses = vec![Self { sigma, ..*self }.values()];
        guesses.extend([(0.2, 0.9), (0.6, 0.9), (0.4, 0.4)].map(about));
        guesses
    }
}

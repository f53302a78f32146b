//! Distributions over counts and categories.

use rand_distr::Distribution;

use super::Density;
use crate::Noise;
use crate::math::{exp, ln, ln_gamma, softplus};

/// `count × log`, where no events have probability 1 even at a rate of 0.
#[inline(always)]
fn times(count: f64, log: f64) -> f64 {
    if (count == 0.0) & !log.is_nan() { 0.0 } else { count * log }
}

/// The Poisson distribution over `u64` counts. An invalid rate draws `u64::MAX`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Poisson {
    // As in `Normal`, converted on use.
    rate: f64,
    is_log: bool,
}

impl Poisson {
    /// From the mean count.
    #[inline(always)]
    pub fn new(rate: f64) -> Self {
        Self { rate, is_log: false }
    }

    /// From the logarithm of the mean count.
    #[inline(always)]
    pub fn with_log_rate(log_rate: f64) -> Self {
        Self { rate: log_rate, is_log: true }
    }

    #[inline(always)]
    fn rate_and_log(&self) -> (f64, f64) {
        if self.is_log { (exp(self.rate), self.rate) } else { (self.rate, ln(self.rate)) }
    }
}

impl Density<u64> for Poisson {
    fn draw(&self, noise: &mut Noise<'_>) -> u64 {
        match self.rate_and_log().0 {
            0.0 => 0,
            rate => rand_distr::Poisson::new(rate).map_or(u64::MAX, |d| d.sample(noise) as u64),
        }
    }

    #[inline(always)]
    fn log_density(&self, count: &u64) -> f64 {
        let count = *count as f64;
        let (rate, log_rate) = self.rate_and_log();
        let density = times(count, log_rate) - rate - ln_gamma(count + 1.0);
        if rate == f64::INFINITY { f64::NEG_INFINITY } else { density }
    }
}

/// The binomial distribution over `u64` counts. An invalid probability draws `u64::MAX`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Binomial {
    trials: u64,
    chance: f64,
    is_logit: bool,
}

impl Binomial {
    /// From the number of trials and the probability of success.
    #[inline(always)]
    pub fn new(trials: u64, probability: f64) -> Self {
        Self { trials, chance: probability, is_logit: false }
    }

    /// From the number of trials and the log-odds of success.
    #[inline(always)]
    pub fn with_logit(trials: u64, logit: f64) -> Self {
        Self { trials, chance: logit, is_logit: true }
    }
}

impl Density<u64> for Binomial {
    fn draw(&self, noise: &mut Noise<'_>) -> u64 {
        let chance = if self.is_logit { 1.0 / (1.0 + exp(-self.chance)) } else { self.chance };
        rand_distr::Binomial::new(self.trials, chance).map_or(u64::MAX, |d| d.sample(noise))
    }

    #[inline(always)]
    fn log_density(&self, count: &u64) -> f64 {
        let (log_success, log_failure) = if self.is_logit {
            let log_failure = -softplus(self.chance);
            (self.chance + log_failure, log_failure)
        } else {
            (ln(self.chance), ln(1.0 - self.chance))
        };
        let hits = *count as f64;
        let misses = self.trials.saturating_sub(*count) as f64;
        let ways = ln_gamma(hits + misses + 1.0) - ln_gamma(hits + 1.0) - ln_gamma(misses + 1.0);
        let ways = if *count > self.trials { f64::NEG_INFINITY } else { ways };
        ways + times(hits, log_success) + times(misses, log_failure)
    }
}

/// A choice among `usize` categories, in proportion to an array or slice of weights.
///
/// Invalid weights (negative, NaN, all zero) draw category 0 and have a NaN density.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Categorical<W>(W);

impl<W: AsRef<[f64]>> Categorical<W> {
    /// From the categories' weights, which need not sum to 1.
    #[inline(always)]
    pub fn new(weights: W) -> Self {
        Self(weights)
    }

    #[inline(always)]
    fn total(&self) -> f64 {
        self.0.as_ref().iter().map(|&weight| if weight < 0.0 { f64::NAN } else { weight }).sum()
    }
}

impl<W: AsRef<[f64]>> Density<usize> for Categorical<W> {
    #[inline]
    fn draw(&self, noise: &mut Noise<'_>) -> usize {
        let mut left = noise.uniform() * self.total();
        let mut chosen = 0;
        for (category, &weight) in self.0.as_ref().iter().enumerate() {
            if left >= 0.0 && weight > 0.0 {
                chosen = category;
            }
            left -= weight;
        }
        chosen
    }

    #[inline(always)]
    fn log_density(&self, category: &usize) -> f64 {
        ln(self.0.as_ref().get(*category).copied().unwrap_or(0.0) / self.total())
    }
}

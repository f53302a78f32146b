//! Distributions over counts and categories.

use rand_distr::Distribution;

use super::Density;
use super::poisson_terms::{LARGE_COUNT, log_poisson, of_many_trials, times};
use crate::Noise;
use crate::math::{exp, ln, ln_1p, ln_gamma, ln_gamma_ratio};

/// The count drawn, unless the parameters were invalid. A run that hears of that gets 0, with which
/// the rest of the model's step cannot overflow. Anyone else gets `u64::MAX`, which stands out.
fn counted(count: Option<u64>, noise: &mut Noise<'_>) -> u64 {
    noise.require(count.is_some());
    count.unwrap_or(if noise.is_watched() { 0 } else { u64::MAX })
}

/// The Poisson distribution over `u64` counts.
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
        let count = match self.rate_and_log().0 {
            0.0 => Some(0),
            rate => rand_distr::Poisson::new(rate).ok().map(|d| d.sample(noise) as u64),
        };
        counted(count, noise)
    }

    #[inline(always)]
    fn log_density(&self, count: &u64) -> f64 {
        let (rate, log_rate) = self.rate_and_log();
        log_poisson(*count as f64, rate, log_rate)
    }
}

/// Counts that vary more than Poisson's do: the variance is mean + mean² / size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NegativeBinomial {
    mean: f64,
    size: f64,
}

impl NegativeBinomial {
    /// From the mean, which may be 0, and the size. An infinite size gives Poisson's distribution.
    #[inline(always)]
    pub fn new(mean: f64, size: f64) -> Self {
        // Past this it differs from Poisson's by less than rounding does.
        Self { mean, size: if size > 1e100 { 1e100 } else { size } }
    }

    #[inline(always)]
    fn is_valid(&self) -> bool {
        (self.mean >= 0.0) & (self.size > 0.0)
    }
}

impl Density<u64> for NegativeBinomial {
    fn draw(&self, noise: &mut Noise<'_>) -> u64 {
        match rand_distr::Gamma::new(self.size, 1.0 / self.size) {
            Ok(gamma) if self.is_valid() => {
                Poisson::new(self.mean * gamma.sample(noise)).draw(noise)
            }
            _ => counted(None, noise),
        }
    }

    #[inline(always)]
    fn log_density(&self, count: &u64) -> f64 {
        let Self { mean, size } = *self;
        let count = *count as f64;
        let log_of_size = -ln_1p(mean / size);
        let log_of_count = -ln_1p(size / mean);
        let density = if count >= LARGE_COUNT && size >= LARGE_COUNT {
            of_many_trials((size, log_of_size), (count, log_of_count)) - ln_1p(count / size)
        } else {
            // The larger of the two goes under the ratio, where its digits are kept.
            let ways = if size > count {
                ln_gamma_ratio(size, count) - ln_gamma(count + 1.0)
            } else {
                ln_gamma_ratio(count + 1.0, size - 1.0) - ln_gamma(size)
            };
            ways + size * log_of_size + times(count, log_of_count)
        };
        if self.is_valid() { density } else { f64::NAN }
    }
}

/// The binomial distribution over `u64` counts.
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
        let count = rand_distr::Binomial::new(self.trials, chance).ok().map(|d| d.sample(noise));
        counted(count, noise)
    }

    #[inline(always)]
    fn log_density(&self, count: &u64) -> f64 {
        let (log_success, log_failure) = if self.is_logit {
            let log_likelier = -ln_1p(exp(-self.chance.abs()));
            let logit = self.chance;
            (log_likelier + logit.min(0.0), log_likelier - logit.max(0.0))
        } else {
            (ln(self.chance), ln_1p(-self.chance))
        };
        let hits = *count as f64;
        let misses = self.trials.saturating_sub(*count) as f64;
        let density = if (self.trials as f64) < 2.0 * LARGE_COUNT {
            let ways =
                ln_gamma(hits + misses + 1.0) - ln_gamma(hits + 1.0) - ln_gamma(misses + 1.0);
            ways + times(hits, log_success) + times(misses, log_failure)
        } else {
            of_many_trials((hits, log_success), (misses, log_failure))
        };
        if (*count > self.trials) & !density.is_nan() { f64::NEG_INFINITY } else { density }
    }
}

/// A choice among `usize` categories, in proportion to an array or slice of weights.
///
/// Weights that are negative, not finite or all zero are invalid.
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
        let total = self.total();
        noise.require((total > 0.0) & (total < f64::INFINITY));
        let mut left = noise.uniform() * total;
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

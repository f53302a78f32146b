//! Poisson probabilities that keep their digits at any size, for the densities built on them.

use crate::math::{LN_SQRT_2PI, exp, ln, ln_1p, ln_gamma};

/// From this count on, the textbook formula's large terms cancel all but ten digits.
pub(super) const LARGE_COUNT: f64 = 1e5;

/// `count × log`, where no events have probability 1 even at a rate of 0.
#[inline(always)]
pub(super) fn times(count: f64, log: f64) -> f64 {
    if (count == 0.0) & !log.is_nan() { 0.0 } else { count * log }
}

/// The log-probability of `count` events at this rate.
#[inline(always)]
pub(super) fn log_poisson(count: f64, rate: f64, log_rate: f64) -> f64 {
    let density = if count < LARGE_COUNT {
        times(count, log_rate) - rate - ln_gamma(count + 1.0)
    } else {
        about_the_peak(count, rate - count, log_rate)
    };
    if rate == f64::INFINITY { f64::NEG_INFINITY } else { density }
}

/// Stirling's formula, from how far the rate exceeds a large count (Loader, *Fast and accurate
/// computation of binomial probabilities*).
#[inline(always)]
fn about_the_peak(count: f64, excess: f64, log_rate: f64) -> f64 {
    let log_count = ln(count);
    let relative = excess / count;
    let log_ratio = if relative > -0.5 { ln_1p(relative) } else { log_rate - log_count };
    count * log_ratio - excess - 0.5 * log_count - LN_SQRT_2PI - 1.0 / (12.0 * count)
}

/// A binomial probability, from each outcome's count and log-chance. It is taken as two Poisson
/// counts given their total, whose large terms are small enough to add.
#[inline(always)]
pub(super) fn of_many_trials(hits: (f64, f64), misses: (f64, f64)) -> f64 {
    let ((fewer, log_of_fewer), (more, log_of_more)) =
        if hits.0 < misses.0 { (hits, misses) } else { (misses, hits) };
    let trials = fewer + more;
    let log_trials = ln(trials);
    let expected = trials * exp(log_of_fewer);
    log_poisson(fewer, expected, log_trials + log_of_fewer)
        + about_the_peak(more, fewer - expected, log_trials + log_of_more)
        - about_the_peak(trials, 0.0, log_trials)
}

//! Distributions over positive numbers, and over an interval.

use std::f64::consts::PI;

use rand_distr::Distribution;

use super::Density;
use super::poisson_terms::{LARGE_COUNT, log_poisson, of_many_trials, times};
use crate::Noise;
use crate::math::{ln, ln_1p, ln_gamma, ln_gamma_ratio};

fn is_positive(value: f64) -> bool {
    (value > 0.0) & (value < f64::INFINITY)
}

/// The log-density of a value, given whether it and the parameters are possible.
#[inline(always)]
fn within_support(log_density: f64, outside: bool, valid: bool) -> f64 {
    let log_density = if outside { f64::NEG_INFINITY } else { log_density };
    if valid { log_density } else { f64::NAN }
}

/// The gamma distribution. A shape of 1 gives the exponential distribution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gamma {
    shape: f64,
    scale: f64,
}

impl Gamma {
    /// From the shape and the scale; the mean is their product.
    #[inline(always)]
    pub fn with_scale(shape: f64, scale: f64) -> Self {
        Self { shape, scale }
    }

    /// From the shape and the rate; the mean is their ratio.
    #[inline(always)]
    pub fn with_rate(shape: f64, rate: f64) -> Self {
        Self::with_scale(shape, 1.0 / rate)
    }

    #[inline(always)]
    fn is_valid(&self) -> bool {
        is_positive(self.shape) & is_positive(self.scale)
    }
}

impl Density<f64> for Gamma {
    fn draw(&self, noise: &mut Noise<'_>) -> f64 {
        let value = match rand_distr::Gamma::new(self.shape, self.scale) {
            // A small shape often underflows, and 0 is outside the support.
            Ok(gamma) if self.is_valid() => gamma.sample(noise).max(f64::MIN_POSITIVE),
            _ => f64::NAN,
        };
        noise.checked(value)
    }

    #[inline(always)]
    fn log_density(&self, value: &f64) -> f64 {
        // It is a Poisson probability with the roles reversed, which keeps a large shape's digits.
        let log_value = ln(*value);
        let as_poisson = log_poisson(self.shape, value / self.scale, log_value - ln(self.scale));
        let at_zero = times(self.shape - 1.0, f64::NEG_INFINITY) - ln(self.scale);
        let density = if *value == 0.0 { at_zero } else { as_poisson + ln(self.shape) - log_value };
        within_support(density, *value < 0.0, self.is_valid())
    }
}

/// The beta distribution, between 0 and 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Beta {
    a: f64,
    b: f64,
}

impl Beta {
    /// From the two shapes; the mean is a / (a + b).
    #[inline(always)]
    pub fn new(a: f64, b: f64) -> Self {
        Self { a, b }
    }

    #[inline(always)]
    fn is_valid(&self) -> bool {
        is_positive(self.a) & is_positive(self.b)
    }
}

impl Density<f64> for Beta {
    fn draw(&self, noise: &mut Noise<'_>) -> f64 {
        let value = match rand_distr::Beta::new(self.a, self.b) {
            // Small shapes often round to an end, where the density is infinite.
            Ok(beta) if self.is_valid() => {
                beta.sample(noise).clamp(f64::MIN_POSITIVE, 1f64.next_down())
            }
            _ => f64::NAN,
        };
        noise.checked(value)
    }

    #[inline(always)]
    fn log_density(&self, value: &f64) -> f64 {
        let Self { a, b } = *self;
        let log_value = ln(*value);
        let log_rest = ln_1p(-value);
        let smaller = a.min(b);
        let density = if smaller > LARGE_COUNT {
            ln(a + b - 1.0) + of_many_trials((a - 1.0, log_value), (b - 1.0, log_rest))
        } else {
            let constant = ln_gamma_ratio(a.max(b), smaller) - ln_gamma(smaller);
            constant + times(a - 1.0, log_value) + times(b - 1.0, log_rest)
        };
        within_support(density, (*value < 0.0) | (*value > 1.0), self.is_valid())
    }
}

/// The uniform distribution on an interval. From exactly −π to π, it draws [angles](Noise::angle).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Uniform {
    low: f64,
    high: f64,
}

impl Uniform {
    /// From the two ends, the lower first.
    #[inline(always)]
    pub fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    #[inline(always)]
    fn is_valid(&self) -> bool {
        is_positive(self.high - self.low)
    }
}

impl Density<f64> for Uniform {
    #[inline(always)]
    fn draw(&self, noise: &mut Noise<'_>) -> f64 {
        let value = (self.low + (self.high - self.low) * noise.uniform()).min(self.high);
        if self.low == -PI && self.high == PI {
            return noise.angle(value);
        }
        noise.checked(if self.is_valid() { value } else { f64::NAN })
    }

    #[inline(always)]
    fn log_density(&self, value: &f64) -> f64 {
        let outside = (*value < self.low) | (*value > self.high);
        within_support(-ln(self.high - self.low), outside, self.is_valid() & !value.is_nan())
    }
}

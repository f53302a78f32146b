//! Distributions from other crates.

use rand_distr::Distribution;
use statrs::distribution::{Continuous, Discrete};

use super::Density;
use crate::Noise;

/// Any `statrs` distribution over `f64` or `u64`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Statrs<D>(pub D);

impl<D: Distribution<f64> + Continuous<f64, f64>> Density<f64> for Statrs<D> {
    fn draw(&self, noise: &mut Noise<'_>) -> f64 {
        let value = self.0.sample(noise);
        noise.checked(value)
    }

    fn log_density(&self, value: &f64) -> f64 {
        self.0.ln_pdf(*value)
    }
}

impl<D: Distribution<u64> + Discrete<u64, f64>> Density<u64> for Statrs<D> {
    fn draw(&self, noise: &mut Noise<'_>) -> u64 {
        self.0.sample(noise)
    }

    fn log_density(&self, value: &u64) -> f64 {
        self.0.ln_pmf(*value)
    }
}

/// Any `rand_distr` sampler, with the log-density that goes with it.
#[derive(Clone, Copy, Debug)]
pub struct Custom<D, F> {
    sampler: D,
    log_density: F,
}

impl<D, F> Custom<D, F> {
    /// Pairs a sampler with its log-density.
    pub fn new<T>(sampler: D, log_density: F) -> Self
    where
        D: Distribution<T>,
        F: Fn(&T) -> f64,
    {
        Self { sampler, log_density }
    }
}

impl<T, D: Distribution<T>, F: Fn(&T) -> f64> Density<T> for Custom<D, F> {
    fn draw(&self, noise: &mut Noise<'_>) -> T {
        self.sampler.sample(noise)
    }

    fn log_density(&self, value: &T) -> f64 {
        (self.log_density)(value)
    }
}

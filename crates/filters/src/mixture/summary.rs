//! Describing a weighted mixture of normal distributions.

use corpuscle_core::internal::mean_about;
use corpuscle_core::math::{LN_SQRT_2PI, exp};
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{Error, Particles, Result, Summary};

use super::component::Component;
use crate::Moments;

/// Cantelli's inequality puts the 5% and 95% points within this many standard deviations.
const QUANTILE_REACH: f64 = 4.4;
/// Enough for bisection alone to reach the last digit.
const QUANTILE_ITERATIONS: usize = 60;

pub(super) fn regime_probabilities(
    particles: &Particles<Component>,
    regimes: usize,
    delay: usize,
) -> Result<Vec<f64>> {
    let too_old = || Error::invalid(format!("a delay of {delay}"), "reaches past the rows kept");
    let mut probabilities = vec![0.0; regimes];
    for (component, weight) in particles.states().iter().zip(particles.weights().normalised()) {
        probabilities[component.regime(delay).ok_or_else(too_old)?] += weight;
    }
    Ok(probabilities.into_iter().map(|sum| sum.min(1.0)).collect())
}

/// The weighted normals, with neighbouring copies merged.
pub(super) fn distinct_parts(particles: &Particles<Component>) -> Vec<(f64, &Moments)> {
    let mut parts: Vec<(f64, &Moments)> = Vec::new();
    for (component, weight) in particles.states().iter().zip(particles.weights().normalised()) {
        match parts.last_mut() {
            Some((total, last)) if **last == component.moments => *total += weight,
            _ if weight > 0.0 => parts.push((weight, &component.moments)),
            _ => {}
        }
    }
    parts
}

pub(super) fn mixture_moments(parts: &[(f64, &Moments)]) -> Result<Moments> {
    let size = parts[0].1.mean().len();
    let mean_of = |k: usize| {
        mean_about(&|origin| {
            parts.iter().map(|(weight, part)| weight * (part.mean()[k] - origin)).sum()
        })
    };
    let mean: Vec<f64> = (0..size).map(mean_of).collect();
    let entry = |i: usize, j: usize| {
        let between = |part: &Moments| (part.mean()[i] - mean[i]) * (part.mean()[j] - mean[j]);
        parts.iter().map(|(weight, part)| weight * (part.entry(i, j) + between(part))).sum()
    };
    Moments::new(&mean, &DMatrix::from_fn(size, size, entry))
}

pub(super) fn summaries(parts: &[(f64, &Moments)]) -> Result<Vec<Summary>> {
    let whole = mixture_moments(parts)?;
    let mut summaries = Vec::new();
    for (k, &mean) in whole.mean().iter().enumerate() {
        let sd = whole.sd(k);
        let normals: Vec<_> =
            parts.iter().map(|(weight, part)| (*weight, part.mean()[k], part.sd(k))).collect();
        summaries.push(Summary::new(mean, sd, |level| quantile(&normals, mean, sd, level)));
    }
    Ok(summaries)
}

/// A quantile of (weight, mean, sd) normals, by Newton's method within a shrinking bracket.
fn quantile(normals: &[(f64, f64, f64)], mean: f64, sd: f64, level: f64) -> f64 {
    let mut low = mean - QUANTILE_REACH * sd;
    let mut high = mean + QUANTILE_REACH * sd;
    let mut at = mean;
    for _ in 0..QUANTILE_ITERATIONS {
        let mut excess = -level;
        let mut density = 0.0;
        for &(weight, mean, sd) in normals {
            let sd = sd.max(f64::MIN_POSITIVE);
            let z = (at - mean) / sd;
            excess += weight * 0.5 * statrs::function::erf::erfc(-z / std::f64::consts::SQRT_2);
            density += weight * exp(-0.5 * z * z - LN_SQRT_2PI) / sd;
        }
        if excess.abs() < 1e-10 || high - low <= 1e-12 * sd {
            break;
        }
        if excess < 0.0 {
            low = at;
        } else {
            high = at;
        }
        let newton = at - excess / density;
        at = if low < newton && newton < high { newton } else { 0.5 * (low + high) };
    }
    at
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mixtures_variance_counts_the_spread_of_its_means() {
        let normal = |mean, variance| Moments::new(&[mean], &DMatrix::from_element(1, 1, variance));
        let first = normal(0.0, 1.0).unwrap();
        let second = normal(2.0, 2.0).unwrap();
        let whole = mixture_moments(&[(0.25, &first), (0.75, &second)]).unwrap();
        assert_eq!((whole.mean()[0], whole.entry(0, 0)), (1.5, 2.5));
    }

    #[test]
    fn quantiles_fall_in_the_right_mode() {
        let normals = [(0.1, -50.0, 1.0), (0.9, 10.0, 2.0)];
        assert!((quantile(&normals, 4.0, 18.1, 0.05) + 50.0).abs() < 1e-6);
        assert!((quantile(&normals, 4.0, 18.1, 0.55) - 10.0).abs() < 1e-6);
    }
}

//! Describing a weighted mixture of normal distributions.

use corpuscle_core::internal::{dot, mean_about};
use corpuscle_core::math::{LN_SQRT_2PI, exp, normal_cdf};
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{Error, Particles, Result, Summary, vectorise};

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
    for (component, weight) in particles.states().iter().zip(&*particles.weights().shares()) {
        probabilities[component.regime(delay).ok_or_else(too_old)?] += weight;
    }
    Ok(probabilities.into_iter().map(|sum| sum.min(1.0)).collect())
}

/// The weighted normals, with most copies merged.
pub(super) fn distinct_parts(particles: &Particles<Component>) -> Vec<(f64, &Moments)> {
    const SLOT_BITS: u32 = 12;
    let mut parts: Vec<(f64, &Moments)> = Vec::new();
    // The latest part whose first mean has each hash.
    let mut latest = [u32::MAX; 1 << SLOT_BITS];
    for (component, &weight) in particles.states().iter().zip(&*particles.weights().shares()) {
        let moments = &component.moments;
        let hash = moments.mean()[0].to_bits().wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let slot = &mut latest[(hash >> (u64::BITS - SLOT_BITS)) as usize];
        match parts.get_mut(*slot as usize) {
            Some((total, part)) if **part == *moments => *total += weight,
            _ if weight > 0.0 => {
                *slot = parts.len() as u32;
                parts.push((weight, moments));
            }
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
        let mut normals =
            Normals::new(parts.iter().map(|(weight, part)| (*weight, part.mean()[k], part.sd(k))));
        summaries.push(Summary::new(mean, sd, |level| quantile(&mut normals, mean, sd, level)));
    }
    Ok(summaries)
}

/// One component of a mixture, in columns.
#[derive(Default)]
struct Normals {
    weights: Vec<f64>,
    means: Vec<f64>,
    inverse_sds: Vec<f64>,
    /// Room for one value of each.
    terms: Vec<f64>,
}

impl Normals {
    /// From each one's weight, mean and standard deviation.
    fn new(all: impl Iterator<Item = (f64, f64, f64)>) -> Self {
        let mut normals = Self::default();
        for (weight, mean, sd) in all {
            normals.weights.push(weight);
            normals.means.push(mean);
            normals.inverse_sds.push(1.0 / sd.max(f64::MIN_POSITIVE));
            normals.terms.push(0.0);
        }
        normals
    }

    /// The weighted mean of a function of each one's standard score and inverse standard deviation.
    #[inline(always)]
    fn mean_at(&mut self, at: f64, term: impl Fn(f64, f64) -> f64) -> f64 {
        let terms = &mut self.terms[..];
        vectorise!(terms => {
            for ((out, mean), &inverse_sd) in terms.iter_mut().zip(&self.means).zip(&self.inverse_sds) {
                *out = term((at - mean) * inverse_sd, inverse_sd);
            }
            dot(terms, &self.weights)
        })
    }
}

/// A quantile of the mixture, by Newton's method within a shrinking bracket.
fn quantile(normals: &mut Normals, mean: f64, sd: f64, level: f64) -> f64 {
    let mut low = mean - QUANTILE_REACH * sd;
    let mut high = mean + QUANTILE_REACH * sd;
    let mut at = mean;
    for _ in 0..QUANTILE_ITERATIONS {
        let excess = normals.mean_at(
            at,
            #[inline(always)]
            |z, _| normal_cdf(z),
        ) - level;
        if excess.abs() < 1e-10 || high - low <= 1e-12 * sd {
            break;
        }
        if excess < 0.0 {
            low = at;
        } else {
            high = at;
        }
        let density = normals.mean_at(
            at,
            #[inline(always)]
            |z, inverse_sd| exp(-0.5 * z * z - LN_SQRT_2PI) * inverse_sd,
        );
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
        let mut normals = Normals::new([(0.1, -50.0, 1.0), (0.9, 10.0, 2.0)].into_iter());
        assert!((quantile(&mut normals, 4.0, 18.1, 0.05) + 50.0).abs() < 1e-6);
        assert!((quantile(&mut normals, 4.0, 18.1, 0.55) - 10.0).abs() < 1e-6);
    }
}

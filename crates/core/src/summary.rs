//! The few numbers that describe one real quantity.

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The mean, standard deviation, median and 90% interval of one quantity.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The 5% quantile.
    pub q05: f64,
    /// The median.
    pub q50: f64,
    /// The 95% quantile.
    pub q95: f64,
}

impl Summary {
    /// From the mean, the standard deviation and a function that gives quantiles.
    pub fn new(mean: f64, sd: f64, mut quantile: impl FnMut(f64) -> f64) -> Self {
        Self { mean, sd, q05: quantile(0.05), q50: quantile(0.5), q95: quantile(0.95) }
    }

    /// The summary of a normal distribution.
    pub fn normal(mean: f64, sd: f64) -> Self {
        let reach = 1.644_853_626_951_472_2 * sd;
        Self { mean, sd, q05: mean - reach, q50: mean, q95: mean + reach }
    }

    pub(crate) fn weighted(values: &[f64], weights: &[f64]) -> Result<Self> {
        let Described { mean, sd, quantiles } = describe(values, weights, &[0.05, 0.5, 0.95])?;
        Ok(Self { mean, sd, q05: quantiles[0], q50: quantiles[1], q95: quantiles[2] })
    }
}

/// A few values to a bin leave little to sort, and this many bins still fit the cache.
const VALUES_A_BIN: usize = 4;
const MOST_BINS: usize = 4096;
/// The bins span this many standard deviations. The two at the ends take what lies beyond.
const SPAN: f64 = 6.0;

pub(crate) struct Described {
    pub mean: f64,
    pub sd: f64,
    pub quantiles: Vec<f64>,
}

/// A mean, from a function that gives the mean distance from any origin. Weights do not add to
/// exactly 1, and a large offset magnifies that, so a second pass corrects the first.
pub fn mean_about(mean_distance: &dyn Fn(f64) -> f64) -> f64 {
    let rough = mean_distance(0.0);
    rough + mean_distance(rough)
}

/// The mean, standard deviation and quantiles under normalised weights.
///
/// A histogram finds the bin that holds each quantile, and only that bin is sorted.
pub(crate) fn describe(values: &[f64], weights: &[f64], levels: &[f64]) -> Result<Described> {
    let alive = || values.iter().copied().zip(weights.iter().copied()).filter(|pair| pair.1 > 0.0);
    let mean = mean_about(&|origin| alive().map(|(value, weight)| weight * (value - origin)).sum());
    let sd = alive().map(|(value, weight)| weight * (value - mean).powi(2)).sum::<f64>().sqrt();
    if !sd.is_finite() {
        return Err(Error::NotFinite { step: None, what: "the particles' mean or spread" });
    }
    let bins = (values.len() / VALUES_A_BIN).clamp(1, MOST_BINS);
    let bins_a_unit = if sd > 0.0 { bins as f64 / (SPAN * sd) } else { 0.0 };
    let bin_of = |value: f64| {
        (((value - mean) * bins_a_unit + bins as f64 / 2.0) as u32).min(bins as u32 - 1)
    };
    let value_bins: Vec<u32> = values.iter().map(|&value| bin_of(value)).collect();
    let mut masses = vec![0.0; bins];
    for (&bin, weight) in value_bins.iter().zip(weights) {
        masses[bin as usize] += weight;
    }
    let quantile = |&level: &f64| {
        // The slack lets a level that a running sum meets exactly survive that sum's rounding.
        let (bin, left) = locate(masses.iter().copied(), level - 1e-12);
        let members = (0..value_bins.len()).filter(|&i| value_bins[i] as usize == bin);
        let mut members: Vec<_> = members.map(|i| (values[i], weights[i])).collect();
        members.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (found, _) = locate(members.iter().map(|&(_, weight)| weight), left);
        let (value, _) = members[found];
        value
    };
    Ok(Described { mean, sd, quantiles: levels.iter().map(quantile).collect() })
}

/// The first positive mass at which the running sum reaches `level`, or else the last, and what
/// was left of `level` before it.
fn locate(masses: impl Iterator<Item = f64>, mut level: f64) -> (usize, f64) {
    let mut found = (0, level);
    for (index, mass) in masses.enumerate().filter(|(_, mass)| *mass > 0.0) {
        found = (index, level);
        level -= mass;
        if level <= 0.0 {
            break;
        }
    }
    found
}

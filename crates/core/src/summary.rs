//! The few numbers that describe one real quantity.

use serde::{Deserialize, Serialize};

use crate::column::Column;
use crate::math::ROUNDER;
use crate::simd::for_each_where;
use crate::{Scratch, vectorise};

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
}

/// A few values to a bin leave little to sort, and this many bins still fit the cache.
const VALUES_A_BIN: usize = 8;
const MOST_BINS: usize = 4096;
/// The bins span this many standard deviations. The two at the ends take what lies beyond.
const SPAN: f64 = 6.0;

impl Column<'_> {
    /// The mean, standard deviation and usual quantiles.
    pub fn summary(&self) -> Summary {
        let histogram = Histogram::new(self);
        Summary::new(self.mean(), self.variance.sqrt(), |level| histogram.quantile(level))
    }

    pub(crate) fn quantiles(&self, levels: &[f64]) -> Vec<f64> {
        let histogram = Histogram::new(self);
        levels.iter().map(|&level| histogram.quantile(level)).collect()
    }
}

/// Finds the bin that holds a quantile, so that only that bin need be sorted.
struct Histogram<'a> {
    column: &'a Column<'a>,
    /// Each value's bin.
    bins: Scratch<u16>,
    /// The weight in each bin and those before it.
    running: Vec<f64>,
}

impl<'a> Histogram<'a> {
    fn new(column: &'a Column<'a>) -> Self {
        let count = (column.values.len() / VALUES_A_BIN).clamp(1, MOST_BINS);
        let mean = column.mean();
        let sd = column.variance.sqrt();
        let bins_a_unit = if sd > 0.0 { count as f64 / (SPAN * sd) } else { 0.0 };
        let last = (count - 1) as f64;
        let mut bins = Scratch::for_all(column.values.len(), &0u16);
        let out = &mut bins[..];
        vectorise!(out => {
            for (bin, value) in out.iter_mut().zip(column.values) {
                let place = (value - mean) * bins_a_unit + last / 2.0;
                // Written so that NaN goes to the first.
                let place = if place > 0.0 { place } else { 0.0 };
                let place = if place < last { place } else { last };
                *bin = (place + ROUNDER).to_bits() as u16;
            }
        });

        let mut running = vec![0.0; count];
        for (&bin, weight) in bins.iter().zip(column.weights) {
            running[usize::from(bin)] += weight;
        }
        let mut total = 0.0;
        for mass in &mut running {
            total += *mass;
            *mass = total;
        }
        Self { column, bins, running }
    }

    fn quantile(&self, level: f64) -> f64 {
        let Column { values, weights, .. } = self.column;
        // The slack lets a level that a running sum meets exactly survive that sum's rounding.
        let level = (level - 1e-12).min(self.running[self.running.len() - 1]);
        let bin = self.running.partition_point(|&mass| mass < level || mass == 0.0);
        let before = bin.checked_sub(1).map_or(0.0, |earlier| self.running[earlier]);

        let mut members = Vec::with_capacity(8 * VALUES_A_BIN);
        let add = |index: usize| members.push((values[index], weights[index]));
        for_each_where(&self.bins, move |own| own == bin as u16, add);
        members.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (value, _) = members[locate(members.iter().map(|&(_, weight)| weight), level - before)];
        value
    }
}

/// The first positive mass at which the running sum reaches `level`, or else the last.
fn locate(masses: impl Iterator<Item = f64>, mut level: f64) -> usize {
    let mut found = 0;
    for (index, mass) in masses.enumerate().filter(|(_, mass)| *mass > 0.0) {
        found = index;
        level -= mass;
        if level <= 0.0 {
            break;
        }
    }
    found
}

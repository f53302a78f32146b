//! The Monte Carlo error of a mean over particles that have relatives among them.
//!
//! Relatives err together, and families apart. So the variance is the sum, over families, of the
//! square of a family's weighted deviations from the mean (Chan and Lai, *A general theory of
//! particle filters in hidden Markov models and some applications*). Narrow families miss old
//! errors, and wide ones are too few to measure by, so several kinds are tried and the largest
//! variance stands.

use crate::{Error, Estimate, Result};

/// Resampling keeps relatives side by side, so stretches of particles serve as families too. This
/// many measure a standard error to within a tenth.
const STRETCHES: usize = 64;
/// A mean that is worth this many draws has its variance doubled. So few have seldom met the tails,
/// and they leave a bias, neither of which their own spread shows.
const FEW: f64 = 10.0;

/// The weight that is taken to lie beyond the outermost particle, as a share of that one's.
const SHARE_BEYOND: f64 = 0.5;
/// How far the cloud is believed to reach, in widths of the part that has weight.
const FARTHEST: f64 = 20.0;

/// Some weighted values, about their mean.
#[derive(Debug)]
pub struct Deviations {
    mean: f64,
    /// The values' own variance.
    spread: f64,
    /// The running sums before each particle, and then the totals.
    sums: Vec<FamilySums>,
    /// The largest variance of the mean that any families have shown.
    variance: f64,
    /// About how far the mean may be off for want of particles beyond the outermost.
    cut_off: f64,
}

/// What some particles add up to.
#[derive(Clone, Copy, Debug, Default)]
pub struct FamilySums {
    weight: f64,
    /// Σ weight × (value − mean).
    deviation: f64,
}

impl std::ops::AddAssign for FamilySums {
    fn add_assign(&mut self, other: Self) {
        self.weight += other.weight;
        self.deviation += other.deviation;
    }
}

/// The variance of the mean by one kind of family.
#[derive(Default)]
struct Tally {
    variance: f64,
    /// Σ weight² over the families: the reciprocal of their effective number.
    concentration: f64,
}

impl Tally {
    #[inline]
    fn add(&mut self, FamilySums { weight, deviation }: FamilySums) {
        self.concentration += weight * weight;
        // A heavy family has pulled the mean towards itself. One with all the weight shows nothing.
        if weight < 1e-3 {
            self.variance += deviation * deviation;
        } else if weight < 1.0 - 1e-9 {
            self.variance += deviation * deviation / (1.0 - weight);
        }
    }

    /// The variance less its own standard error, so that few families raise it only on evidence.
    fn discounted(&self) -> f64 {
        let freedom = (1.0 / self.concentration - 1.0).max(1.0);
        self.variance / (1.0 + (2.0 / freedom).sqrt())
    }
}

/// Where the outermost value has weight, so would those beyond it that no particle has reached. Their
/// absence pulls the mean towards the cloud's middle, and narrows the spread that would show it.
fn cut_off(values: &[f64], weights: &[f64]) -> f64 {
    let mut lowest = (f64::INFINITY, 0.0);
    let mut highest = (f64::NEG_INFINITY, 0.0);
    for (&value, &weight) in values.iter().zip(weights).filter(|(_, weight)| **weight > 0.0) {
        if value < lowest.0 {
            lowest = (value, weight);
        }
        if value > highest.0 {
            highest = (value, weight);
        }
    }
    // Particles without weight show where the cloud is too, but may hold any value.
    let width = highest.0 - lowest.0;
    let reach = FARTHEST * width;
    let above_the_lowest = |value: &f64| (value - lowest.0).min(reach).max(-reach);
    let middle = values.iter().map(above_the_lowest).sum::<f64>() / values.len() as f64;
    SHARE_BEYOND * (lowest.1 * middle.abs()).max(highest.1 * (width - middle).abs())
}

impl Deviations {
    /// From values in the particles' order and their normalised weights.
    pub(crate) fn new(values: &[f64], weights: &[f64]) -> Result<Self> {
        let alive = || values.iter().zip(weights).filter(|(_, weight)| **weight > 0.0);
        // Measured from one of them, equal values have exactly no spread.
        let origin = alive().next().map_or(0.0, |(value, _)| *value);
        let shift: f64 = alive().map(|(value, weight)| weight * (value - origin)).sum();

        let mut sums = Vec::with_capacity(values.len() + 1);
        let mut running = FamilySums::default();
        let mut spread = 0.0;
        let mut singly = Tally::default();
        let mut by_copies = Tally::default();
        let mut copies = FamilySums::default();
        let mut copied = origin;
        for (&value, &weight) in values.iter().zip(weights) {
            sums.push(running);
            if weight > 0.0 {
                let distance = (value - origin) - shift;
                let own = FamilySums { weight, deviation: weight * distance };
                if value != copied {
                    by_copies.add(std::mem::take(&mut copies));
                    copied = value;
                }
                copies += own;
                running += own;
                spread += own.deviation * distance;
                singly.add(own);
            }
        }
        sums.push(running);
        by_copies.add(copies);
        if !spread.is_finite() {
            return Err(Error::NotFinite { step: None, what: "the particles' mean or spread" });
        }

        let cut_off = cut_off(values, weights);
        let mut deviations = Self { mean: origin + shift, spread, sums, variance: 0.0, cut_off };
        let mut by_stretches = Tally::default();
        let end = |stretch: usize| stretch * values.len() / STRETCHES;
        for stretch in 0..STRETCHES {
            by_stretches.add(deviations.between(end(stretch), end(stretch + 1)));
        }
        deviations.variance =
            singly.variance.max(by_stretches.variance).max(by_copies.discounted());
        Ok(deviations)
    }

    /// The sums over the particles from `first` up to `end`.
    pub fn between(&self, first: usize, end: usize) -> FamilySums {
        FamilySums {
            weight: self.sums[end].weight - self.sums[first].weight,
            deviation: self.sums[end].deviation - self.sums[first].deviation,
        }
    }

    /// Tries one more way to divide the particles into families.
    pub fn try_families(&mut self, families: &[FamilySums]) {
        let mut tally = Tally::default();
        for &family in families {
            tally.add(family);
        }
        self.variance = self.variance.max(tally.discounted());
    }

    /// Adds a share of the values' own variance to the mean's.
    pub fn widen(&mut self, share: f64) {
        self.variance += share * self.spread;
    }

    /// The mean, with its standard error.
    pub fn estimate(&self) -> Estimate {
        let doubt = self.worth().map_or(0.0, |worth| FEW / worth);
        let rounding = if self.spread > 0.0 { f64::EPSILON * self.mean / 2.0 } else { 0.0 };
        let error = (self.variance * (1.0 + doubt)).sqrt().hypot(self.cut_off).hypot(rounding);
        Estimate::new(self.mean, error)
    }

    /// How many independent draws the mean is worth; `None` if all the values are the same.
    pub fn worth(&self) -> Option<f64> {
        (self.spread > 0.0).then(|| self.spread / self.variance)
    }
}

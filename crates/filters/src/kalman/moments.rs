//! A normal belief, and the two Kalman steps on it. They work in place and allocate nothing, as
//! the mixture Kalman filter runs them for every particle.

use corpuscle_core::math::{LN_SQRT_2PI, ln};
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{Error, LinearMap, Result, Summary};
use serde::{Deserialize, Serialize};

use super::factors::{absorb, combine, entry, factorise, loading, project};
use super::sensor::{MISS_IN_SDS, RELATIVE_MISS, Reading, Sensor, check_columns};

/// A noiseless reading is of something known if its standard deviation is below this share of its
/// terms' standard deviations, or the next share of their sizes.
const KNOWN_BY_SPREAD: f64 = 1e-12;
const KNOWN_BY_SIZE: f64 = 1e-15;

/// The mean and covariance of a state.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Moments {
    pub(super) mean: Vec<f64>,
    /// The covariance's [factors](super::factors).
    pub(super) factors: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    mean: Vec<f64>,
    covariance: Vec<f64>,
    /// Format 1 has none.
    #[serde(default)]
    factors: Vec<f64>,
}

impl From<Moments> for Stored {
    fn from(moments: Moments) -> Self {
        let covariance = moments.covariance().data.into();
        Self { mean: moments.mean, covariance, factors: moments.factors }
    }
}

impl From<Stored> for Moments {
    fn from(Stored { mean, covariance, mut factors }: Stored) -> Self {
        let size = mean.len();
        if factors.is_empty() && covariance.len() == size * size {
            factors = factorise(size, |i, j| covariance[i * size + j]);
        }
        if factors.len() != size * size {
            // One NaN is never sound, and is safe to read.
            return Self { mean: vec![f64::NAN], factors: vec![f64::NAN] };
        }
        Self { mean, factors }
    }
}

impl Clone for Moments {
    fn clone(&self) -> Self {
        Self { mean: self.mean.clone(), factors: self.factors.clone() }
    }

    fn clone_from(&mut self, source: &Self) {
        self.mean.clone_from(&source.mean);
        self.factors.clone_from(&source.factors);
    }
}

impl Moments {
    /// From a mean and a covariance of the same size, both finite.
    pub fn new(mean: &[f64], covariance: &DMatrix<f64>) -> Result<Self> {
        if covariance.shape() != (mean.len(), mean.len()) {
            return Err(Error::invalid("the covariance", "must be as large as the mean"));
        }
        let factors = factorise(mean.len(), |i, j| covariance[(i, j)].midpoint(covariance[(j, i)]));
        Self { mean: mean.to_vec(), factors }.finite()
    }

    /// The mean.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The covariance.
    pub fn covariance(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.mean.len(), self.mean.len(), |i, j| self.entry(i, j))
    }

    /// A summary of each component.
    pub fn summaries(&self) -> Vec<Summary> {
        (0..self.mean.len()).map(|k| Summary::normal(self.mean[k], self.sd(k))).collect()
    }

    pub(crate) fn entry(&self, row: usize, column: usize) -> f64 {
        entry(&self.factors, self.mean.len(), row, column)
    }

    pub(crate) fn sd(&self, component: usize) -> f64 {
        self.entry(component, component).sqrt()
    }

    /// The variance of one of the state's independent parts.
    pub(super) fn part_variance(&self, part: usize) -> f64 {
        self.factors[part * (self.mean.len() + 1)]
    }

    /// The covariance's lower Cholesky factor.
    pub(super) fn square_root(&self) -> DMatrix<f64> {
        let size = self.mean.len();
        DMatrix::from_fn(size, size, |i, j| {
            loading(&self.factors, size, i, j) * self.part_variance(j).sqrt()
        })
    }

    pub(crate) fn is_sound(&self) -> bool {
        let is_variance = |k: usize| self.part_variance(k) >= 0.0 && self.entry(k, k).is_finite();
        self.mean.iter().chain(&self.factors).all(|value| value.is_finite())
            && (0..self.mean.len()).all(is_variance)
    }

    pub(crate) fn finite(self) -> Result<Self> {
        let what = "the state's mean or covariance";
        if self.is_sound() { Ok(self) } else { Err(Error::NotFinite { step: None, what }) }
    }

    /// Becomes the image of `before` under `map`. Before row 0, `before` is empty.
    #[doc(hidden)]
    pub fn predict(&mut self, before: &Self, map: &LinearMap, work: &mut Vec<f64>) -> Result<()> {
        self.predict_with_parts(before, map, 0, work)
    }

    /// The same, followed by `kept` more components: the independent parts of `before`.
    pub(super) fn predict_with_parts(
        &mut self,
        before: &Self,
        map: &LinearMap,
        kept: usize,
        work: &mut Vec<f64>,
    ) -> Result<()> {
        let size = map.matrix().nrows();
        let from = before.mean.len();
        let matrix = map.matrix().as_slice();
        if from > 0 {
            check_columns("the transition matrix", map, from)?;
        }
        // The new state is a function of the old one's parts and of the noise's.
        let width = from + size;
        work.clear();
        work.resize((1 + size + kept) * width, 0.0);
        let (variances, rows) = work.split_at_mut(width);
        for (part, variance) in variances.iter_mut().enumerate() {
            *variance = if part < from { before.part_variance(part) } else { 1.0 };
        }
        map.offset().as_slice().clone_into(&mut self.mean);
        let noise_rows = map.noise().factor().chunks_exact(size);
        for (i, (row, noise)) in rows.chunks_exact_mut(width).zip(noise_rows).enumerate() {
            let slope = |k: usize| matrix[k * size + i];
            self.mean[i] += dot((0..from).map(slope), &before.mean);
            project(&before.factors, slope, &mut row[..from]);
            row[from..].copy_from_slice(noise);
        }
        for part in 0..kept {
            rows[(size + part) * width + part] = 1.0;
            self.mean.push(0.0);
        }
        combine(rows, variances, &mut self.factors);
        Ok(())
    }

    /// Conditions on an observation, one component at a time, and returns its log-likelihood.
    #[doc(hidden)]
    pub fn condition(&mut self, sensor: &Sensor, work: &mut Vec<f64>) -> f64 {
        let size = self.mean.len();
        work.resize(2 * size, 0.0);
        let (slopes, covariances) = work.split_at_mut(size);
        let mut log_likelihood = 0.0;
        for reading in sensor.readings() {
            project(&self.factors, |k| reading.slopes.get(k).copied().unwrap_or(0.0), slopes);
            let residual = reading.value - dot(reading.slopes.iter().copied(), &self.mean);
            if let Some(slack) = self.slack_if_known(&reading, slopes) {
                if residual.abs() > slack {
                    return f64::NEG_INFINITY;
                }
                continue;
            }
            let variance = absorb(&mut self.factors, slopes, reading.noise, covariances);
            let precision = 1.0 / variance;
            log_likelihood -= 0.5 * (residual * precision * residual + ln(variance)) + LN_SQRT_2PI;
            for (mean, covariance) in self.mean.iter_mut().zip(&*covariances) {
                *mean += covariance * precision * residual;
            }
        }
        log_likelihood
    }

    /// A noiseless reading of something already known either agrees or is impossible. For such a
    /// one, how far it may miss.
    fn slack_if_known(&self, reading: &Reading<'_>, projected: &[f64]) -> Option<f64> {
        if reading.noise > 0.0 {
            return None;
        }
        let mut spread = 0.0;
        let mut magnitude = 0.0;
        let mut variance = 0.0;
        for (k, slope) in reading.slopes.iter().enumerate() {
            spread += slope.abs() * self.sd(k);
            magnitude += (slope * self.mean[k]).abs();
            variance += projected[k] * projected[k] * self.part_variance(k);
        }
        let is_known = variance.sqrt() <= KNOWN_BY_SPREAD * spread + KNOWN_BY_SIZE * magnitude;
        is_known.then_some(MISS_IN_SDS * spread + RELATIVE_MISS * magnitude + reading.slack)
    }
}

#[inline(always)]
pub(super) fn dot(a: impl Iterator<Item = f64>, b: &[f64]) -> f64 {
    a.zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

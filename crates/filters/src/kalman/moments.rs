//! A normal belief, and the two Kalman steps on it. They work in place and allocate nothing, as
//! the mixture Kalman filter runs them for every particle.

use corpuscle_core::internal::cholesky;
use corpuscle_core::math::{LN_SQRT_2PI, ln};
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{Error, LinearMap, Result, Summary};
use serde::{Deserialize, Serialize};

/// The mean and covariance of a state.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    mean: Vec<f64>,
    covariance: Vec<f64>,
}

impl Clone for Moments {
    fn clone(&self) -> Self {
        Self { mean: self.mean.clone(), covariance: self.covariance.clone() }
    }

    fn clone_from(&mut self, source: &Self) {
        self.mean.clone_from(&source.mean);
        self.covariance.clone_from(&source.covariance);
    }
}

impl Moments {
    /// From a mean and a covariance of the same size, both finite.
    pub fn new(mean: &[f64], covariance: &DMatrix<f64>) -> Result<Self> {
        if covariance.shape() != (mean.len(), mean.len()) {
            return Err(Error::invalid("the covariance", "must be as large as the mean"));
        }
        let symmetric = (covariance + covariance.transpose()) / 2.0;
        Self { mean: mean.to_vec(), covariance: symmetric.data.into() }.finite()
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
        self.covariance.get(row * self.mean.len() + column).copied().unwrap_or(f64::NAN)
    }

    pub(crate) fn sd(&self, component: usize) -> f64 {
        self.entry(component, component).max(0.0).sqrt()
    }

    pub(crate) fn is_sound(&self) -> bool {
        self.covariance.len() == self.mean.len() * self.mean.len()
            && self.mean.iter().chain(&self.covariance).all(|value| value.is_finite())
    }

    pub(crate) fn finite(self) -> Result<Self> {
        let what = "the state's mean or covariance";
        if self.is_sound() { Ok(self) } else { Err(Error::NotFinite { step: None, what }) }
    }

    /// Becomes the image of `before` under `map`. Before row 0, `before` is empty.
    #[doc(hidden)]
    pub fn predict(&mut self, before: &Self, map: &LinearMap, work: &mut Vec<f64>) -> Result<()> {
        let size = map.matrix().nrows();
        let from = before.mean.len();
        let matrix = map.matrix().as_slice();
        if from > 0 {
            check_columns("the transition matrix", map, from)?;
        }
        map.offset().as_slice().clone_into(&mut self.mean);
        map.noise().matrix().as_slice().clone_into(&mut self.covariance);
        work.resize(from, 0.0);
        for i in 0..size {
            let row = |i: usize| (0..from).map(move |k| matrix[k * size + i]);
            self.mean[i] += dot(row(i), &before.mean);
            for (work, column) in work.iter_mut().zip(before.covariance.chunks(from.max(1))) {
                *work = dot(row(i), column);
            }
            for j in 0..=i {
                self.covariance[i * size + j] += dot(row(j), work);
                self.covariance[j * size + i] = self.covariance[i * size + j];
            }
        }
        Ok(())
    }

    /// Conditions on an observation, one component at a time, and returns its log-likelihood.
    ///
    /// Joseph's form keeps the covariance positive when a sharp sensor meets a vague prior.
    #[doc(hidden)]
    pub fn condition(&mut self, sensor: &Sensor, work: &mut Vec<f64>) -> f64 {
        let size = self.mean.len();
        work.resize(2 * size, 0.0);
        let (spread, gain) = work.split_at_mut(size);
        let mut log_likelihood = 0.0;
        for reading in sensor.readings.chunks_exact(size + 2) {
            let slope = &reading[..size];
            let value = reading[size];
            let noise = reading[size + 1];
            let along = |values: &[f64]| dot(slope.iter().copied(), values);
            for (out, row) in spread.iter_mut().zip(self.covariance.chunks(size)) {
                *out = along(row);
            }
            let variance = along(spread) + noise;
            let residual = value - along(&self.mean);
            if noise == 0.0 {
                // A noiseless reading of something already known either agrees or is impossible.
                let reach: f64 = (0..size).map(|k| slope[k].abs() * self.sd(k)).sum();
                let magnitude: f64 = (0..size).map(|k| (slope[k] * self.mean[k]).abs()).sum();
                if variance <= 1e-13 * reach * reach + (1e-14 * magnitude).powi(2) {
                    if residual.abs() > 1e-6 * reach + 1e-9 * (magnitude + value.abs()) {
                        return f64::NEG_INFINITY;
                    }
                    continue;
                }
            }
            let precision = 1.0 / variance;
            log_likelihood -= 0.5 * (residual * precision * residual + ln(variance)) + LN_SQRT_2PI;
            for (gain, spread) in gain.iter_mut().zip(&*spread) {
                *gain = spread * precision;
            }
            for (i, row) in self.covariance.chunks_mut(size).enumerate() {
                self.mean[i] += gain[i] * residual;
                for (entry, spread) in row.iter_mut().zip(&*spread) {
                    *entry -= gain[i] * spread;
                }
                let correction = noise * gain[i] - along(row);
                for (entry, gain) in row.iter_mut().zip(&*gain) {
                    *entry += correction * gain;
                }
            }
            for (i, j) in (0..size).flat_map(|i| (0..i).map(move |j| (i, j))) {
                let mean = 0.5 * (self.covariance[i * size + j] + self.covariance[j * size + i]);
                self.covariance[i * size + j] = mean;
                self.covariance[j * size + i] = mean;
            }
        }
        log_likelihood
    }
}

#[inline(always)]
fn dot(a: impl Iterator<Item = f64>, b: &[f64]) -> f64 {
    a.zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

fn check_columns(name: &str, map: &LinearMap, state_size: usize) -> Result<()> {
    match map.matrix().ncols() {
        columns if columns == state_size => Ok(()),
        columns => {
            Err(Error::invalid(name, format!("has {columns} columns for a state of {state_size}")))
        }
    }
}

/// The components of an observation that are present, rewritten to have independent noises.
#[derive(Clone, Debug)]
pub struct Sensor {
    /// For each: its slope in the state, its value and its noise's variance.
    readings: Vec<f64>,
}

impl Sensor {
    /// Prepares `observed`, in which NaN marks a missing component, for a state of `size`.
    pub fn new(map: &LinearMap, observed: &[f64], size: usize) -> Result<Self> {
        check_columns("the observation matrix", map, size)?;
        if observed.len() != map.matrix().nrows() {
            let reason = format!("has {} components, not {}", observed.len(), map.matrix().nrows());
            return Err(Error::invalid("the observation", reason));
        }
        let present: Vec<usize> = (0..observed.len()).filter(|&i| !observed[i].is_nan()).collect();
        let count = present.len();
        let width = size + 2;
        let noise = map.noise().matrix();
        let mut factor: Vec<f64> =
            present.iter().flat_map(|&i| present.iter().map(move |&j| noise[(i, j)])).collect();
        cholesky(&mut factor, count);
        let mut readings = Vec::with_capacity(count * width);
        for (i, &component) in present.iter().enumerate() {
            readings.extend(map.matrix().row(component).iter());
            readings.push(observed[component] - map.offset()[component]);
            readings.push(factor[i * count + i].powi(2));
            for k in (0..i).filter(|&k| factor[i * count + k] != 0.0) {
                let share = factor[i * count + k] / factor[k * count + k];
                for at in 0..=size {
                    readings[i * width + at] -= share * readings[k * width + at];
                }
            }
        }
        Ok(Self { readings })
    }
}

//! The Kalman filter once its covariance has stopped changing, when a row only moves the mean.
//!
//! It does the same sums in the same order as the full steps, so a filter that is restored here, and
//! takes one full step to notice, goes on to the same bits.

use corpuscle_core::math::ln;

use super::beliefs::log_density;
use super::moments::Workspace;
use super::sensor::Sensor;
use super::transition::Transition;

/// What the full steps would work out again at every row.
#[derive(Clone, Debug, Default)]
pub(super) struct Steady {
    /// For each reading, its variance's inverse and logarithm, and then its gain for each component.
    readings: Vec<f64>,
}

impl Steady {
    /// From a step that has just left the covariance as it was.
    pub fn after(step: &Workspace) -> Self {
        let mut readings = Vec::new();
        for (variance, gains) in step.beliefs.gains() {
            readings.extend([1.0 / variance, ln(variance)]);
            readings.extend(gains);
        }
        Self { readings }
    }

    /// Writes the mean that follows `before`, and returns the row's log-likelihood.
    #[inline(always)]
    fn step(
        &self,
        before: &[f64],
        transition: &Transition,
        sensor: &Sensor,
        mean: &mut [f64],
    ) -> f64 {
        let size = mean.len();
        let before = &before[..size];
        for (row, mean) in mean.iter_mut().enumerate() {
            let mut moved = 0.0;
            for (column, value) in before.iter().enumerate() {
                moved += value * transition.slopes[column * transition.stride + row];
            }
            *mean = transition.offset[row] + moved;
        }

        let mut log_likelihood = 0.0;
        for index in 0..sensor.count() {
            let reading = sensor.reading(index, size);
            let known = &self.readings[index * (size + 2)..][..size + 2];
            let mut expected = 0.0;
            for (slope, mean) in reading.slopes.iter().zip(&*mean) {
                expected += slope * mean;
            }
            let residual = reading.value - expected;
            for (mean, gain) in mean.iter_mut().zip(&known[2..]) {
                *mean += residual * gain;
            }
            log_likelihood += log_density(residual, known[0], known[1]);
        }
        log_likelihood
    }
}

/// A steady filter on its way through some rows.
pub(super) struct Course<'a> {
    pub steady: &'a Steady,
    pub transition: &'a Transition,
    pub sensor: &'a mut Sensor,
    pub log_likelihood: &'a mut f64,
}

impl Course<'_> {
    /// Moves `mean` through the rows, up to one that lacks other components or fails, which is left to the
    /// full steps. Returns how many it took, and the last one's log-likelihood. `spare` is as long as `mean`.
    pub fn follow(&mut self, rows: &[&[f64]], mean: &mut [f64], spare: &mut [f64]) -> (usize, f64) {
        // A small state of known size has no loops, and stays in registers.
        match mean.len() {
            1 => self.follow_small::<1>(rows, mean),
            2 => self.follow_small::<2>(rows, mean),
            4 => self.follow_small::<4>(rows, mean),
            _ => self.follow_any(rows, mean, spare),
        }
    }

    fn follow_small<const SIZE: usize>(
        &mut self,
        rows: &[&[f64]],
        mean: &mut [f64],
    ) -> (usize, f64) {
        let mut own = [0.0; SIZE];
        own.copy_from_slice(mean);
        let outcome = self.follow_any(rows, &mut own, &mut [0.0; SIZE]);
        mean.copy_from_slice(&own);
        outcome
    }

    #[inline(always)]
    fn follow_any(&mut self, rows: &[&[f64]], mean: &mut [f64], next: &mut [f64]) -> (usize, f64) {
        let mut total = *self.log_likelihood;
        let mut outcome = (0, 0.0);
        for observed in rows {
            let is_alike = match observed {
                [only] => self.sensor.reread(&[*only]),
                _ => self.sensor.reread(observed),
            };
            if !is_alike {
                break;
            }
            let increment = self.steady.step(mean, self.transition, self.sensor, next);
            if !(next.iter().sum::<f64>() + total + increment).is_finite() {
                break;
            }
            mean.copy_from_slice(next);
            total += increment;
            outcome = (outcome.0 + 1, increment);
        }
        *self.log_likelihood = total;
        outcome
    }
}

//! The Kalman filter once its covariance has stopped changing, when a row only moves the mean.
//!
//! It does the same sums in the same order as the full steps, so a filter that is restored here, and
//! takes one full step to notice, goes on to the same bits.

use corpuscle_core::math::ln;

use super::beliefs::{Beliefs, log_density};
use super::packs::{Number, each};
use super::sensor::Sensor;
use super::transition::Transition;

/// What the full steps would work out again at every row.
#[derive(Clone, Debug, Default)]
pub(super) struct Steady<const LANES: usize = 1> {
    /// For each reading, its variance's inverse and logarithm, and then its gain for each component.
    readings: Vec<Number<LANES>>,
}

impl<const LANES: usize> Steady<LANES> {
    /// From a step that has just left the covariances as they were.
    pub fn after<const ROWS: usize>(step: &Beliefs<ROWS, LANES>) -> Self {
        let mut readings = Vec::new();
        for (variance, gains) in step.gains() {
            readings.extend([variance.map(f64::recip), variance.map(ln)]);
            readings.extend(gains);
        }
        Self { readings }
    }

    /// Writes the mean that follows `before`, and returns the row's log-likelihood.
    #[inline(always)]
    pub fn step(
        &self,
        before: &[Number<LANES>],
        transition: &Transition<LANES>,
        sensor: &Sensor<LANES>,
        mean: &mut [Number<LANES>],
    ) -> Number<LANES> {
        let size = mean.len();
        let before = &before[..size];
        for (row, mean) in mean.iter_mut().enumerate() {
            let mut moved = [0.0; LANES];
            for (column, value) in before.iter().enumerate() {
                let slope = transition.slopes[column * transition.stride + row];
                moved = each(|lane| moved[lane] + value[lane] * slope[lane]);
            }
            let offset = transition.offset[row];
            *mean = each(|lane| offset[lane] + moved[lane]);
        }

        let mut log_likelihood = [0.0; LANES];
        for index in 0..sensor.count() {
            let reading = sensor.reading(index, size);
            let known = &self.readings[index * (size + 2)..][..size + 2];
            let mut expected = [0.0; LANES];
            for (slope, mean) in reading.slopes.iter().zip(&*mean) {
                expected = each(|lane| expected[lane] + slope[lane] * mean[lane]);
            }
            let residual = each::<LANES>(|lane| reading.value[lane] - expected[lane]);
            for (mean, gain) in mean.iter_mut().zip(&known[2..]) {
                *mean = each(|lane| mean[lane] + residual[lane] * gain[lane]);
            }
            for lane in 0..LANES {
                log_likelihood[lane] += log_density(residual[lane], known[0][lane], known[1][lane]);
            }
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
            let before = mean.as_chunks().0;
            let [increment] =
                self.steady.step(before, self.transition, self.sensor, next.as_chunks_mut().0);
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

//! The Kalman smoother's way back.
//!
//! A filtered state is its mean plus L times some independent parts. It is those parts that are
//! smoothed. The textbook's gain divides by the predicted covariance, which amplifies rounding at
//! every row where the noise is singular; nothing here divides by it.

use corpuscle_core::{LinearMap, Result, vectorise};

use super::factors::loading;
use super::moments::{Moments, Workspace};
use super::sensor::Sensor;
use super::transition::Transition;

/// One row's independent parts, given all the rows.
#[derive(Debug)]
pub struct SmoothedParts {
    parts: Moments,
    work: Workspace,
    transition: Transition,
}

impl SmoothedParts {
    /// At the last row, where smoothing adds nothing to the filter.
    pub fn of_the_last(filtered: &Moments) -> Self {
        let size = filtered.mean.len();
        let mut factors = vec![0.0; size * size];
        for part in 0..size {
            factors[part * size + part] = filtered.part_variance(part);
        }
        Self {
            parts: Moments { mean: vec![0.0; size].into(), factors: factors.into() },
            work: Workspace::default(),
            transition: Transition::default(),
        }
    }

    /// Goes one row back, to the one with this `filtered` state, and returns it smoothed. The map
    /// and the sensor are those of the row that it leaves.
    pub fn step_back(
        &mut self,
        filtered: &Moments,
        map: &LinearMap,
        sensor: Option<&Sensor>,
    ) -> Result<Moments> {
        let size = filtered.mean.len();
        let later = self.parts.mean.len();
        let joint = self.repeat_with_parts(filtered, map, sensor)?;
        let slope = |row: usize, k: usize| loading(&joint.factors, later + size, later + row, k);
        self.transition.restart(&joint.mean[later..], later);
        for k in 0..later {
            self.transition.push_column(|row| slope(row, k));
        }
        for k in later..later + size {
            self.transition.push_noise(joint.part_variance(k), |row| slope(row, k));
        }
        self.parts = self.parts.moved(&self.transition);

        self.transition.restart(&filtered.mean, size);
        for k in 0..size {
            self.transition.push_column(|row| loading(&filtered.factors, size, row, k));
        }
        self.parts.moved(&self.transition).finite()
    }

    /// Repeating the filter's step with its parts in tow shows how they follow from the later ones.
    fn repeat_with_parts(
        &mut self,
        filtered: &Moments,
        map: &LinearMap,
        sensor: Option<&Sensor>,
    ) -> Result<Moments> {
        let size = filtered.mean.len();
        self.transition.set_with_room(map, size, size)?;
        let beliefs = &mut self.work.beliefs;
        let transition = &self.transition;
        vectorise!(beliefs => beliefs.predict_with_parts(filtered.as_lane(), transition));
        if let Some(sensor) = sensor {
            self.work.condition(sensor);
        }
        let mut joint = Moments::default();
        joint.take_from(&self.work);
        Ok(joint)
    }
}

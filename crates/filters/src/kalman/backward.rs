//! The Kalman smoother's way back.
//!
//! A filtered state is its mean plus L times some independent parts. It is those parts that are
//! smoothed. The textbook's gain divides by the predicted covariance, which amplifies rounding at
//! every row where the noise is singular; nothing here divides by it.

use corpuscle_core::{LinearMap, Result};

use super::factors::{combine, loading, project};
use super::moments::{Moments, dot};
use super::sensor::Sensor;

/// One row's independent parts, given all the rows.
#[derive(Debug)]
pub struct SmoothedParts(Moments);

impl SmoothedParts {
    /// At the last row, where smoothing adds nothing to the filter.
    pub fn of_the_last(filtered: &Moments) -> Self {
        let size = filtered.mean.len();
        let mut factors = vec![0.0; size * size];
        for part in 0..size {
            factors[part * size + part] = filtered.part_variance(part);
        }
        Self(Moments { mean: vec![0.0; size], factors })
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
        let later = self.0.mean.len();
        // Repeating the filter's step with these parts in tow shows how they follow from the later.
        let mut joint = Moments::default();
        let mut work = Vec::new();
        joint.predict_with_parts(filtered, map, size, &mut work)?;
        if let Some(sensor) = sensor {
            joint.condition(sensor, &mut work);
        }
        let own_variances: Vec<f64> =
            (later..later + size).map(|k| joint.part_variance(k)).collect();
        let slope = |row: usize, k: usize| loading(&joint.factors, later + size, later + row, k);
        self.0 = image(&self.0, &joint.mean[later..], &own_variances, &slope);
        let slope = |row: usize, k: usize| loading(&filtered.factors, size, row, k);
        image(&self.0, &filtered.mean, &[], &slope).finite()
    }
}

/// `offset` plus a linear function of `source` and of further independent parts, in that order.
fn image(
    source: &Moments,
    offset: &[f64],
    further_variances: &[f64],
    slope: &dyn Fn(usize, usize) -> f64,
) -> Moments {
    let from = source.mean.len();
    let mut variances: Vec<f64> = (0..from).map(|part| source.part_variance(part)).collect();
    variances.extend(further_variances);
    let mut image = Moments { mean: offset.to_vec(), factors: Vec::new() };
    let mut rows = vec![0.0; offset.len() * variances.len()];
    for (i, row) in rows.chunks_exact_mut(variances.len()).enumerate() {
        let slopes: Vec<f64> = (0..row.len()).map(|k| slope(i, k)).collect();
        image.mean[i] += dot(slopes.iter().copied(), &source.mean);
        row.copy_from_slice(&slopes);
        project(&source.factors, |k| slopes[k], &mut row[..from]);
    }
    combine(&mut rows, &variances, &mut image.factors);
    image
}

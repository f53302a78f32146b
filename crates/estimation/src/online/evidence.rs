//! What a stream has shown of the likelihood around the estimate, for judging that estimate.
//!
//! The search's directions are kept short of the axes' longest strides, so they cannot show that the
//! likelihood is flat. This keeps the information as it was measured.

use corpuscle_core::internal::product;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

/// A mean gradient this many standard errors from zero is a slope that has not been climbed.
const CLEAR_SLOPE: f64 = 4.0;

/// The weight of the newest of `count` values in a mean that forgets the early ones, as they saw
/// other parameters. It is about four times a plain mean's.
pub(super) fn fading_weight(count: f64) -> f64 {
    // The start counts for this many, so that the first value cannot undo it.
    4.0 / (count + 20.0)
}

/// All in units of the search's directions. A checkpoint of format 1 has none, and starts afresh.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Evidence {
    /// One block's Fisher information, by columns.
    information: Vec<f64>,
    pub measurements: usize,
    gradient: Vec<f64>,
    squared_gradient: Vec<f64>,
    steps: usize,
}

impl Evidence {
    pub fn information(&self, size: usize) -> DMatrix<f64> {
        if self.information.len() == size * size {
            DMatrix::from_column_slice(size, size, &self.information)
        } else {
            DMatrix::identity(size, size)
        }
    }

    /// Takes in a measurement of the information among some of the directions.
    pub fn add_information(&mut self, measured: &DMatrix<f64>, among: &[usize], weight: f64) {
        let mut information = self.information(measured.nrows());
        for &i in among {
            for &j in among {
                information[(i, j)] += weight * (measured[(i, j)] - information[(i, j)]);
            }
        }
        self.information = information.data.into();
        self.measurements = self.measurements.saturating_add(1);
    }

    /// Follows the directions, which have been multiplied by `stretch`.
    pub fn follow(&mut self, stretch: &DMatrix<f64>) {
        let information = self.information(stretch.nrows());
        self.information = product(&stretch.tr_mul(&information), stretch).data.into();
    }

    pub fn add_gradient(&mut self, gradient: &DVector<f64>) {
        self.gradient.resize(gradient.len(), 0.0);
        self.squared_gradient.resize(gradient.len(), 0.0);
        let weight = fading_weight(self.steps as f64);
        for (k, entry) in gradient.iter().enumerate() {
            self.gradient[k] += weight * (entry - self.gradient[k]);
            self.squared_gradient[k] += weight * (entry * entry - self.squared_gradient[k]);
        }
        self.steps = self.steps.saturating_add(1);
    }

    /// Whether the later gradients still point one way.
    pub fn shows_a_slope(&self) -> bool {
        // What the fading weights leave of the variance of one gradient.
        let share = 4.0 / 7.0 * fading_weight(self.steps as f64);
        let mut pairs = self.gradient.iter().zip(&self.squared_gradient);
        pairs.any(|(mean, square)| mean.abs() > CLEAR_SLOPE * (share * square).sqrt())
    }
}

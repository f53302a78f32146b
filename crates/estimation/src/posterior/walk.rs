//! A random walk that learns its shape and its length.

use corpuscle_core::Stream;
use corpuscle_core::math::exp;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

/// The draws that the curvature at the mode counts for, beside the warm-up's own.
const FRAME_WEIGHT: f64 = 100.0;
/// Over the root of the dimension, the best scale of a random walk on a normal distribution.
pub(super) const BEST_SCALE: f64 = 2.38;
/// The logarithm of the most that the warm-up may lengthen the steps by.
const MOST_LOG_SCALE: f64 = 3.0;

/// What the warm-up aims for.
pub(super) struct Aim {
    acceptance: f64,
    /// The logarithm of the most that it may shorten the steps by.
    least_log_scale: f64,
}

pub(super) const EXACT: Aim = Aim { acceptance: 0.3, least_log_scale: -5.0 };
/// A noisy likelihood rejects even the shortest steps, so shortening them soon stops helping.
pub(super) const NOISY: Aim = Aim { acceptance: 0.2, least_log_scale: -1.0 };

/// The random walk, in the frame's units, where the posterior's covariance is near I.
#[derive(Serialize, Deserialize)]
pub(super) struct Walk {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    factor: DMatrix<f64>,
    log_scale: f64,
}

impl Walk {
    pub fn new(size: usize) -> Self {
        let unit = DMatrix::identity(size, size);
        Self { mean: DVector::zeros(size), covariance: unit.clone(), factor: unit, log_scale: 0.0 }
    }

    pub fn propose(&self, at: &DVector<f64>, stream: &mut Stream) -> DVector<f64> {
        let scale = BEST_SCALE / (at.len() as f64).sqrt() * exp(self.log_scale);
        at + &self.factor * normals(at.len(), stream) * scale
    }

    pub fn adapt_shape(&mut self, iteration: usize, at: &DVector<f64>) {
        let share = 1.0 / (FRAME_WEIGHT + iteration as f64);
        let offset = at - &self.mean;
        self.mean += &offset * share;
        self.covariance.ger(share * (1.0 - share), &offset, &offset, 1.0 - share);
        if let Some(cholesky) = self.covariance.clone().cholesky() {
            self.factor = cholesky.unpack();
        }
    }

    /// Robbins and Monro's rule, with steps that fade as the root of the iterations.
    pub fn adapt_length(&mut self, iteration: usize, accepted: bool, aim: &Aim) {
        let surplus = f64::from(accepted) - aim.acceptance;
        self.log_scale += surplus / (10.0 + iteration as f64).sqrt() / 2.0;
        self.log_scale = self.log_scale.clamp(aim.least_log_scale, MOST_LOG_SCALE);
    }
}

pub(super) fn normals(size: usize, stream: &mut Stream) -> DVector<f64> {
    DVector::from_fn(size, |_, _| stream.normal())
}

//! One random-walk Metropolis chain on a noisy density.

use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Error, Purpose, Result, Stream};
use nalgebra::{DMatrix, DVector};

use crate::fit::surface::{Frame, Surface};

/// The draws that the curvature at the mode counts for, beside the warm-up's own.
const FRAME_WEIGHT: f64 = 100.0;

pub(super) struct Chain {
    /// The draws after the warm-up, on the scale searched.
    pub places: Vec<DVector<f64>>,
    pub accepted: usize,
}

pub(super) struct Plan<'a> {
    pub surface: &'a Surface<'a>,
    pub mode: &'a Frame,
    pub warm_up: usize,
    pub iterations: usize,
    pub seed: u64,
    pub tick: &'a (dyn Fn() + Sync),
}

impl Plan<'_> {
    /// The proposal adapts during the warm-up only, so the draws kept come from one fixed kernel.
    pub fn run(&self, chain: usize) -> Result<Chain> {
        let (size, mut stream) =
            (self.mode.at.len(), Stream::new(self.seed, Purpose::Chain, 0, chain));
        let (mut at, mut height) = self.start(&mut stream)?;
        // Kept in the frame's units, where the posterior's covariance is near I.
        let (mut mean, mut covariance) = (DVector::zeros(size), DMatrix::identity(size, size));
        let (mut factor, mut log_scale) = (covariance.clone(), 0.0);
        let target = if self.surface.exact { 0.3 } else { 0.2 };
        let mut result = Chain { places: Vec::with_capacity(self.iterations), accepted: 0 };
        for iteration in 0..self.warm_up + self.iterations {
            let scale = 2.38 / (size as f64).sqrt() * exp(log_scale);
            let proposed = &at + &factor * normals(size, &mut stream) * scale;
            // The current estimate is kept, never refreshed: that is what makes the chain exact.
            let proposed_height = self.height(&proposed, stream.seed())?;
            let accept = ln(stream.uniform()) < proposed_height - height;
            if accept {
                (at, height) = (proposed, proposed_height);
            }
            if iteration < self.warm_up {
                let (share, offset) = (1.0 / (FRAME_WEIGHT + iteration as f64), &at - &mean);
                mean += &offset * share;
                covariance.ger(share * (1.0 - share), &offset, &offset, 1.0 - share);
                factor = covariance.clone().cholesky().map_or(factor, |cholesky| cholesky.unpack());
                // Bounded, as a noisy likelihood rejects even the shortest steps.
                log_scale += (f64::from(accept) - target) / (10.0 + iteration as f64).sqrt() / 2.0;
                log_scale = log_scale.clamp(if self.surface.exact { -5.0 } else { -1.0 }, 3.0);
            } else {
                result.places.push(self.place(&at));
                result.accepted += usize::from(accept);
            }
            (self.tick)();
        }
        Ok(result)
    }

    /// Chains start apart, so that their agreeing means something.
    fn start(&self, stream: &mut Stream) -> Result<(DVector<f64>, f64)> {
        for attempt in 0..40 {
            let at = normals(self.mode.at.len(), stream) * 1.5 * 0.7f64.powi(attempt);
            let height = self.height(&at, stream.seed())?;
            if height.is_finite() {
                return Ok((at, height));
            }
        }
        Err(Error::invalid("the start", "has no posterior density: check it against the priors"))
    }

    fn place(&self, at: &DVector<f64>) -> DVector<f64> {
        &self.mode.at + &self.mode.directions * at
    }

    fn height(&self, at: &DVector<f64>, seed: u64) -> Result<f64> {
        (self.surface.height)(self.place(at).as_slice(), seed)
    }
}

fn normals(size: usize, stream: &mut Stream) -> DVector<f64> {
    DVector::from_fn(size, |_, _| stream.normal())
}

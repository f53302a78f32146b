//! A particle that carries regimes and a normal distribution.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::Moments;

/// One particle of a mixture Kalman filter: its recent regimes, and the state given all of them.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Component {
    /// Newest first.
    pub(super) regimes: VecDeque<u16>,
    /// How many earlier regimes to keep.
    pub(super) delay: usize,
    pub(super) moments: Moments,
}

impl Clone for Component {
    fn clone(&self) -> Self {
        Self { regimes: self.regimes.clone(), delay: self.delay, moments: self.moments.clone() }
    }

    fn clone_from(&mut self, source: &Self) {
        self.regimes.clone_from(&source.regimes);
        self.delay = source.delay;
        self.moments.clone_from(&source.moments);
    }
}

impl Component {
    /// The regime `delay` rows ago, if the filter keeps that many.
    pub fn regime(&self, delay: usize) -> Option<usize> {
        self.regimes.get(delay).map(|&regime| regime.into())
    }

    /// The state's mean and covariance, given this particle's regimes.
    pub fn moments(&self) -> &Moments {
        &self.moments
    }
}

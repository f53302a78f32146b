//! A particle that carries regimes and a normal distribution.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::Moments;

/// One particle of a mixture Kalman filter: its recent regimes, and the state given all of them.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Component {
    /// `None` before the first row.
    pub(super) regime: Option<u16>,
    /// Newest first. Without a delay it stays empty, and so costs a copy nothing.
    earlier: VecDeque<u16>,
    /// How many earlier regimes to keep.
    pub(super) delay: usize,
    pub(super) moments: Moments,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    /// Newest first.
    regimes: VecDeque<u16>,
    delay: usize,
    moments: Moments,
}

impl From<Component> for Stored {
    fn from(component: Component) -> Self {
        let regimes = component.regimes().collect();
        Self { regimes, delay: component.delay, moments: component.moments }
    }
}

impl From<Stored> for Component {
    fn from(Stored { mut regimes, delay, moments }: Stored) -> Self {
        Self { regime: regimes.pop_front(), earlier: regimes, delay, moments }
    }
}

impl Clone for Component {
    fn clone(&self) -> Self {
        Self { earlier: self.earlier.clone(), moments: self.moments.clone(), ..*self }
    }

    #[inline(always)]
    fn clone_from(&mut self, source: &Self) {
        self.regime = source.regime;
        if !(self.earlier.is_empty() && source.earlier.is_empty()) {
            self.earlier.clone_from(&source.earlier);
        }
        self.delay = source.delay;
        self.moments.clone_from(&source.moments);
    }
}

impl Component {
    /// Before the first row.
    pub(super) fn blank(delay: usize) -> Self {
        Self { delay, ..Self::default() }
    }

    /// The regime `delay` rows ago, if the filter keeps that many.
    #[inline]
    pub fn regime(&self, delay: usize) -> Option<usize> {
        match delay.checked_sub(1) {
            None => self.regime.map(usize::from),
            Some(age) => self.earlier.get(age).map(|&regime| regime.into()),
        }
    }

    pub(super) fn regimes(&self) -> impl Iterator<Item = u16> {
        self.regime.into_iter().chain(self.earlier.iter().copied())
    }

    #[inline(always)]
    pub(super) fn enter(&mut self, regime: u16) {
        if let Some(last) = self.regime.replace(regime)
            && self.delay > 0
        {
            self.earlier.truncate(self.delay - 1);
            self.earlier.push_front(last);
        }
    }

    /// The state's mean and covariance, given this particle's regimes.
    #[inline]
    pub fn moments(&self) -> &Moments {
        &self.moments
    }
}

//! A normal belief.

use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{Error, LinearMap, Result, Scratch, Summary, vectorise};
use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use super::beliefs::{Before, Beliefs};
use super::factors::{entry, factorise, loading};
use super::packs::COMPONENTS;
use super::sensor::Sensor;
use super::transition::Transition;

/// A scalar state needs no allocation, which matters where each particle has a belief.
pub(crate) type Numbers = SmallVec<[f64; 1]>;

/// A belief whose numbers are all smaller than this is far from overflow.
pub(super) const MODEST: f64 = 1e100;

/// Room for the Kalman steps of one belief.
#[derive(Clone, Debug, Default)]
pub(super) struct Workspace {
    pub(super) beliefs: Beliefs<COMPONENTS, 1>,
}

impl Workspace {
    /// Takes `before` through a move and any observation, and returns that one's log-likelihood.
    pub(super) fn step(
        &mut self,
        before: &Moments,
        transition: &Transition,
        sensor: Option<&Sensor>,
    ) -> f64 {
        let beliefs = &mut self.beliefs;
        vectorise!(beliefs => beliefs.predict(before.as_lane(), transition));
        sensor.map_or(0.0, |sensor| self.condition(sensor))
    }

    pub(super) fn condition(&mut self, sensor: &Sensor) -> f64 {
        let beliefs = &mut self.beliefs;
        let [log_likelihood] = vectorise!(beliefs => beliefs.condition(sensor));
        log_likelihood
    }
}

/// The mean and covariance of a state.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Moments {
    pub(crate) mean: Numbers,
    /// The covariance's [factors](super::factors).
    pub(crate) factors: Numbers,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    mean: Vec<f64>,
    covariance: Vec<f64>,
    /// Format 1 has none.
    #[serde(default)]
    factors: Vec<f64>,
}

impl From<Moments> for Stored {
    fn from(moments: Moments) -> Self {
        let covariance = moments.covariance().data.into();
        Self { mean: moments.mean.into_vec(), covariance, factors: moments.factors.into_vec() }
    }
}

impl From<Stored> for Moments {
    fn from(Stored { mean, covariance, mut factors }: Stored) -> Self {
        let size = mean.len();
        if factors.is_empty() && covariance.len() == size * size {
            factors = factorise(size, |i, j| covariance[i * size + j]);
        }
        if factors.len() != size * size {
            // One NaN is never sound, and is safe to read.
            return Self { mean: smallvec![f64::NAN], factors: smallvec![f64::NAN] };
        }
        Self { mean: mean.into(), factors: factors.into() }
    }
}

impl Clone for Moments {
    fn clone(&self) -> Self {
        Self { mean: self.mean.clone(), factors: self.factors.clone() }
    }

    #[inline(always)]
    fn clone_from(&mut self, source: &Self) {
        self.resize(source.mean.len());
        if let ([mean], [variance]) = (&source.mean[..], &source.factors[..]) {
            self.mean[0] = *mean;
            self.factors[0] = *variance;
            return;
        }
        self.mean.copy_from_slice(&source.mean);
        self.factors.copy_from_slice(&source.factors);
    }
}

impl Moments {
    /// From a mean and a covariance of the same size, both finite.
    pub fn new(mean: &[f64], covariance: &DMatrix<f64>) -> Result<Self> {
        if covariance.shape() != (mean.len(), mean.len()) {
            return Err(Error::invalid("the covariance", "must be as large as the mean"));
        }
        let factors = factorise(mean.len(), |i, j| covariance[(i, j)].midpoint(covariance[(j, i)]));
        Self { mean: mean.into(), factors: factors.into() }.finite()
    }

    /// The mean.
    #[inline]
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
        entry(&self.factors, self.mean.len(), row, column)
    }

    pub(crate) fn sd(&self, component: usize) -> f64 {
        self.entry(component, component).sqrt()
    }

    /// The variance of one of the state's independent parts.
    pub(super) fn part_variance(&self, part: usize) -> f64 {
        self.factors[part * (self.mean.len() + 1)]
    }

    /// The covariance's lower Cholesky factor.
    pub(super) fn square_root(&self) -> DMatrix<f64> {
        let size = self.mean.len();
        DMatrix::from_fn(size, size, |i, j| {
            loading(&self.factors, size, i, j) * self.part_variance(j).sqrt()
        })
    }

    pub(crate) fn is_sound(&self) -> bool {
        // Nearly always, every number is so far from overflow that one look at each will do.
        let is_modest = |all: bool, value: &f64| all & (value.abs() < MODEST);
        if self.mean.iter().fold(true, is_modest) && self.factors.iter().fold(true, is_modest) {
            return (0..self.mean.len()).all(|k| self.part_variance(k) >= 0.0);
        }
        let is_variance = |k: usize| self.part_variance(k) >= 0.0 && self.entry(k, k).is_finite();
        self.mean.iter().chain(&self.factors).all(|value| value.is_finite())
            && (0..self.mean.len()).all(is_variance)
    }

    pub(crate) fn finite(self) -> Result<Self> {
        if self.is_sound() { Ok(self) } else { Err(unsound()) }
    }

    #[inline(always)]
    pub(crate) fn resize(&mut self, size: usize) {
        if self.mean.len() != size {
            *self = Self::zeros(size);
        }
    }

    #[cold]
    fn zeros(size: usize) -> Self {
        Self { mean: smallvec![0.0; size], factors: smallvec![0.0; size * size] }
    }

    #[inline(always)]
    pub(super) fn as_lane(&self) -> Before<'_, 1> {
        Before { mean: self.mean.as_chunks().0, factors: self.factors.as_chunks().0 }
    }

    /// Becomes what the steps have made.
    pub(super) fn take_from(&mut self, Workspace { beliefs }: &Workspace) {
        self.resize(beliefs.size());
        beliefs.store([u64::MAX], self.mean.as_chunks_mut().0, self.factors.as_chunks_mut().0);
    }

    /// Its image under a transition.
    pub(crate) fn moved(&self, transition: &Transition) -> Self {
        let mut work = Scratch::new(1, &Workspace::default());
        work[0].step(self, transition, None);
        let mut image = Self::default();
        image.take_from(&work[0]);
        image
    }

    /// Its image under `map`. Before row 0, it is empty.
    #[doc(hidden)]
    pub fn predicted(&self, map: &LinearMap) -> Result<Self> {
        let mut transition = Scratch::new(1, &Transition::default());
        transition[0].set(map, self.mean.len())?;
        Ok(self.moved(&transition[0]))
    }

    /// Conditions on an observation, and returns its log-likelihood.
    #[doc(hidden)]
    pub fn condition(&mut self, sensor: &Sensor) -> f64 {
        let mut work = Scratch::new(1, &Workspace::default());
        work[0].beliefs.load(self.as_lane());
        let log_likelihood = work[0].condition(sensor);
        self.take_from(&work[0]);
        log_likelihood
    }
}

pub(super) fn unsound() -> Error {
    Error::NotFinite { step: None, what: "the state's mean or covariance" }
}

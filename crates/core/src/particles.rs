//! A weighted sample of states.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::angles::{Angles, may_be_cut, unroll};
use crate::column::{Column, mean_and_covariance, weighted_mean};
use crate::deviations::Deviations;
use crate::summary::Summary;
use crate::vector::component;
use crate::{Error, Estimate, Range, Resampling, Result, Scratch, Vector, Weights};

/// States with weights: an approximation to a distribution.
///
/// A summary that would be NaN or infinite is an error. A quantity that the model
/// [draws as an angle](crate::Noise::angle) is summarised round the circle, as by
/// [`angle_summary_of`](Self::angle_summary_of).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Unchecked<X>")]
pub struct Particles<X> {
    states: Vec<X>,
    weights: Weights,
    #[serde(skip_serializing_if = "Angles::is_empty")]
    angles: Angles<X>,
}

#[derive(Deserialize)]
struct Unchecked<X> {
    states: Vec<X>,
    weights: Weights,
    #[serde(default = "Angles::default")]
    angles: Angles<X>,
}

impl<X> TryFrom<Unchecked<X>> for Particles<X> {
    type Error = Error;

    fn try_from(parts: Unchecked<X>) -> Result<Self> {
        Ok(Self::new(parts.states, parts.weights)?.with_angles(parts.angles))
    }
}

impl<X> Particles<X> {
    /// Pairs each state with a weight.
    pub fn new(states: Vec<X>, weights: Weights) -> Result<Self> {
        if states.len() != weights.count() {
            let reason = format!("number {}, and the weights {}", states.len(), weights.count());
            return Err(Error::invalid("the states", reason));
        }
        Ok(Self { states, weights, angles: Angles::default() })
    }

    /// Gives every state the same weight.
    pub fn equal(states: Vec<X>) -> Result<Self> {
        Ok(Self { weights: Weights::equal(states.len())?, states, angles: Angles::default() })
    }

    /// The states.
    pub fn states(&self) -> &[X] {
        &self.states
    }

    /// The weights.
    pub fn weights(&self) -> &Weights {
        &self.weights
    }

    /// Takes the states and the weights apart.
    pub fn into_parts(self) -> (Vec<X>, Weights) {
        (self.states, self.weights)
    }

    /// Which quantities are angles.
    #[doc(hidden)]
    pub fn angles(&self) -> &Angles<X> {
        &self.angles
    }

    /// Says which quantities are angles.
    #[doc(hidden)]
    #[must_use]
    pub fn with_angles(self, angles: Angles<X>) -> Self {
        Self { angles, ..self }
    }

    /// The values of `f`, with an angle's taken round the circle. `shares` are the normalised weights.
    #[doc(hidden)]
    pub fn values_of(&self, f: impl Fn(&X) -> f64, shares: &[f64]) -> Scratch<f64> {
        let is_angle = self.angles.include(&f);
        let mut values = Scratch::for_all(self.states.len(), &0.0);
        for (value, state) in values.iter_mut().zip(&self.states) {
            *value = f(state);
        }
        if is_angle && may_be_cut(&values, shares) {
            unroll(&mut values, shares);
        }
        values
    }

    /// The weighted mean of `f`.
    pub fn mean_of(&self, f: impl Fn(&X) -> f64) -> Result<f64> {
        let shares = self.weights.shares();
        weighted_mean(&self.values_of(f, &shares), &shares)
    }

    /// The weighted variance of `f`.
    pub fn variance_of(&self, f: impl Fn(&X) -> f64) -> Result<f64> {
        if self.angles.include(&f) {
            return Ok(self.summary_of(f)?.sd.powi(2));
        }
        let mean = self.mean_of(&f)?;
        self.mean_of(|state| (f(state) - mean).powi(2))
    }

    /// The total weight of the states that satisfy `event`.
    pub fn probability(&self, event: impl Fn(&X) -> bool) -> f64 {
        self.weights.mean_of(|i| f64::from(event(&self.states[i]))).min(1.0)
    }

    /// For each level p, the smallest value of `f` with at least p of the weight at or below it.
    pub fn quantiles_of(&self, f: impl Fn(&X) -> f64, levels: &[f64]) -> Result<Vec<f64>> {
        for &level in levels.iter() {
            Range::PROBABILITY.check("a quantile's level", level)?;
        }
        let shares = self.weights.shares();
        Ok(Column::new(&self.values_of(f, &shares), &shares)?.quantiles(levels))
    }

    /// The mean, standard deviation and usual quantiles of `f`.
    pub fn summary_of(&self, f: impl Fn(&X) -> f64) -> Result<Summary> {
        let shares = self.weights.shares();
        Ok(Column::new(&self.values_of(f, &shares), &shares)?.summary())
    }

    /// The summary of an angle in radians, taken round the circle from its circular mean. The mean
    /// is in [−π, π]. The quantiles stay in order about it, so they may pass ±π.
    pub fn angle_summary_of(&self, f: impl Fn(&X) -> f64) -> Result<Summary> {
        let shares = self.weights.shares();
        let mut values = self.values_of(f, &shares);
        unroll(&mut values, &shares);
        Ok(Column::new(&values, &shares)?.summary())
    }

    /// The mean of `f` with its Monte Carlo error, for particles whose relatives lie side by side,
    /// as resampling leaves them. A filter's own `estimate_of` knows its families better.
    pub fn estimate_of(&self, f: impl Fn(&X) -> f64) -> Result<Estimate> {
        let shares = self.weights.shares();
        Ok(Deviations::new(&Column::new(&self.values_of(f, &shares), &shares)?).estimate())
    }
}

impl<X: Clone> Particles<X> {
    /// Draws `count` equally weighted particles.
    pub fn resample(&self, scheme: Resampling, count: usize, seed: u64) -> Result<Self> {
        self.resample_with_exponent(scheme, count, seed, 1.0)
    }

    /// Draws in proportion to W^exponent, and leaves the offspring weights of W^(1 − exponent)
    /// (Chan, Doucet and Tadić, *Optimisation of particle filters using simultaneous perturbation
    /// stochastic approximation*). An exponent below 1 keeps more of the weak particles.
    pub fn resample_with_exponent(
        &self,
        scheme: Resampling,
        count: usize,
        seed: u64,
        exponent: f64,
    ) -> Result<Self> {
        Range::POSITIVE.check("the resampling exponent", exponent)?;
        let log = self.weights.log();
        let powered = Weights::from_log(&log.iter().map(|log| exponent * log).collect::<Vec<_>>())?;
        let ancestors = scheme.ancestors(&powered, count, seed)?;
        let left: Vec<f64> =
            ancestors.iter().map(|&a| (1.0 - exponent) * log[a as usize]).collect();
        let states = ancestors.iter().map(|&a| self.states[a as usize].clone()).collect();
        Ok(Self::new(states, Weights::from_log(&left)?)?.with_angles(self.angles.clone()))
    }
}

impl<X: Vector> Particles<X> {
    fn dimension(&self) -> usize {
        self.states[0].components().len()
    }

    /// The weighted mean.
    pub fn mean(&self) -> Result<X> {
        let shares = self.weights.shares();
        let mut mean = X::zeros(self.dimension());
        for (k, mean) in mean.components_mut().iter_mut().enumerate() {
            *mean = weighted_mean(&self.values_of(|state| component(state, k), &shares), &shares)?;
        }
        Ok(mean)
    }

    /// The weighted covariance.
    pub fn covariance(&self) -> Result<DMatrix<f64>> {
        let shares = self.weights.shares();
        let mut columns = Vec::new();
        for k in 0..self.dimension() {
            columns.push(self.values_of(|state| component(state, k), &shares));
        }
        Ok(mean_and_covariance(&mut columns, &shares)?.1)
    }

    /// A summary of each component.
    pub fn summaries(&self) -> Result<Vec<Summary>> {
        (0..self.dimension()).map(|k| self.summary_of(|state| component(state, k))).collect()
    }
}

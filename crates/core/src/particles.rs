//! A weighted sample of states.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::summary::{self, Summary};
use crate::{Error, Range, Resampling, Result, Vector, Weights};

/// States with weights: an approximation to a distribution.
///
/// A summary that would be NaN or infinite is an error.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Unchecked<X>")]
pub struct Particles<X> {
    states: Vec<X>,
    weights: Weights,
}

#[derive(Deserialize)]
struct Unchecked<X> {
    states: Vec<X>,
    weights: Weights,
}

impl<X> TryFrom<Unchecked<X>> for Particles<X> {
    type Error = Error;

    fn try_from(parts: Unchecked<X>) -> Result<Self> {
        Self::new(parts.states, parts.weights)
    }
}

fn finite(value: f64, what: &'static str) -> Result<f64> {
    if value.is_finite() { Ok(value) } else { Err(Error::NotFinite { step: None, what }) }
}

impl<X> Particles<X> {
    /// Pairs each state with a weight.
    pub fn new(states: Vec<X>, weights: Weights) -> Result<Self> {
        if states.len() != weights.count() {
            let reason = format!("number {}, and the weights {}", states.len(), weights.count());
            return Err(Error::invalid("the states", reason));
        }
        Ok(Self { states, weights })
    }

    /// Gives every state the same weight.
    pub fn equal(states: Vec<X>) -> Result<Self> {
        Ok(Self { weights: Weights::equal(states.len())?, states })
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

    /// The weighted mean of `f`.
    pub fn mean_of(&self, f: impl Fn(&X) -> f64) -> Result<f64> {
        let mean = self.weights.mean_by_block(&|first, terms| {
            for (term, state) in terms.iter_mut().zip(&self.states[first..]) {
                let weighted = *term * f(state);
                *term = if *term > 0.0 { weighted } else { 0.0 };
            }
        });
        finite(mean, "the particles' mean")
    }

    /// The weighted variance of `f`.
    pub fn variance_of(&self, f: impl Fn(&X) -> f64) -> Result<f64> {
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
        let values: Vec<f64> = self.states.iter().map(f).collect();
        Ok(summary::describe(&values, &self.weights.normalised(), levels)?.quantiles)
    }

    /// The mean, standard deviation and usual quantiles of `f`.
    pub fn summary_of(&self, f: impl Fn(&X) -> f64) -> Result<Summary> {
        Summary::weighted(
            &self.states.iter().map(f).collect::<Vec<_>>(),
            &self.weights.normalised(),
        )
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
        Self::new(states, Weights::from_log(&left)?)
    }
}

impl<X: Vector> Particles<X> {
    fn dimension(&self) -> usize {
        self.states[0].components().len()
    }

    /// The weighted mean.
    pub fn mean(&self) -> Result<X> {
        let mut mean = X::zeros(self.dimension());
        for (k, mean) in mean.components_mut().iter_mut().enumerate() {
            *mean = self.mean_of(|state| component(state, k))?;
        }
        Ok(mean)
    }

    /// The weighted covariance.
    pub fn covariance(&self) -> Result<DMatrix<f64>> {
        let mean = self.mean()?;
        let centred = |state: &X, k: usize| component(state, k) - component(&mean, k);
        symmetric(self.dimension(), &|i, j| {
            self.mean_of(|state| centred(state, i) * centred(state, j))
        })
    }

    /// A summary of each component.
    pub fn summaries(&self) -> Result<Vec<Summary>> {
        (0..self.dimension()).map(|k| self.summary_of(|state| component(state, k))).collect()
    }
}

/// The symmetric matrix with this lower triangle.
fn symmetric(size: usize, entry: &dyn Fn(usize, usize) -> Result<f64>) -> Result<DMatrix<f64>> {
    let mut matrix = DMatrix::zeros(size, size);
    for i in 0..size {
        for j in 0..=i {
            matrix[(i, j)] = entry(i, j)?;
            matrix[(j, i)] = matrix[(i, j)];
        }
    }
    Ok(matrix)
}

/// NaN, and so an error, when run-time sized states disagree about their size.
#[inline]
fn component(state: &impl Vector, k: usize) -> f64 {
    state.components().get(k).copied().unwrap_or(f64::NAN)
}

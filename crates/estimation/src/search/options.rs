//! How a search estimates its gradient, and how far it steps.

use corpuscle_core::{Error, Range, Result};
use serde::{Deserialize, Serialize};

/// How the gradient is estimated from values of the objective, in d dimensions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Gradient {
    /// Simultaneous perturbation: every coordinate at once, by ±1. Two values, whatever d is.
    #[default]
    Spsa,
    /// Finite differences: one coordinate at a time. 2d values, or d + 1 one-sided.
    Fdsa,
    /// Spall's second-order SPSA. Four values also update a running Hessian, kept positive
    /// definite, and two more check the last step and undo a bad one.
    SecondOrder,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Decay {
    PowerLaw { stability: f64, exponent: f64 },
    Halving { every: usize },
}

/// A sequence of step sizes or perturbation sizes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gain {
    decay: Decay,
    sizes: Option<Vec<f64>>,
}

impl Gain {
    /// Spall's a / (k + 1 + stability)^exponent at iteration k.
    pub fn power_law(stability: f64, exponent: f64) -> Self {
        Self { decay: Decay::PowerLaw { stability, exponent }, sizes: None }
    }

    /// The same size throughout, to follow parameters that drift.
    pub fn constant() -> Self {
        Self::power_law(0.0, 0.0)
    }

    /// Halved after every so many iterations.
    pub fn halving(every: usize) -> Self {
        Self { decay: Decay::Halving { every }, sizes: None }
    }

    /// Sets a, for all coordinates or for each, on the scale searched. Without this it is
    /// calibrated as the search goes.
    #[must_use]
    pub fn sizes(self, sizes: &[f64]) -> Self {
        Self { sizes: Some(sizes.to_vec()), ..self }
    }

    pub(crate) fn is_automatic(&self) -> bool {
        self.sizes.is_none()
    }

    pub(super) fn size(&self, coordinate: usize) -> Option<f64> {
        self.sizes.as_ref().map(|sizes| sizes[coordinate % sizes.len()])
    }

    /// What a is multiplied by. An automatic gain's factor starts at 1.
    pub(super) fn factor(&self, iteration: usize) -> f64 {
        use corpuscle_core::math::{exp, ln};
        match self.decay {
            Decay::PowerLaw { stability, exponent } => {
                let first = if self.is_automatic() { 1.0 + stability } else { 1.0 };
                exp(-exponent * ln((iteration as f64 + 1.0 + stability) / first))
            }
            Decay::Halving { every } => 0.5f64.powi((iteration / every).min(200) as i32),
        }
    }

    fn check(&self, dimension: usize) -> Result<()> {
        match self.decay {
            Decay::PowerLaw { stability, exponent } => {
                Range::NON_NEGATIVE.check("a gain's stability", stability)?;
                Range::closed(0.0, 2.0).check("a gain's exponent", exponent)?;
            }
            Decay::Halving { every } => {
                Range::POSITIVE.check("a gain's halving period", every as f64)?
            }
        }
        let Some(sizes) = &self.sizes else { return Ok(()) };
        if sizes.len() != 1 && sizes.len() != dimension {
            return Err(Error::invalid("a gain's sizes", format!("must number 1 or {dimension}")));
        }
        sizes.iter().try_for_each(|&size| Range::POSITIVE.check("a gain's size", size))
    }
}

/// The settings of a [`Search`](super::Search).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct SearchOptions {
    pub(crate) gradient: Gradient,
    pub(crate) step: Gain,
    pub(crate) perturbation: Gain,
    pub(crate) one_sided: bool,
    pub(crate) common_random_numbers: bool,
    pub(crate) perturbations: usize,
    pub(crate) averaging: bool,
    pub(crate) guard: bool,
    pub(crate) iterations: usize,
    pub(crate) tolerance: f64,
    pub(crate) seed: u64,
}

impl Default for SearchOptions {
    fn default() -> Self {
        Self::new(Gradient::default())
    }
}

impl SearchOptions {
    /// Two-sided differences, common random numbers, iterate averaging, and automatic gains that
    /// decay with Spall's exponents, 0.602 and 0.101.
    pub fn new(gradient: Gradient) -> Self {
        Self {
            gradient,
            step: Gain::power_law(100.0, 0.602),
            perturbation: Gain::power_law(0.0, 0.101),
            one_sided: false,
            common_random_numbers: true,
            perturbations: 1,
            averaging: true,
            guard: true,
            iterations: 1000,
            tolerance: 1e-5,
            seed: 0,
        }
    }

    /// Sets the step sizes. For the second-order method they multiply the Newton step.
    pub fn step(self, step: Gain) -> Self {
        Self { step, ..self }
    }

    /// Sets the perturbation sizes.
    pub fn perturbation(self, perturbation: Gain) -> Self {
        Self { perturbation, ..self }
    }

    /// Compares each perturbed value with the centre's, not with its mirror image's. It is for
    /// the first-order methods.
    pub fn one_sided(self, one_sided: bool) -> Self {
        Self { one_sided, ..self }
    }

    /// Whether values that are compared get the same seed.
    pub fn common_random_numbers(self, common_random_numbers: bool) -> Self {
        Self { common_random_numbers, ..self }
    }

    /// Averages this many independent gradient estimates in each iteration.
    pub fn perturbations(self, perturbations: usize) -> Self {
        Self { perturbations, ..self }
    }

    /// Whether the estimate is the mean of the last half or more of the iterates, or just the last.
    pub fn averaging(self, averaging: bool) -> Self {
        Self { averaging, ..self }
    }

    /// Whether the second-order method checks each step, and undoes one that made things worse.
    pub fn guard(self, guard: bool) -> Self {
        Self { guard, ..self }
    }

    /// Sets the most iterations that [`minimise`](super::Search::minimise) takes; 1000 by default.
    pub fn iterations(self, iterations: usize) -> Self {
        Self { iterations, ..self }
    }

    /// Stops once 50 iterations move the estimate by less than this many first steps.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Sets the seed of the perturbations and of the objective.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    pub(super) fn check(&self, dimension: usize) -> Result<()> {
        if self.one_sided && self.gradient == Gradient::SecondOrder {
            return Err(Error::invalid("second-order SPSA", "needs two-sided differences"));
        }
        Range::closed(1.0, 1e4).check("the number of perturbations", self.perturbations as f64)?;
        Range::NON_NEGATIVE.check("the tolerance", self.tolerance)?;
        self.step.check(dimension).and(self.perturbation.check(dimension))
    }
}

//! Self-normalised importance sampling, and estimates that carry their error.

use serde::{Deserialize, Serialize};

use crate::blocks::check_particles;
use crate::distributions::Density;
use crate::{Error, Particles, Purpose, Result, Stream, Weights};

/// A Monte Carlo estimate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub value: f64,
    /// Its standard error.
    pub standard_error: f64,
}

impl Estimate {
    /// An estimate and its standard error.
    pub fn new(value: f64, standard_error: f64) -> Self {
        Self { value, standard_error }
    }

    /// The mean of two or more independent replicates.
    pub fn mean(replicates: &[f64]) -> Result<Self> {
        if replicates.len() < 2 {
            return Err(Error::invalid("replicates", "must be at least 2 for a standard error"));
        }
        let count = replicates.len() as f64;
        let value = replicates.iter().sum::<f64>() / count;
        let squares: f64 = replicates.iter().map(|x| (x - value).powi(2)).sum();
        if !squares.is_finite() {
            return Err(Error::NotFinite { step: None, what: "the replicates' spread" });
        }
        Ok(Self { value, standard_error: (squares / (count * (count - 1.0))).sqrt() })
    }

    /// The logarithm of the mean of replicates given as logarithms. This is how to pool particle
    /// log-likelihoods, since it is the likelihood that is unbiased.
    pub fn log_mean(log_replicates: &[f64]) -> Result<Self> {
        let max = crate::simd::max(log_replicates);
        let scaled: Vec<f64> = log_replicates.iter().map(|x| crate::math::exp(x - max)).collect();
        let Self { value, standard_error } = Self::mean(&scaled)?;
        let mut standard_error = standard_error / value;
        // Widely spread likelihoods have a tail that these few have not shown. Their mean's error
        // is then taken from the log-normal law that they follow, up to that of a single run.
        let spread = Self::spread(log_replicates);
        if spread > 1.0 {
            let relative_variance = crate::math::exp(spread * spread) - 1.0;
            let expected = (relative_variance / log_replicates.len() as f64).sqrt();
            standard_error = standard_error.max(expected.min(spread));
        }
        Ok(Self { value: max + crate::math::ln(value), standard_error })
    }

    /// The standard deviation of the finite values; 0 if there are not two.
    fn spread(values: &[f64]) -> f64 {
        let finite: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
        Self::mean(&finite).map_or(0.0, |mean| mean.standard_error * (finite.len() as f64).sqrt())
    }
}

/// Independent draws from a proposal, weighted towards a target (Cappé, *An introduction to
/// sequential Monte Carlo for filtering and smoothing*).
#[derive(Clone, Debug)]
pub struct ImportanceSample<X> {
    particles: Particles<X>,
}

impl<X> ImportanceSample<X> {
    /// Draws `count` states. The target's log-density may lack its constant.
    pub fn draw(
        proposal: &impl Density<X>,
        log_target: impl Fn(&X) -> f64,
        count: usize,
        seed: u64,
    ) -> Result<Self> {
        check_particles(count)?;
        let mut stream = Stream::new(seed, Purpose::Move, 0, 0);
        let states: Vec<X> = (0..count).map(|_| proposal.draw(&mut stream.noise())).collect();
        let log: Vec<f64> =
            states.iter().map(|x| log_target(x) - proposal.log_density(x)).collect();
        Ok(Self { particles: Particles::new(states, Weights::from_log(&log)?)? })
    }

    /// The weighted draws.
    pub fn particles(&self) -> &Particles<X> {
        &self.particles
    }

    /// The target's mean of `f`, with the standard error √Σ W² (f − mean)².
    pub fn estimate(&self, f: impl Fn(&X) -> f64) -> Result<Estimate> {
        let value = self.particles.mean_of(&f)?;
        let weights = self.particles.weights().normalised();
        let alive = self.particles.states().iter().zip(weights).filter(|(_, weight)| *weight > 0.0);
        let variance: f64 = alive.map(|(x, weight)| (weight * (f(x) - value)).powi(2)).sum();
        Ok(Estimate { value, standard_error: variance.sqrt() })
    }

    /// The logarithm of the constant that the target's density lacked.
    pub fn log_normaliser(&self) -> f64 {
        let weights = self.particles.weights();
        weights.log_total() - crate::math::ln(weights.count() as f64)
    }
}

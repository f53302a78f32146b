//! Self-normalised importance sampling.

use crate::blocks::check_particles;
use crate::distributions::Density;
use crate::{Estimate, Particles, Purpose, Result, Stream, Weights};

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

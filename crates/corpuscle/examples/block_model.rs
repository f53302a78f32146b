//! A model written for blocks of particles, so that work is shared between them. This is also the
//! level at which to call an interpreter or another language.

use corpuscle::prelude::*;
use corpuscle::{BlockModel, BlockNoise};

/// A random walk that is pulled towards a tide, seen in unit noise.
struct Tide {
    /// Each harmonic's amplitude and frequency.
    harmonics: Vec<(f64, f64)>,
}

impl Tide {
    fn height(&self, row: usize) -> f64 {
        self.harmonics.iter().map(|(size, rate)| size * (rate * row as f64).sin()).sum()
    }
}

impl BlockModel for Tide {
    type State = f64;
    type Observation = f64;
    type Input = ();

    fn blank(&self, _: Step) -> f64 {
        0.0
    }

    fn normals_per_particle(&self, _: Step, _: &f64) -> usize {
        1
    }

    fn draw_block(&self, step: Step, states: &mut [f64], noise: BlockNoise) {
        // Once for the block, and not once for each particle.
        let tide = self.height(step.index);
        let memory = if step.index == 0 { 0.0 } else { 0.5 };
        for (x, normal) in states.iter_mut().zip(noise.normals(0)) {
            *x = tide + memory * (*x - tide) + 0.3 * normal;
        }
    }

    fn weigh_block(&self, _: Step, states: &[f64], y: &f64, log_likelihoods: &mut [f64]) {
        for (out, x) in log_likelihoods.iter_mut().zip(states) {
            *out = Normal::new(*x, 1.0).log_density(y);
        }
    }
}

fn main() -> Result<()> {
    let tide =
        Tide { harmonics: (1..40).map(|k| (2.0 / f64::from(k * k), 0.1 * f64::from(k))).collect() };
    let gauge: Vec<f64> = (0..100).map(|row| tide.height(row)).collect();

    let mut filter = ParticleFilter::new(tide, 10_000)?;
    let log_likelihood = filter.run(&gauge)?;
    let level = filter.belief()?.mean()?;
    println!("log-likelihood {log_likelihood:.2}; level {level:.2}, gauge {:.2}", gauge[99]);
    assert!((level - gauge[99]).abs() < 0.5);
    Ok(())
}

//! The baseline: the bootstrap filter that a careful programmer writes by hand, with rand_chacha,
//! rand_distr and the standard library's maths. It allocates nothing in its loop, hoists its
//! constants, and has the library's resampling rule.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::models::TRANSITION;

/// A run's settings.
#[derive(Clone, Copy, Debug)]
pub struct Plain {
    /// The number of particles.
    pub particles: usize,
    /// Resample when the effective sample size is below this share; 1 is always.
    pub threshold: f64,
    /// The seed.
    pub seed: u64,
}

fn normal(rng: &mut ChaCha8Rng) -> f64 {
    rng.sample(StandardNormal)
}

impl Plain {
    /// The log-likelihood under [`Volatility`](crate::models::Volatility).
    pub fn volatility(self, data: &[f64]) -> f64 {
        let phi = 0.98f64;
        let sigma = 0.17;
        let beta = 0.64f64;
        let constant = -beta.ln() - 0.5 * TAU.ln();
        let spread = sigma / (1.0 - phi * phi).sqrt();
        let weigh = |x: &f64, y: &f64| constant - 0.5 * (x + (y / beta).powi(2) * (-x).exp());
        self.run(
            data,
            |rng| spread * normal(rng),
            |_| move |x, rng| phi * x + sigma * normal(rng),
            weigh,
        )
    }

    /// The log-likelihood under the default growth model.
    pub fn growth(self, data: &[f64]) -> f64 {
        let advance = |step: usize| {
            let drive = 8.0 * (1.2 * step as f64).cos();
            let sd = 10f64.sqrt();
            move |x: f64, rng: &mut ChaCha8Rng| {
                0.5 * x + 25.0 * x / (1.0 + x * x) + drive + sd * normal(rng)
            }
        };
        let weigh = |x: &f64, y: &f64| -0.5 * ((y - 0.05 * x * x).powi(2) + TAU.ln());
        self.run(data, |rng| 5f64.sqrt() * normal(rng), advance, weigh)
    }

    /// The log-likelihood under [`four_states`](crate::models::four_states).
    pub fn four_states(self, data: &[[f64; 2]]) -> f64 {
        let advance = |x: [f64; 4], rng: &mut ChaCha8Rng| {
            TRANSITION
                .map(|row| row.iter().zip(x).map(|(a, x)| a * x).sum::<f64>() + 0.5 * normal(rng))
        };
        let weigh = |x: &[f64; 4], y: &[f64; 2]| {
            -0.5 * ((y[0] - x[0]).powi(2) + (y[1] - x[2]).powi(2)) - TAU.ln()
        };
        self.run(data, |rng| std::array::from_fn(|_| normal(rng)), |_| advance, weigh)
    }

    fn run<X: Copy, Y, F: Fn(X, &mut ChaCha8Rng) -> X>(
        self,
        data: &[Y],
        initial: impl Fn(&mut ChaCha8Rng) -> X,
        transition: impl Fn(usize) -> F,
        weigh: impl Fn(&X, &Y) -> f64,
    ) -> f64 {
        let count = self.particles as f64;
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let mut states: Vec<X> = (0..self.particles).map(|_| initial(&mut rng)).collect();
        let mut spare = states.clone();
        let mut weights = vec![0.0; self.particles];
        let mut log_weights = weights.clone();
        let mut log_total = count.ln();
        let mut log_likelihood = 0.0;
        for (step, y) in data.iter().enumerate() {
            let advance = transition(step);
            let mut max = f64::NEG_INFINITY;
            for (state, log_weight) in states.iter_mut().zip(&mut log_weights) {
                if step > 0 {
                    *state = advance(*state, &mut rng);
                }
                *log_weight += weigh(state, y) - log_total;
                max = max.max(*log_weight);
            }
            let mut sum = 0.0;
            let mut squares = 0.0;
            for (weight, log_weight) in weights.iter_mut().zip(&log_weights) {
                *weight = (log_weight - max).exp();
                sum += *weight;
                squares += *weight * *weight;
            }
            log_total = max + sum.ln();
            log_likelihood += log_total;
            if self.threshold >= 1.0 || sum * sum / squares < self.threshold * count {
                systematic(&weights, sum, rng.random(), |child, parent| {
                    spare[child] = states[parent]
                });
                std::mem::swap(&mut states, &mut spare);
                log_weights.fill(0.0);
                log_total = count.ln();
            }
        }
        log_likelihood
    }
}

/// The textbook systematic resampler. `assign` gets each child and its parent.
pub fn systematic(weights: &[f64], sum: f64, offset: f64, mut assign: impl FnMut(usize, usize)) {
    let gap = sum / weights.len() as f64;
    let mut parent = 0;
    let mut running = weights[0];
    for child in 0..weights.len() {
        while running < (child as f64 + offset) * gap && parent + 1 < weights.len() {
            parent += 1;
            running += weights[parent];
        }
        assign(child, parent);
    }
}

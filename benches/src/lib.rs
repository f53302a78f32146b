//! The yardsticks that the benchmarks, the tests and xtask share: models, the plain loop, a grid
//! filter and a clock.

pub mod grid;
pub mod models;
pub mod plain;

use std::hint::black_box;
use std::time::Instant;

use corpuscle::{BLOCK, Purpose, Stream, math, vectorise};

/// Runs the jobs in turn, `rounds` times over, and returns each one's median time in seconds.
///
/// Taking turns exposes them all to the same drift of the machine, so their ratios hold.
pub fn interleaved<const N: usize>(rounds: usize, mut jobs: [&mut dyn FnMut(); N]) -> [f64; N] {
    let mut times = [(); N].map(|()| Vec::new());
    for _ in 0..rounds {
        for (job, times) in jobs.iter_mut().zip(&mut times) {
            let start = Instant::now();
            job();
            times.push(start.elapsed().as_secs_f64());
        }
    }
    times.map(median)
}

/// The middle value.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The least that a stochastic-volatility filter must do: one normal draw for each particle-step,
/// and two exponentials, for the volatility and for the weight.
pub fn floor(particles: usize, steps: usize) {
    let mut buffer = [0.0; BLOCK];
    for (step, first) in
        (0..steps).flat_map(|step| (0..particles).step_by(BLOCK).map(move |first| (step, first)))
    {
        let values = &mut buffer[..BLOCK.min(particles - first)];
        Stream::new(1, Purpose::User, step, first).fill_normal(values);
        for _ in 0..2 {
            vectorise!(values => {
                for value in values {
                    *value = math::exp(-*value);
                }
            });
        }
        black_box(values);
    }
}

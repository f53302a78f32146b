//! The numerics against the standard library, statrs and hand-worked values.

mod checkpoint;
mod distributions;
mod draws;
mod math;
mod random;
mod resampling;
mod weights;

use corpuscle_core::InstructionSet;
use statrs::distribution::{ChiSquared, ContinuousCDF};

#[track_caller]
fn close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        found == expected || (found - expected).abs() <= tolerance,
        "{found} is not {expected}"
    );
}

/// Pearson's test at the 0.01% level.
#[track_caller]
fn fits(counts: &[u64], probabilities: &[f64]) {
    let total = counts.iter().sum::<u64>() as f64;
    let cell =
        |(&count, share): (&u64, &f64)| (count as f64 - total * share).powi(2) / (total * share);
    let statistic: f64 = counts.iter().zip(probabilities).map(cell).sum();
    let p = ChiSquared::new(counts.len() as f64 - 1.0).unwrap().sf(statistic);
    assert!(p > 1e-4, "chi-squared {statistic} over {} cells has p = {p}", counts.len());
}

/// Tests draws against a distribution function, in cells between `edges`.
#[track_caller]
fn follows(draws: impl Iterator<Item = f64>, edges: &[f64], cdf: impl Fn(f64) -> f64) {
    let mut counts = vec![0; edges.len() + 1];
    draws.for_each(|x| counts[edges.partition_point(|edge| *edge < x)] += 1);
    let below: Vec<f64> =
        [0.0].into_iter().chain(edges.iter().map(|&edge| cdf(edge))).chain([1.0]).collect();
    fits(&counts, &below.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>());
}

/// Runs a check under each instruction set. The choice is global, so such checks take turns.
fn on_every_path(mut check: impl FnMut(InstructionSet)) {
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    for set in InstructionSet::available() {
        assert_eq!(InstructionSet::limit(set), set);
        check(set);
    }
}

fn stream() -> corpuscle_core::Stream {
    corpuscle_core::Stream::new(1, corpuscle_core::Purpose::User, 0, 0)
}

/// The same cases on every run.
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

//! Tuning a filter for its squared error. The long version is `cargo xtask reproduce chan-mse`.

use corpuscle::models::Growth;
use corpuscle::prelude::*;
use corpuscle::{Axis, ChanGrowth, Cost, SearchOptions, Tuner};

const POOR_START: [f64; 2] = [10.0, 60.0];
const TEST_ROWS: usize = 20_000;

fn family(theta: &[f64]) -> Result<FilterBuilder<Growth>> {
    let proposal = ChanGrowth::new(theta[0], theta[1])?;
    Ok(FilterBuilder::new(100).trigger(Trigger::Always).proposal(proposal))
}

/// On a series that no tuner is trained on.
fn mean_squared_error(theta: &[f64]) -> f64 {
    let series = simulate(&Growth::default(), TEST_ROWS, 99).unwrap();
    let mut filter = family(theta).unwrap().build(Growth::default()).unwrap();
    let mut total = 0.0;
    for (state, observation) in series.states.iter().zip(&series.observations) {
        filter.step(observation).unwrap();
        total += (filter.belief().unwrap().mean().unwrap() - state).powi(2);
    }
    total / TEST_ROWS as f64
}

#[test]
fn tuning_on_squared_error_reaches_a_grids_best_from_a_poor_start() {
    let mut best = f64::INFINITY;
    for first in [15.0, 20.0, 25.0, 30.0] {
        for second in [5.0, 10.0, 20.0] {
            best = best.min(mean_squared_error(&[first, second]));
        }
    }
    assert!(mean_squared_error(&POOR_START) > 3.0 * best);

    let axes = [Axis::free(POOR_START[0]), Axis::log(POOR_START[1])];
    for seed in 0..3 {
        let options = SearchOptions::default().seed(seed);
        let cost = Cost::squared_error();
        let mut tuner = Tuner::new(Growth::default(), family, &axes, cost, options).unwrap();
        tuner.train(60_000, seed).unwrap();
        let tuned = tuner.search().estimate();
        let error = mean_squared_error(&tuned);
        // The test series measures the ratio of two errors to about 3%.
        assert!(error < 1.12 * best, "seed {seed}: {error} at {tuned:?}, against {best}");
    }
}

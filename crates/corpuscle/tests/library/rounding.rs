//! Exact methods where rounding could pass for information.

use corpuscle::models::{LinearGaussian, LocalLevel, SwitchingAr};
use corpuscle::nalgebra::DMatrix;
use corpuscle::prelude::*;
use corpuscle::{ForwardFilter, GaussianFilter, Moments, forward_backward, rts, sample_states};

use crate::support::*;

/// The Kalman filter's log-likelihood and last state, which the extended and unscented ones share.
#[track_caller]
fn filtered(model: &LinearGaussian, rows: &[Vec<f64>]) -> (f64, Moments) {
    let mut kalman = KalmanFilter::new(model.clone());
    let exact = kalman.run(rows).unwrap();
    for make in [GaussianFilter::extended, GaussianFilter::unscented] {
        close(make(model.clone()).run(rows).unwrap(), exact, 1e-3);
    }
    (exact, kalman.belief().unwrap().clone())
}

fn trend(noise: [f64; 2], sensor: f64, level: f64, prior: f64) -> LinearGaussian {
    let moves = matrix(&[[1.0, 1.0], [0.0, 1.0]]);
    let noise = matrix(&[[noise[0], 0.0], [0.0, noise[1]]]);
    let prior = DMatrix::identity(2, 2) * prior;
    LinearGaussian::new(
        moves,
        noise,
        matrix(&[[1.0, 0.0]]),
        matrix(&[[sensor]]),
        &[level, 0.0],
        prior,
    )
    .unwrap()
}

const READINGS: [f64; 6] = [0.01, 0.03, 0.02, 0.05, 0.04, 0.07];

#[test]
fn a_sensor_that_repeats_another_adds_nothing() {
    let rows = [1.0, 0.5, -0.25];
    let unit = || matrix(&[[1.0]]);
    let alone = LocalLevel::new(1.0, 0.3, 0.0, 1.0).unwrap();
    let exact = KalmanFilter::new(alone).run(&rows).unwrap();
    for factor in [2.0, 3.0, -0.7, 1e5] {
        let noise = matrix(&[[1.0, factor], [factor, factor * factor]]) * 0.3;
        let model =
            LinearGaussian::new(unit(), unit(), matrix(&[[1.0], [factor]]), noise, &[0.0], unit())
                .unwrap();
        let (found, last) = filtered(&model, &rows.map(|y| vec![y, factor * y]));
        close(found, exact, 1e-9);
        close(last.summaries()[0].sd, 0.4915, 1e-4);
        let disagreeing = KalmanFilter::new(model).step(&vec![1.0, factor * 1.01]);
        assert!(matches!(disagreeing, Err(Error::Impossible { .. })));
    }
}

#[test]
fn a_vague_prior_loses_no_digits() {
    let rows = READINGS.map(|y| vec![y]);
    // A prior of 100 is as good as diffuse here, and strains nothing.
    let mild = rts(&trend([1e-5, 1e-6], 1e-4, 0.0, 1e2), &rows).unwrap();
    for prior in [1e10, 1e16, 1e20] {
        let model = trend([1e-5, 1e-6], 1e-4, 0.0, prior);
        filtered(&model, &rows);
        let smoothed = rts(&model, &rows).unwrap();
        close(smoothed[0].summaries()[1].sd, 0.00301, 5e-6);
        for (found, mild) in smoothed.iter().zip(&mild) {
            close(found.mean()[1], mild.mean()[1], 1e-7);
            assert!((found.covariance() - mild.covariance()).amax() < 1e-9);
        }
    }
}

#[test]
fn a_large_offset_loses_no_digits() {
    let offset = 1.7e9;
    let near_zero = filtered(&trend([1e-6, 1e-6], 1e-4, 0.0, 1e-4), &READINGS.map(|y| vec![y])).0;
    let model = trend([1e-6, 1e-6], 1e-4, offset, 1e-4);
    close(filtered(&model, &READINGS.map(|y| vec![y + offset])).0, near_zero, 1e-3);

    let rows = series(&LocalLevel::new(1e-6, 1e-6, offset, 1e-6).unwrap(), 100);
    let level = LocalLevel::new(1e-6, 1e-6, offset, 1e-6).unwrap();
    let exact = KalmanFilter::new(level).run(&rows).unwrap();
    close(GaussianFilter::extended(level).run(&rows).unwrap(), exact, 1e-2);
}

#[test]
fn smoothing_is_stable_without_any_sensor_noise() {
    // A moving average yₜ = eₜ + 0.5 eₜ₋₁, whose state is (eₜ, eₜ₋₁). The filter soon knows it
    // exactly, and the textbook's backward gain then doubles its rounding at every row.
    let moves = matrix(&[[0.0, 0.0], [1.0, 0.0]]);
    let noise = matrix(&[[1.0, 0.0], [0.0, 0.0]]);
    let unit = DMatrix::identity(2, 2);
    let model: LinearGaussian =
        LinearGaussian::new(moves, noise, matrix(&[[1.0, 0.5]]), matrix(&[[0.0]]), &[0.0; 2], unit)
            .unwrap();
    let rows = series(&model, 200);
    // Every shock follows from the one before row 0, whose posterior is a regression.
    let mut known = 0.0;
    let mut slope = 1.0;
    let mut precision = 1.0;
    let mut pull = 0.0;
    for y in &rows {
        known = y[0] - 0.5 * known;
        slope *= -0.5;
        precision += slope * slope;
        pull -= slope * known;
    }
    let first = rts(&model, &rows).unwrap()[0].summaries()[1];
    close(first.mean, pull / precision, 1e-10);
    close(first.sd, precision.powf(-0.5), 1e-10);
}

#[test]
fn a_constant_part_at_a_large_offset_stays_constant_going_back() {
    let unit = || DMatrix::identity(2, 2);
    let noise = matrix(&[[1.0, 0.0], [0.0, 0.0]]);
    let model: LinearGaussian<[f64; 2], f64> = LinearGaussian::new(
        unit(),
        noise,
        matrix(&[[1.0, 1.0]]),
        matrix(&[[1.0]]),
        &[0.0, 1e9],
        unit(),
    )
    .unwrap();
    let history =
        ParticleFilter::new(model.clone(), 200).unwrap().record(&series(&model, 10)).unwrap();
    for method in [Backward::Exact, Backward::default()] {
        let paths = backward_simulation(&model, &history, 50, method).unwrap();
        for path in (0..50).map(|index| paths.path(index).unwrap()) {
            assert!(path.iter().all(|state| state[1] == path[0][1]));
        }
    }
}

#[test]
fn a_regime_that_has_underflowed_can_recover() {
    let regime = |coefficient| SwitchingAr::new([coefficient; 2], [1.0, 1.0], 1.0).unwrap();
    let draw = |coefficient, rows| {
        let before = |_, y: Option<&f64>| y.copied().unwrap_or(0.0);
        simulate_with(&regime(coefficient), rows, 1, before).unwrap().observations
    };
    // The first part rules the second regime out by far more than a float can hold.
    let series: Vec<_> =
        [draw(0.9, 300), draw(-0.5, 2200)].concat().into_iter().map(Some).collect();
    let rows = SwitchingAr::rows(&series);
    let alone = |coefficient| ForwardFilter::new(regime(coefficient)).unwrap().run(&rows).unwrap();
    let exact = math::log_sum_exp(&[alone(0.9), alone(-0.5)]) + 0.5f64.ln();

    let model = SwitchingAr::new([0.9, -0.5], [1.0, 1.0], 1.0).unwrap();
    let mut filter = ForwardFilter::new(model).unwrap();
    filter.run(&rows[..300]).unwrap();
    assert_eq!(filter.belief().unwrap()[1], 0.0);
    let bytes = corpuscle::Checkpoint::new(filter.saved()).to_bytes().unwrap();
    let mut resumed = ForwardFilter::new(model).unwrap();
    resumed.restore(corpuscle::Checkpoint::from_bytes(&bytes).unwrap().state).unwrap();
    close(resumed.run(&rows[300..]).unwrap(), exact, 1e-7);
    close(forward_backward(&model, &rows).unwrap()[0][1], 1.0, 1e-9);
    assert_eq!(sample_states(&model, &rows, 1, 0).unwrap().path(0).unwrap(), [1; 2500]);
}

#[test]
fn matrix_products_add_in_a_fixed_order() {
    // nalgebra's own product would fuse these operations on some processors only.
    let entry = |i: usize, j: usize| ((i * 7 + j * 3) as f64).sin();
    let left = DMatrix::from_fn(9, 9, entry);
    let found = corpuscle::internal::product(&left, &left);
    let plain =
        DMatrix::from_fn(9, 9, |i, j| (0..9).map(|k| entry(i, k) * entry(k, j)).sum::<f64>());
    assert_eq!(found, plain);
}

//! The Kalman family and the finite-state algorithms, against direct calculation.

use corpuscle::models::*;
use corpuscle::nalgebra::{DMatrix, DVector};
use corpuscle::prelude::*;
use corpuscle::{
    ForwardFilter, GaussianFilter, LinearModel, forward_backward, rts, sample_states, viterbi,
};

use crate::support::*;

/// Conditions the joint normal of all states on all observations at once.
#[test]
fn kalman_and_rts_match_the_joint_normal() {
    let model = coupled();
    let rows = coupled_rows(6);
    let step = Step::new(0, &());
    let start = model.initial_map(step).unwrap();
    let motion = model.transition_map(step).unwrap();
    let sensor = model.observation_map(step).unwrap();
    let mut spread = DMatrix::zeros(24, 24);
    let mut noise = DMatrix::zeros(24, 24);
    let mut mean = DVector::zeros(24);
    for t in 0..6 {
        (0..=t).for_each(|s| {
            spread.view_mut((4 * t, 4 * s), (4, 4)).copy_from(&motion.matrix().pow((t - s) as u32))
        });
        noise
            .view_mut((4 * t, 4 * t), (4, 4))
            .copy_from(if t == 0 { &start } else { &motion }.noise().matrix());
    }
    mean.rows_mut(0, 4).copy_from(start.offset());
    let mean = &spread * mean;
    let prior = &spread * noise * spread.transpose();
    let all: Vec<f64> = rows.iter().flat_map(|row| row.unwrap_or([f64::NAN; 2])).collect();
    let seen: Vec<usize> = (0..12).filter(|&k| !all[k].is_nan()).collect();
    let each = |block: &DMatrix<f64>| DMatrix::identity(6, 6).kronecker(block).select_rows(&seen);
    let slopes = each(sensor.matrix());
    let total =
        &slopes * &prior * slopes.transpose() + each(sensor.noise().matrix()).select_columns(&seen);
    let residual = DVector::from(all).select_rows(&seen) - &slopes * &mean;
    let inverse = total.clone().try_inverse().unwrap();
    let gain = &prior * slopes.transpose() * &inverse;
    let mean = mean + &gain * &residual;
    let covariance = &prior - &gain * slopes * &prior;

    let exact = -0.5
        * (residual.dot(&(inverse * &residual))
            + (total * std::f64::consts::TAU).determinant().ln());
    close(KalmanFilter::new(model.clone()).run(&rows).unwrap(), exact, 1e-10);
    for (t, smoothed) in rts(&model, &rows).unwrap().iter().enumerate() {
        close(
            (DVector::from_column_slice(smoothed.mean()) - mean.rows(4 * t, 4)).amax(),
            0.0,
            1e-10,
        );
        close((smoothed.covariance() - covariance.view((4 * t, 4 * t), (4, 4))).amax(), 0.0, 1e-10);
    }
    close(GaussianFilter::extended(model.clone()).run(&rows).unwrap(), exact, 1e-8);
    close(GaussianFilter::unscented(model).run(&rows).unwrap(), exact, 1e-10);
}

#[test]
fn a_sharp_sensor_on_a_vague_prior_keeps_its_variance() {
    let mut filter = KalmanFilter::new(LocalLevel::new(0.0, 1e-10, 0.0, 1e10).unwrap());
    filter.run(&[1.0; 4]).unwrap();
    close(filter.belief().unwrap().covariance()[0] / 2.5e-11, 1.0, 1e-9);
}

#[test]
fn singular_covariances_work_everywhere() {
    let flat = matrix(&[[1.0, 0.0], [0.0, 0.0]]);
    let unit = matrix(&[[1.0]]);
    let sum = matrix(&[[1.0, 1.0]]);
    let model = LinearGaussian::<[f64; 2], f64>::new(
        DMatrix::identity(2, 2),
        flat.clone(),
        sum,
        unit,
        &[0.0, 5.0],
        flat,
    )
    .unwrap();
    let rows = [Some(6.0), None, Some(7.0)];
    close(KalmanFilter::new(model.clone()).run(&rows).unwrap(), -3.382_261, 1e-6);
    close(GaussianFilter::unscented(model.clone()).run(&rows).unwrap(), -3.382_261, 1e-6);
    let smoothed = rts(&model, &rows).unwrap();
    assert!(smoothed.iter().all(|own| own.mean()[1] == 5.0 && own.covariance()[(1, 1)] == 0.0));
    agrees("singular", &[smoothed[0].mean()[0], 5.0], 48, |seed| {
        let history = ParticleFilter::builder(2000)
            .seed(seed)
            .proposal(corpuscle::Optimal)
            .build(model.clone())?
            .record(&rows)?;
        Ok(backward_simulation(&model, &history, 2000, Backward::default())?
            .marginal(0)?
            .mean()?
            .to_vec())
    });

    let none = || matrix(&[[0.0]]);
    let exact = LinearGaussian::<f64, f64>::new(
        matrix(&[[1.0]]),
        none(),
        matrix(&[[0.3]]),
        none(),
        &[0.0],
        matrix(&[[7.0]]),
    );
    let mut filter = KalmanFilter::new(exact.unwrap());
    filter.step(&0.7).unwrap();
    assert_eq!(filter.step(&0.7).unwrap(), 0.0);
    assert!(matches!(filter.step(&0.8), Err(Error::Impossible { step: Some(2) })));
}

#[test]
fn the_nonlinear_filters_match_one_step_by_hand() {
    // y = x² / 20 + N(0, 1) with x ~ N(0, 5) has mean 1/4 and variance 1 + 1/8, which the sigma
    // points get exactly. Linearising at 0 sees neither.
    let model = Growth::default();
    close(
        GaussianFilter::unscented(model).step(&2.0).unwrap(),
        Normal::new(0.25, 1.125f64.sqrt()).log_density(&2.0),
        1e-12,
    );
    let mut extended = GaussianFilter::extended(model);
    close(extended.step(&2.0).unwrap(), Normal::new(0.0, 1.0).log_density(&2.0), 1e-12);
    let mean = 8.0 * 1.2f64.cos();
    let variance = 25.5 * 25.5 * 5.0 + 10.0;
    let predicted = Normal::new(mean * mean / 20.0, (1.0 + variance * mean * mean / 100.0).sqrt());
    close(extended.step(&3.0).unwrap(), predicted.log_density(&3.0), 1e-6);
}

#[test]
fn bearings_wrap_behind_the_sensor() {
    let model = BearingsOnly::new(0.005, 0.02).unwrap();
    let model = model
        .with("initial_x", -40.0)
        .unwrap()
        .with("initial_vx", 0.0)
        .unwrap()
        .with("initial_y", 2.0)
        .unwrap();
    let rows = series(&model, 40);
    assert!(rows.iter().any(|y| *y > 3.0) && rows.iter().any(|y| *y < -3.0));
    let particles = ParticleFilter::builder(2000)
        .proposal(corpuscle::Linearised)
        .replicate(&model, &rows, 32)
        .unwrap()
        .pooled;
    // At this range the model is nearly linear; a missed wrap would cost thousands.
    close(GaussianFilter::extended(model.clone()).run(&rows).unwrap(), particles.value, 0.3);
    close(GaussianFilter::unscented(model).run(&rows).unwrap(), particles.value, 0.3);
}

#[test]
fn finite_state_algorithms_match_enumeration() {
    let model = SwitchingAr::new([0.9, -0.4], [0.8, 0.6], 0.7).unwrap();
    let rows = SwitchingAr::rows(&[
        Some(1.0),
        Some(-0.8),
        Some(0.1),
        None,
        Some(2.0),
        Some(1.5),
        Some(-0.9),
        Some(-0.5),
    ]);
    let joint = |path: &[usize]| -> f64 {
        let term = |(t, (y, input)): (usize, &(Option<f64>, f64))| {
            let step = Step::new(t, input);
            let prior = if t == 0 {
                0.5f64.ln()
            } else {
                model.transition(step, &path[t - 1]).log_density(&path[t])
            };
            prior + y.map_or(0.0, |y| model.observation(step, &path[t]).log_density(&y))
        };
        rows.iter().enumerate().map(term).sum::<f64>().exp()
    };
    let total: f64 = sequences(2, 8).map(|path| joint(&path)).sum();
    let chance = |event: &dyn Fn(&[usize]) -> bool| {
        sequences(2, 8).filter(|path| event(path)).map(|path| joint(&path)).sum::<f64>() / total
    };
    close(ForwardFilter::new(model).unwrap().run(&rows).unwrap(), total.ln(), 1e-12);
    for (t, smoothed) in forward_backward(&model, &rows).unwrap().iter().enumerate() {
        close(smoothed[1], chance(&|path| path[t] == 1), 1e-12);
    }
    assert_eq!(
        viterbi(&model, &rows).ok(),
        sequences(2, 8).max_by(|a, b| joint(a).total_cmp(&joint(b)))
    );
    let switches: Vec<f64> = (1..8).map(|t| chance(&|path| path[t] != path[t - 1])).collect();
    let paths = sample_states(&model, &rows, 20_000, 1).unwrap();
    agrees("backward sampling", &switches, 20_000, |k| {
        Ok(paths
            .path(k as usize)
            .unwrap()
            .windows(2)
            .map(|pair| f64::from(pair[0] != pair[1]))
            .collect())
    });
}

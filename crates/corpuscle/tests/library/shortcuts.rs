//! The fast paths, against the ways that they stand in for.

use std::borrow::Cow;

use corpuscle::internal::{FixedMaps, log_likelihoods_abreast};
use corpuscle::models::*;
use corpuscle::nalgebra::{DMatrix, DVector};
use corpuscle::prelude::*;
use corpuscle::{
    Fit, Likelihood, LinearMap, LinearModel, MixtureKalmanFilter, RegimeModel, UnknownParameters,
};

use crate::support::*;

/// A dense, stable model, whose sensors' noise is scaled by `noise`.
fn noisy(size: usize, sensors: usize, noise: f64) -> LinearGaussian {
    let entry = |i: usize, j: usize| ((3 * i + 7 * j + 1) as f64).sin();
    let spread = |size| {
        let root = DMatrix::from_fn(size, size, entry);
        &root * root.transpose() + DMatrix::identity(size, size)
    };
    LinearGaussian::new(
        DMatrix::from_fn(size, size, entry) * (0.9 / size as f64),
        spread(size),
        DMatrix::from_fn(sensors, size, |i, j| entry(j, i)),
        spread(sensors) * noise,
        &vec![1.0; size],
        spread(size),
    )
    .unwrap()
}

/// Such a model, and rows with gaps far enough apart for the filter to settle between them.
fn dense(size: usize, sensors: usize) -> (LinearGaussian, Vec<Option<Vec<f64>>>) {
    let model = noisy(size, sensors, 1.0);
    let mut rows: Vec<Option<Vec<f64>>> = series(&model, 400).into_iter().map(Some).collect();
    rows[100] = None;
    for row in rows[200..300].iter_mut().flatten() {
        row[0] = f64::NAN;
    }
    (model, rows)
}

/// The covariance form, a whole observation at a time.
fn textbook<M: LinearModel<Input = ()>>(model: &M, rows: &[Option<Vec<f64>>]) -> f64 {
    let start = model.initial_map(Step::new(0, &())).unwrap();
    let mut mean = start.offset().clone();
    let mut covariance = start.noise().matrix().clone();
    let mut total = 0.0;
    for (index, row) in rows.iter().enumerate() {
        let step = Step::new(index, &());
        if index > 0 {
            let motion = model.transition_map(step).unwrap();
            mean = motion.matrix() * mean + motion.offset();
            covariance = motion.matrix() * covariance * motion.matrix().transpose();
            covariance += motion.noise().matrix();
        }
        let row = row.clone().unwrap_or_default();
        let seen: Vec<usize> = (0..row.len()).filter(|&k| !row[k].is_nan()).collect();
        if seen.is_empty() {
            continue;
        }
        let sensor = model.observation_map(step).unwrap();
        let slopes = sensor.matrix().select_rows(&seen);
        let noise = sensor.noise().matrix().select_rows(&seen).select_columns(&seen);
        let residual = (DVector::from(row) - sensor.offset()).select_rows(&seen) - &slopes * &mean;
        let variance = &slopes * &covariance * slopes.transpose() + noise;
        let inverse = variance.clone().try_inverse().unwrap();
        total -= residual.dot(&(&inverse * &residual)) / 2.0;
        total -= (variance * std::f64::consts::TAU).determinant().ln() / 2.0;
        let gain = &covariance * slopes.transpose() * inverse;
        mean += &gain * residual;
        covariance -= gain * slopes * &covariance;
    }
    total
}

const SHAPES: [(usize, usize); 8] =
    [(1, 1), (2, 1), (3, 2), (4, 2), (5, 1), (8, 3), (9, 2), (19, 4)];

#[test]
fn a_settled_kalman_filter_matches_the_textbook() {
    for (size, sensors) in SHAPES {
        let (model, rows) = dense(size, sensors);
        let exact = textbook(&model, &rows);
        close(KalmanFilter::new(model).run(&rows).unwrap(), exact, 1e-8);
    }
}

#[test]
fn a_kalman_filter_restored_at_every_row_keeps_its_bits() {
    for (size, sensors) in SHAPES {
        let (model, rows) = dense(size, sensors);
        let mut unbroken = KalmanFilter::new(model.clone());
        unbroken.run(&rows).unwrap();
        let mut broken = KalmanFilter::new(model);
        for row in &rows {
            broken.step(row).unwrap();
            broken.restore(broken.saved().clone()).unwrap();
        }
        assert_eq!(broken.log_likelihood(), unbroken.log_likelihood(), "{size} states");
        assert_eq!(broken.belief().unwrap(), unbroken.belief().unwrap(), "{size} states");
    }
}

fn abreast(models: &[LinearGaussian], rows: &[Option<Vec<f64>>]) -> Vec<Option<f64>> {
    let maps: Vec<_> = models.iter().map(|model| FixedMaps::of(model, [&(); 2]).unwrap()).collect();
    log_likelihoods_abreast(&maps, &mut rows.iter().map(Option::as_deref), &|| false)
}

#[test]
fn models_abreast_have_the_bits_of_their_own_filters() {
    for (size, sensors) in SHAPES.into_iter().filter(|&(size, _)| size < 19) {
        let (_, rows) = dense(size, sensors);
        // They settle at different rows, and one has no noise in its sensors and so never does.
        let models = [1.0, 1e-6, 30.0, 0.0, 1e4, 1e9].map(|noise| noisy(size, sensors, noise));
        let singly = models.clone().map(|model| KalmanFilter::new(model).run(&rows).ok());
        // These sensors see only two directions, so more of them without noise contradict each other.
        let failures = singly.iter().filter(|found| found.is_none()).count();
        assert_eq!(failures, usize::from(sensors > 2), "{size} states");
        for count in [1, 3, 6] {
            assert_eq!(abreast(&models[..count], &rows), singly[..count], "{size} states");
        }
    }
}

#[test]
fn a_model_that_fails_abreast_leaves_the_others_alone() {
    let scalar = |slope: f64, loading: f64, noise: f64| {
        let [slope, one, loading, noise] = [slope, 1.0, loading, noise].map(|x| matrix(&[[x]]));
        LinearGaussian::new(slope, one.clone(), loading, noise, &[0.0], one).unwrap()
    };
    let (_, rows) = dense(1, 1);
    let overflowing = scalar(10.0, 0.0, 1.0);
    let impossible = scalar(0.5, 0.0, 0.0);
    let models = [overflowing, scalar(0.5, 1.0, 1.0), impossible];
    let singly = models.clone().map(|model| KalmanFilter::new(model).run(&rows).ok());
    assert_eq!(singly.map(|found| found.is_some()), [false, true, false]);
    assert_eq!(abreast(&models, &rows), singly);
}

#[test]
fn a_fit_abreast_has_the_bits_of_one_that_runs_singly() {
    let model = Ar1::new(0.9, 0.2, 0.3).unwrap();
    let rows = with_gaps(&model, 300);
    let fit = |likelihood| Fit::new(model).likelihood(likelihood).run(&rows).unwrap();
    let singly = fit(Likelihood::exact(|model, rows| KalmanFilter::new(model).run(rows)));
    let together = fit(Likelihood::kalman());
    assert_eq!(together.parameters, singly.parameters);
    assert_eq!(together.log_likelihood, singly.log_likelihood);
}

#[test]
fn a_channel_learns_from_a_path_what_it_does_row_by_row() {
    let rows = with_gaps(&Ar1::default(), 40);
    // Equal symbols cannot tell the taps apart, which under a vague prior defeats the quick way.
    for (taps, stride, tap_sd) in
        [(1, 1, 1.0), (3, 5, 1.0), (3, 0, 100.0), (5, 7, 3.0), (6, 11, 1.0)]
    {
        let channel = BlindChannel::new(&[-0.4, 1.0], taps, 0.3, tap_sd).unwrap();
        let path: Vec<usize> = (0..40).map(|row| row * stride % (1 << taps)).collect();
        let mut singly = channel.prior();
        for (state, row) in path.iter().zip(&rows) {
            channel.absorb(&mut singly, None, state, row.as_ref());
        }
        let mut at_once = channel.prior();
        for (path, rows) in path.chunks(20).zip(rows.chunks(20)) {
            channel.absorb_path(&mut at_once, None, path, rows);
        }
        for (found, expected) in at_once.into_iter().zip(singly) {
            close(found, expected, 1e-11);
        }
    }
}

#[test]
fn a_channel_is_learnt_alike_in_tiny_units() {
    let learnt = |unit: f64| {
        let channel = BlindChannel::new(&[-0.4, 1.0], 2, 0.3 * unit, unit).unwrap();
        let mut statistics = channel.prior();
        for state in [1, 2, 3, 0] {
            channel.absorb(&mut statistics, None, &state, Some(&(0.7 * unit)));
        }
        statistics[0] / unit
    };
    close(learnt(1e-100), learnt(1.0), 1e-12);
}

/// A walk whose drift changes at every row, and whose noises change now and then.
struct Changing;

impl Changing {
    fn map(offset: f64, variance: f64) -> Result<Cow<'static, LinearMap>> {
        let noise = corpuscle::Covariance::new(matrix(&[[variance]]))?;
        Ok(Cow::Owned(LinearMap::new(matrix(&[[1.0]]), noise)?.with_offset(&[offset])?))
    }
}

impl LinearModel for Changing {
    type Observation = Vec<f64>;
    type Input = ();

    fn initial_map(&self, _: Step<()>) -> Result<Cow<'_, LinearMap>> {
        let spread = corpuscle::Covariance::new(matrix(&[[1.0]]))?;
        Ok(Cow::Owned(LinearMap::constant(&[0.0], spread)?))
    }

    fn transition_map(&self, step: Step<()>) -> Result<Cow<'_, LinearMap>> {
        Self::map((step.index as f64).sin(), if step.index < 80 { 1.0 } else { 3.0 })
    }

    fn observation_map(&self, step: Step<()>) -> Result<Cow<'_, LinearMap>> {
        Self::map((step.index as f64).cos(), if step.index < 160 { 1.0 } else { 0.5 })
    }
}

#[test]
fn a_settled_kalman_filter_notices_every_change_of_its_maps() {
    let (_, rows) = dense(1, 1);
    close(KalmanFilter::new(Changing).run(&rows).unwrap(), textbook(&Changing, &rows), 1e-9);
}

/// The same model, without its promise to be the same at every row.
#[derive(Clone)]
struct Unpromising<M>(M);

impl<M: RegimeModel<Input = ()>> RegimeModel for Unpromising<M> {
    type Observation = M::Observation;
    type Input = ();

    fn regimes(&self) -> usize {
        self.0.regimes()
    }

    fn regime_probability(&self, step: Step<()>, previous: Option<usize>, regime: usize) -> f64 {
        self.0.regime_probability(step, previous, regime)
    }

    fn state_map(&self, step: Step<()>, regime: usize) -> Result<Cow<'_, LinearMap>> {
        self.0.state_map(step, regime)
    }

    fn measurement_map(&self, step: Step<()>, regime: usize) -> Result<Cow<'_, LinearMap>> {
        self.0.measurement_map(step, regime)
    }
}

#[test]
fn fixed_regimes_change_no_bit() {
    let model = ChangePoint::default();
    let rows = with_gaps(&model, 60);
    let promised = MixtureKalmanFilter::new(model, 77).unwrap().run(&rows).unwrap();
    let asked = MixtureKalmanFilter::new(Unpromising(model), 77).unwrap().run(&rows).unwrap();
    assert_eq!(promised, asked);
}

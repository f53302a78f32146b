//! Models and assertions that the tests share.

use std::borrow::Cow;

use corpuscle::models::{LinearGaussian, LocalLevel};
use corpuscle::nalgebra::DMatrix;
use corpuscle::prelude::*;
use corpuscle::{Estimate, LinearMap, LinearModel};

#[track_caller]
pub fn close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not {expected}, give or take {tolerance}"
    );
}

/// A comparison with a larger standard error, relative to the value or to 1, could hardly fail.
pub const LARGEST_ERROR: f64 = 0.05;
/// To get below that, the replicates are doubled, up to this many times as many.
const MOST_GROWTH: u64 = 8;

/// Runs `runs` replicates, each giving a list of estimates, and requires their means to be within
/// 4.5 standard errors of `exact`. The suite makes a few thousand such comparisons, and at that
/// width a right algorithm passes them all more than nine times in ten.
#[track_caller]
pub fn agrees(what: &str, exact: &[f64], runs: u64, replicate: impl Fn(u64) -> Result<Vec<f64>>) {
    agrees_under(&|_| LARGEST_ERROR, what, exact, runs, replicate);
}

/// [`agrees`], with each estimate's own largest error.
#[track_caller]
pub fn agrees_under(
    largest_error: &dyn Fn(usize) -> f64,
    what: &str,
    exact: &[f64],
    runs: u64,
    replicate: impl Fn(u64) -> Result<Vec<f64>>,
) {
    let ceiling = |k: usize| largest_error(k) * exact[k].abs().max(1.0);
    let mean = |results: &[Vec<f64>], k: usize| {
        Estimate::mean(&results.iter().map(|run| run[k]).collect::<Vec<_>>()).unwrap()
    };
    let mut results: Vec<Vec<f64>> = (0..runs).map(|seed| replicate(seed).unwrap()).collect();
    assert_eq!(results[0].len(), exact.len());
    while (0..exact.len()).any(|k| mean(&results, k).standard_error >= ceiling(k)) {
        let done = results.len() as u64;
        assert!(done < MOST_GROWTH * runs, "{what}: {done} replicates say too little");
        results.extend((done..2 * done).map(|seed| replicate(seed).unwrap()));
    }
    for (k, exact) in exact.iter().enumerate() {
        let Estimate { value, standard_error, .. } = mean(&results, k);
        let within = (value - exact).abs() <= 4.5 * standard_error + 1e-9 * exact.abs();
        assert!(within, "{what}, estimate {k}: {value} ± {standard_error} is not {exact}");
    }
}

#[track_caller]
pub fn has_moments(found: &corpuscle::Diagnostics, mean: f64, sd: f64) {
    assert!(found.warning().is_none(), "{found:?}");
    close(found.summary.mean, mean, 4.0 * sd / found.ess.sqrt());
    // The error of a standard deviation, for a kurtosis up to an exponential's.
    close(found.summary.sd, sd, 4.0 * sd * (2.0 / found.ess).sqrt());
}

pub fn variance(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    Estimate::mean(&values).unwrap().standard_error.powi(2) * values.len() as f64
}

pub fn series<M: Simulator<Input = ()>>(model: &M, steps: usize) -> Vec<M::Observation> {
    simulate(model, steps, 1).unwrap().observations
}

/// A simulated series in which every fifth row, from row 2, is a gap.
pub fn with_gaps<M: Simulator<Input = ()>>(model: &M, steps: usize) -> Vec<Option<M::Observation>> {
    series(model, steps)
        .into_iter()
        .enumerate()
        .map(|(row, y)| (row % 5 != 2).then_some(y))
        .collect()
}

pub fn matrix<const C: usize>(rows: &[[f64; C]]) -> DMatrix<f64> {
    DMatrix::from_row_slice(rows.len(), C, rows.as_flattened())
}

/// A unit random walk from N(0, 1), seen in unit noise.
pub fn unit_walk() -> LocalLevel {
    LocalLevel::new(1.0, 1.0, 0.0, 1.0).unwrap()
}

pub type Coupled = LinearGaussian<[f64; 4], [f64; 2]>;

/// Four states and two sensors, with nothing symmetric or diagonal.
pub fn coupled() -> Coupled {
    let transition = matrix(&[
        [0.7, 0.3, 0.0, 0.0],
        [-0.1, 0.6, 0.1, 0.0],
        [0.0, 0.0, 0.5, 0.4],
        [0.1, 0.0, 0.0, 0.3],
    ]);
    let noise = DMatrix::from_fn(4, 4, |i, j| 0.5 * 0.4f64.powi(i.abs_diff(j) as i32));
    let sensors = matrix(&[[1.0, 0.0, 0.5, 0.0], [0.0, -0.5, 1.0, 0.2]]);
    let sensor_noise = matrix(&[[1.5, 0.4], [0.4, 1.0]]);
    LinearGaussian::new(
        transition,
        noise.clone(),
        sensors,
        sensor_noise,
        &[1.0, 0.0, -1.0, 0.5],
        noise * 1.5,
    )
    .unwrap()
}

/// With whole gaps, and with either sensor missing.
pub fn coupled_rows(steps: usize) -> Vec<Option<[f64; 2]>> {
    let mut rows = with_gaps(&coupled(), steps);
    rows[1].as_mut().unwrap()[0] = f64::NAN;
    rows[3].as_mut().unwrap()[1] = f64::NAN;
    rows
}

/// Nothing here is symmetric, so a wrong sign shows.
#[derive(Clone, Copy, Debug)]
pub struct Skewed;

impl Skewed {
    fn sensor(x: f64) -> Normal {
        Normal::new(x + 0.3 * math::exp(0.8 * x), 1.2)
    }
}

impl Model for Skewed {
    type State = f64;
    type Observation = f64;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<f64> {
        Normal::new(0.5, 0.8)
    }

    fn transition(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::new(0.6 * x + 0.4 * math::softplus(-x), 0.5 + 0.2 / (1.0 + x * x))
    }

    fn observation(&self, _: Step, x: &f64) -> impl Density<f64> {
        Self::sensor(*x)
    }
}

impl corpuscle::GaussianObservation for Skewed {
    fn gaussian_observation(
        &self,
        _: Step,
        x: &f64,
    ) -> impl corpuscle::distributions::Gaussian<f64> {
        Self::sensor(*x)
    }
}

/// x₀ ~ N(0, 1), xₜ = (the row's input) × xₜ₋₁ + N(0, 1), seen in unit noise.
#[derive(Clone, Copy, Debug)]
pub struct Driven;

impl Model for Driven {
    type State = f64;
    type Observation = f64;
    type Input = f64;

    fn initial(&self, _: Step<f64>) -> impl Density<f64> {
        Normal::new(0.0, 1.0)
    }

    fn transition(&self, step: Step<f64>, x: &f64) -> impl Density<f64> {
        Normal::new(step.input * x, 1.0)
    }

    fn observation(&self, _: Step<f64>, x: &f64) -> impl Density<f64> {
        Normal::new(*x, 1.0)
    }
}

impl LinearModel for Driven {
    type Observation = f64;
    type Input = f64;

    fn initial_map(&self, _: Step<f64>) -> Result<Cow<'_, LinearMap>> {
        LinearMap::scalar(0.0, 0.0, 1.0).map(Cow::Owned)
    }

    fn transition_map(&self, step: Step<f64>) -> Result<Cow<'_, LinearMap>> {
        LinearMap::scalar(*step.input, 0.0, 1.0).map(Cow::Owned)
    }

    fn observation_map(&self, _: Step<f64>) -> Result<Cow<'_, LinearMap>> {
        LinearMap::scalar(1.0, 0.0, 1.0).map(Cow::Owned)
    }
}

/// An AR(1) in noise whose transition is known only as a sampler.
#[derive(Clone, Copy, Debug)]
pub struct Opaque {
    pub phi: f64,
}

parametric!(Opaque { phi: Range::CORRELATION });

impl Simulator for Opaque {
    type State = f64;
    type Observation = f64;
    type Input = ();

    fn draw_initial(&self, step: Step, noise: &mut Noise) -> f64 {
        self.draw_transition(step, &0.0, noise) / (1.0 - self.phi * self.phi).sqrt()
    }

    fn draw_transition(&self, _: Step, x: &f64, noise: &mut Noise) -> f64 {
        use corpuscle::rand::RngExt;
        self.phi * x + noise.sample::<f64, _>(corpuscle::rand_distr::StandardNormal)
    }

    fn observe(&self, _: Step, x: &f64) -> impl Density<f64> {
        Normal::new(*x, 1.0)
    }
}

/// Every sequence of `length` digits below `base`.
pub fn sequences(base: usize, length: usize) -> impl Iterator<Item = Vec<usize>> {
    (0..base.pow(length as u32))
        .map(move |code| (0..length as u32).map(|k| code / base.pow(k) % base).collect())
}

/// The same cases on every run.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

/// The log-likelihoods of `runs` filters with different seeds.
pub fn log_likelihoods<M: corpuscle::BlockModel + Clone>(
    builder: &FilterBuilder<M>,
    model: &M,
    rows: &[impl corpuscle::Row<M::Observation, M::Input>],
    runs: usize,
) -> Vec<f64> {
    builder.replicate(model, rows, runs).unwrap().log_likelihoods
}

pub fn root_mean_square(values: &[f64], centre: f64) -> f64 {
    (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

/// States a model without inputs by its three distributions.
macro_rules! model {
    ($name:ident: $state:ty => $observation:ty, $initial:expr, |$x:pat_param| $transition:expr, |$z:pat_param| $seen:expr) => {
        #[derive(Clone, Copy, Debug)]
        struct $name;

        impl Model for $name {
            type State = $state;
            type Observation = $observation;
            type Input = ();

            fn initial(&self, _: Step) -> impl Density<$state> {
                $initial
            }

            fn transition(&self, _: Step, $x: &$state) -> impl Density<$state> {
                $transition
            }

            fn observation(&self, _: Step, $z: &$state) -> impl Density<$observation> {
                $seen
            }
        }
    };
}

pub(crate) use model;

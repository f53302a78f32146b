//! A random walk seen by several sensors.

use std::borrow::Cow;
use std::marker::PhantomData;

use corpuscle_core::distributions::{Gaussian, Normal};
use corpuscle_core::{
    Covariance, GaussianObservation, GaussianTransition, LinearMap, LinearModel, LinearObservation,
    MAX_DIMENSION, Parameter, Parametric, Range, Result, Step, Vector,
};
use nalgebra::DMatrix;

use crate::LocalLevel;
use crate::starts::StartFromData;

/// Kozierski's test case: xₜ = xₜ₋₁ + N(0, step_sd²), which each of several independent sensors
/// reads with noise `sensor_sd`, from x₀ ~ N(initial_mean, initial_sd²).
#[derive(Clone, Debug, PartialEq)]
pub struct SensorWalk<Y = Vec<f64>> {
    step_sd: f64,
    sensor_sd: f64,
    initial_mean: f64,
    initial_sd: f64,
    sensors: LinearMap,
    readings: PhantomData<fn() -> Y>,
}

gaussian_model!([Y: Vector] SensorWalk<Y>, f64, Y);

impl<Y: Vector> SensorWalk<Y> {
    /// Starts from N(0, 1), which `with("initial_mean", ..)` and `with("initial_sd", ..)` change.
    pub fn new(sensors: usize, step_sd: f64, sensor_sd: f64) -> Result<Self> {
        Range::closed(1.0, MAX_DIMENSION as f64).check("sensors", sensors as f64)?;
        let fixed = Y::zeros(sensors).components().len() as f64;
        Range::closed(fixed, fixed).check("sensors", sensors as f64)?;
        Range::POSITIVE.check("sensor_sd", sensor_sd)?;
        let noise = Covariance::diagonal(&vec![sensor_sd * sensor_sd; sensors])?;
        let sensors = LinearMap::new(DMatrix::from_element(sensors, 1, 1.0), noise)?;
        Self {
            step_sd,
            sensor_sd,
            initial_mean: 0.0,
            initial_sd: 1.0,
            sensors,
            readings: PhantomData,
        }
        .checked()
    }

    /// The number of sensors.
    pub fn sensors(&self) -> usize {
        self.sensors.offset().len()
    }
}

impl<Y: Vector> Parametric for SensorWalk<Y> {
    fn parameters(&self) -> Vec<Parameter> {
        vec![
            Parameter::new("step_sd", self.step_sd, Range::POSITIVE),
            Parameter::new("sensor_sd", self.sensor_sd, Range::POSITIVE),
            Parameter::new("initial_mean", self.initial_mean, Range::REAL),
            Parameter::new("initial_sd", self.initial_sd, Range::NON_NEGATIVE),
        ]
    }

    fn with_values(&self, values: &[f64]) -> Result<Self> {
        Parameter::check_all(&self.parameters(), values)?;
        let moved = Self::new(self.sensors(), values[0], values[1])?;
        Ok(Self { initial_mean: values[2], initial_sd: values[3], ..moved })
    }
}

impl<Y: Vector> GaussianTransition for SensorWalk<Y> {
    fn gaussian_initial(&self, _: Step) -> impl Gaussian<f64> {
        Normal::new(self.initial_mean, self.initial_sd)
    }

    #[inline(always)]
    fn gaussian_transition(&self, _: Step, x: &f64) -> impl Gaussian<f64> {
        Normal::new(*x, self.step_sd)
    }
}

impl<Y: Vector> GaussianObservation for SensorWalk<Y> {
    #[inline(always)]
    fn gaussian_observation(&self, _: Step, x: &f64) -> impl Gaussian<Y> {
        self.sensors.given(x)
    }
}

impl<Y: Vector> LinearObservation for SensorWalk<Y> {}

impl<Y: Vector> LinearModel for SensorWalk<Y> {
    type Observation = Y;
    type Input = ();

    fn initial_map(&self, _: Step) -> Result<Cow<'_, LinearMap>> {
        LinearMap::scalar(0.0, self.initial_mean, self.initial_sd.powi(2)).map(Cow::Owned)
    }

    fn transition_map(&self, _: Step) -> Result<Cow<'_, LinearMap>> {
        LinearMap::scalar(1.0, 0.0, self.step_sd.powi(2)).map(Cow::Owned)
    }

    fn observation_map(&self, _: Step) -> Result<Cow<'_, LinearMap>> {
        Ok(Cow::Borrowed(&self.sensors))
    }

    fn has_fixed_maps(&self) -> bool {
        true
    }
}

impl<Y: Vector> StartFromData for SensorWalk<Y> {
    /// The local level's guesses, from the first sensor. The initial state stays as it is, unless
    /// the first reading is out of its reach.
    fn guesses(&self, series: &[Option<f64>]) -> Vec<Vec<f64>> {
        let mut guesses = Vec::new();
        for level in LocalLevel::default().guesses(series) {
            let [step_var, sensor_var, first, initial_var] = level[..] else { continue };
            let mut guess = vec![step_var.sqrt(), sensor_var.sqrt(), first, initial_var.sqrt()];
            if (first - self.initial_mean).abs() < 3.0 * self.initial_sd + initial_var.sqrt() {
                guess[2] = self.initial_mean;
                guess[3] = self.initial_sd;
            }
            guesses.push(guess);
        }
        guesses
    }
}

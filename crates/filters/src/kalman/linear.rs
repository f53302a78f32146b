//! The Kalman filter.

use corpuscle_core::{LinearModel, Result, Step, Vector};

use super::moments::Moments;
use super::sensor::Sensor;
use crate::{Filter, Progress};

/// The exact filter of a linear Gaussian model.
///
/// Covariances may be singular, and a NaN component of an observation is a missing one.
#[derive(Clone, Debug)]
pub struct KalmanFilter<M> {
    model: M,
    progress: Progress<Moments>,
    work: Vec<f64>,
}

impl<M: LinearModel> KalmanFilter<M> {
    /// A filter before its first row.
    pub fn new(model: M) -> Self {
        Self { model, progress: Progress::default(), work: Vec::new() }
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }
}

impl<M: LinearModel> Filter for KalmanFilter<M> {
    type Observation = M::Observation;
    type Input = M::Input;
    type Belief = Moments;
    type Saved = Progress<Moments>;

    fn update(&mut self, observation: Option<&M::Observation>, input: &M::Input) -> Result<f64> {
        let Self { model, progress, work } = self;
        let step = Step::new(progress.steps, input);
        let mut predicted = Moments::default();
        match &progress.belief {
            Some(before) => predicted.predict(before, &*model.transition_map(step)?, work)?,
            None => predicted.predict(&Moments::default(), &*model.initial_map(step)?, work)?,
        }
        let mut sensor = None;
        if let Some(observed) = observation {
            let map = model.observation_map(step)?;
            sensor = Some(Sensor::new(&map, observed.components(), predicted.mean().len())?);
        }
        conclude(progress, predicted, sensor, work)
    }

    fn progress(&self) -> &Progress<Moments> {
        &self.progress
    }

    fn saved(&self) -> &Self::Saved {
        &self.progress
    }

    fn restore(&mut self, saved: Self::Saved) -> Result<()> {
        saved.check(Moments::is_sound)?;
        self.progress = saved;
        Ok(())
    }
}

/// Conditions a prediction on the row's observation, if it has one, and records the row.
pub(super) fn conclude(
    progress: &mut Progress<Moments>,
    mut predicted: Moments,
    sensor: Option<Sensor>,
    work: &mut Vec<f64>,
) -> Result<f64> {
    let increment = sensor.map_or(0.0, |sensor| predicted.condition(&sensor, work));
    let filtered = predicted.finite().map_err(|error| error.at_step(progress.steps))?;
    progress.advance(filtered, increment)?;
    Ok(increment)
}

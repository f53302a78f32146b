//! The extended and unscented Kalman filters: each step fits a linear map, and then is exact.

use corpuscle_core::distributions::Gaussian;
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{Error, GaussianObservation, GaussianTransition, Result, Step, Vector};

use super::linearise::{Conditional, square};
use super::moments::Moments;
use super::sensor::Sensor;
use crate::{Filter, Progress};

/// The extended or the unscented Kalman filter. Both are exact for a linear model; otherwise
/// their belief and their likelihood are approximations.
#[derive(Clone, Debug)]
pub struct GaussianFilter<M> {
    model: M,
    unscented: bool,
    progress: Progress<Moments>,
}

impl<M: GaussianTransition + GaussianObservation> GaussianFilter<M> {
    /// The extended Kalman filter, with the model's Jacobians or else central differences.
    pub fn extended(model: M) -> Self {
        Self { model, unscented: false, progress: Progress::default() }
    }

    /// The unscented Kalman filter, with 2d + 1 points at √max(d, 3) standard deviations, which
    /// keeps every point's weight non-negative.
    pub fn unscented(model: M) -> Self {
        Self { unscented: true, ..Self::extended(model) }
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    fn predict(&self, step: Step<'_, M::Input>) -> Result<Moments> {
        let model = &self.model;
        let Some(before) = &self.progress.belief else {
            let initial = model.gaussian_initial(step);
            let mean = initial.mean();
            return Moments::new(mean.components(), &covariance_of(&initial, &mean));
        };
        if model.blank(step).components().len() != before.mean().len() {
            return Err(Error::invalid("the restored state", "has another size than the model's"));
        }
        let centre = filled(before.mean());
        let at_centre = model.gaussian_transition(step, &centre);
        let origin = at_centre.mean();
        let transition = Conditional {
            origin: origin.components(),
            noise: covariance_of(&at_centre, &origin),
            residual: &|state| {
                model
                    .gaussian_transition(step, &filled(state))
                    .residual(&origin)
                    .components()
                    .to_vec()
            },
            slope: &|state, direction| {
                let slope = model.transition_slope(step, &filled(state), &filled(direction))?;
                Some(slope.components().to_vec())
            },
            unscented: self.unscented,
        };
        transition.predict(before)
    }

    fn sensor(
        &self,
        step: Step<'_, M::Input>,
        predicted: &Moments,
        observed: &M::Observation,
    ) -> Result<Sensor> {
        let model = &self.model;
        let centre = filled(predicted.mean());
        let at_centre = model.gaussian_observation(step, &centre);
        let origin = at_centre.mean();
        let observation = Conditional {
            origin: origin.components(),
            noise: covariance_of(&at_centre, &origin),
            residual: &|state| {
                model
                    .gaussian_observation(step, &filled(state))
                    .residual(&origin)
                    .components()
                    .to_vec()
            },
            slope: &|state, direction| {
                let slope = model.observation_slope(step, &filled(state), &filled(direction))?;
                Some(slope.components().to_vec())
            },
            unscented: self.unscented,
        };
        let map = observation.linearise(predicted)?;
        Sensor::new(&map, at_centre.residual(observed).components(), predicted.mean().len())
    }
}

fn covariance_of<Y: Vector>(gaussian: &impl Gaussian<Y>, mean: &Y) -> DMatrix<f64> {
    square(mean.components().len(), &|i, j| gaussian.covariance(i, j))
}

fn filled<X: Vector>(values: &[f64]) -> X {
    let mut vector = X::zeros(values.len());
    for (out, value) in vector.components_mut().iter_mut().zip(values) {
        *out = *value;
    }
    vector
}

impl<M: GaussianTransition + GaussianObservation> Filter for GaussianFilter<M> {
    type Observation = M::Observation;
    type Input = M::Input;
    type Belief = Moments;
    type Saved = Progress<Moments>;

    fn update(&mut self, observation: Option<&M::Observation>, input: &M::Input) -> Result<f64> {
        let step = Step::new(self.steps(), input);
        let name_step = |error: Error| error.at_step(step.index);
        let mut belief = self.predict(step).map_err(name_step)?;
        let mut increment = 0.0;
        if let Some(observed) = observation {
            let sensor = self.sensor(step, &belief, observed).map_err(name_step)?;
            increment = belief.condition(&sensor);
        }
        self.progress.advance(belief.finite().map_err(name_step)?, increment)?;
        Ok(increment)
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

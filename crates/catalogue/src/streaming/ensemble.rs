//! The ensemble Kalman filter as a [`Kind`].

use corpuscle::internal::state_bytes;
use corpuscle::{EnsembleKalmanFilter, Filter, GaussianObservation, Origins, Prediction, Result};

use super::run::{EnsembleHealth, Footprint};
use super::stepper::{Kind, step_typed};
use crate::prediction::{Forecast, draw_data, file_of, paths_from};
use crate::rows::{Input, ModelInput, Observation, Row};
use crate::shape::Shape;
use crate::state::State;

/// A prediction's draws hold about this many numbers, or else are as few as the members.
const PREDICTED_NUMBERS: usize = 1 << 16;
const MOST_DRAWS: usize = 1000;
/// A step holds so many copies of the states.
const COPIES: f64 = 6.0;

impl<M> Kind for EnsembleKalmanFilter<M>
where
    M: GaussianObservation<State: State, Observation: Observation, Input: ModelInput>,
{
    fn step(&mut self, row: &Row) -> Result<f64> {
        step_typed(self, row)
    }

    fn tabulate(&self, shape: &Shape) -> Result<Vec<f64>> {
        shape.of_particles(self.belief()?)
    }

    fn predict(&self, shape: &Shape, input: &Input) -> Result<Vec<Prediction>> {
        let settings = self.settings();
        let width = shape.states() + shape.predicted.len();
        let draws = (PREDICTED_NUMBERS / width).max(settings.particles).min(MOST_DRAWS);
        let origins = Origins::new(self.steps(), settings.seed, self.belief().ok(), draws);
        draw_data(&mut paths_from(file_of(shape)?, self.steps(), &origins)?, input)
    }

    fn simulate_ahead(&self, shape: &Shape) -> Result<Forecast> {
        Forecast::of_particles(shape, self.steps(), self.settings().seed, self.belief().ok())
    }

    fn has_weights(&self) -> bool {
        false
    }

    fn ensemble_health(&self) -> EnsembleHealth {
        EnsembleHealth {
            lost_at: self.lost_at(),
            drifted: self.drifted(),
            cuts_ties: self.cuts_ties(),
        }
    }

    fn footprint(&self) -> Option<Footprint> {
        let input = ModelInput::from_input(&None);
        let state = state_bytes(self.model(), &input) as f64;
        Some(Footprint {
            particles: self.settings().particles,
            bytes_each: COPIES * state + 100.0,
            saved_bytes_each: 1.25 * state + 12.0,
        })
    }
}

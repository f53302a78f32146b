//! The particle filter as a [`Kind`].

use corpuscle::internal::state_bytes;
use corpuscle::{BlockModel, Filter, ParticleFilter, Prediction, Result, Step};

use super::run::Footprint;
use super::stepper::{Kind, WeightState};
use crate::accuracy::{Accuracy, Assessed, Relations};
use crate::erased::Erased;
use crate::prediction::Forecast;
use crate::rows::{Input, Row};
use crate::shape::Shape;
use crate::state::State;

impl<X: State> Kind for ParticleFilter<Erased<X>> {
    fn step(&mut self, (observed, input): &Row) -> Result<f64> {
        self.update(observed.as_ref(), input)
    }

    fn tabulate(&self, shape: &Shape) -> Result<Vec<f64>> {
        shape.of_particles(self.belief()?)
    }

    fn predict(&self, _: &Shape, input: &Input) -> Result<Vec<Prediction>> {
        self.model().predict(Step::new(self.steps(), input), self.settings(), self.belief().ok())
    }

    fn simulate_ahead(&self, shape: &Shape) -> Result<Forecast> {
        Forecast::of_particles(shape, self.steps(), self.settings().seed, self.belief().ok())
    }

    fn weights(&self) -> Result<Option<WeightState<'_>>> {
        Ok(Some(WeightState {
            weights: self.belief()?.weights(),
            resampled: self.resampled(),
            left_behind: self.left_behind(),
        }))
    }

    fn accuracies(&self, shape: &Shape, regime_age: Option<usize>) -> Result<Vec<Accuracy>> {
        let kinship = self.kinship();
        match regime_age {
            Some(_) => Ok(self.assess(shape)?.accuracies),
            None => Relations::of(&kinship).of_means(self.belief()?, shape),
        }
    }

    fn assess(&self, shape: &Shape) -> Result<Assessed> {
        Relations::of(&self.kinship()).assess(self.belief()?, shape)
    }

    fn log_likelihood_error(&self) -> Option<f64> {
        Some(self.log_likelihood_estimate().ok()?.standard_error)
    }

    fn footprint(&self) -> Option<Footprint> {
        Some(particle_footprint(self))
    }
}

/// Two generations of states, and 72 bytes for their weights and the buffers of a summary.
pub(super) fn particle_footprint<M: BlockModel<Input = Input>>(
    filter: &ParticleFilter<M>,
) -> Footprint {
    let state = state_bytes(filter.model(), &None) as f64;
    // A checkpoint has the state, a weight, the families' labels and, after a move, the parent.
    let saved_bytes_each = 2.25 * state + 12.0;
    Footprint {
        particles: filter.settings().particles,
        bytes_each: 2.0 * state + 72.0,
        saved_bytes_each,
    }
}

//! Each kind of filter with its type taken out.

use corpuscle::internal::{PartReader, PartWriter, state_bytes};
use corpuscle::{
    BlockModel, Filter, FiniteState, ForwardFilter, GaussianFilter, GaussianObservation,
    GaussianTransition, KalmanFilter, LinearModel, MixtureKalmanFilter, Model, Moments,
    ParticleFilter, RegimeModel, Result, Step,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::run::{Footprint, inconsistent};
use crate::rows::{Input, ModelInput, Observation, Observed, Row, typed_row};
use crate::shape::Shape;
use crate::state::State;

/// How a filter's particles stand after a step.
#[derive(Clone, Copy)]
pub(crate) struct WeightState {
    pub ess: f64,
    pub resampled: bool,
}

/// What differs between the kinds of filter.
pub(crate) trait Kind: Send {
    fn step(&mut self, row: &Row) -> Result<f64>;

    fn tabulate(&self, shape: &Shape) -> Result<Vec<f64>>;

    /// `None` for a filter without particles.
    fn weights(&self) -> Result<Option<WeightState>> {
        Ok(None)
    }

    /// `None` for a filter without particles.
    fn footprint(&self) -> Option<Footprint> {
        None
    }

    /// The regimes' probabilities some rows ago, for a filter that keeps them.
    fn regimes_ago(&self, _rows: usize) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }
}

/// Any filter.
pub(crate) trait Stepper: Kind {
    fn rows_taken(&self) -> usize;

    fn total(&self) -> f64;

    fn save_to(&self, writer: &mut PartWriter) -> Result<()>;

    fn restore_from(&mut self, reader: &mut PartReader<'_>) -> Result<()>;
}

impl dyn Stepper {
    /// Takes in all the rows, and returns their log-likelihood.
    pub fn run_all(&mut self, rows: &[Row]) -> Result<f64> {
        for row in rows {
            self.step(row)?;
        }
        Ok(self.total())
    }
}

impl<F: Kind + Filter<Saved: Serialize + DeserializeOwned>> Stepper for F {
    fn rows_taken(&self) -> usize {
        self.steps()
    }

    fn total(&self) -> f64 {
        self.log_likelihood()
    }

    fn save_to(&self, writer: &mut PartWriter) -> Result<()> {
        writer.write(self.saved())
    }

    fn restore_from(&mut self, reader: &mut PartReader<'_>) -> Result<()> {
        self.restore(reader.read()?)
    }
}

fn step_typed<F>(filter: &mut F, row: &Row) -> Result<f64>
where
    F: Filter<Observation: Observation, Input: ModelInput>,
{
    let (observation, input) = typed_row(row);
    filter.update(observation.as_ref(), &input)
}

fn tabulate_normal(moments: &Moments, shape: &Shape) -> Result<Vec<f64>> {
    if moments.mean().len() != shape.components.len() {
        return Err(inconsistent());
    }
    Ok(shape.of_summaries(&moments.summaries(), &[]))
}

impl<M: LinearModel<Observation: Observation, Input: ModelInput>> Kind for KalmanFilter<M> {
    fn step(&mut self, row: &Row) -> Result<f64> {
        step_typed(self, row)
    }

    fn tabulate(&self, shape: &Shape) -> Result<Vec<f64>> {
        tabulate_normal(self.belief()?, shape)
    }
}

impl<M> Kind for GaussianFilter<M>
where
    M: GaussianTransition + GaussianObservation<Observation: Observation, Input: ModelInput>,
{
    fn step(&mut self, row: &Row) -> Result<f64> {
        step_typed(self, row)
    }

    fn tabulate(&self, shape: &Shape) -> Result<Vec<f64>> {
        tabulate_normal(self.belief()?, shape)
    }
}

impl<M: FiniteState + Model<Observation: Observation, Input: ModelInput>> Kind
    for ForwardFilter<M>
{
    fn step(&mut self, row: &Row) -> Result<f64> {
        step_typed(self, row)
    }

    fn tabulate(&self, shape: &Shape) -> Result<Vec<f64>> {
        Ok(shape.of_summaries(&[], self.belief()?))
    }
}

impl<M: RegimeModel<Observation: Observation, Input: ModelInput>> Kind for MixtureKalmanFilter<M> {
    fn step(&mut self, row: &Row) -> Result<f64> {
        step_typed(self, row)
    }

    fn tabulate(&self, shape: &Shape) -> Result<Vec<f64>> {
        Ok(shape.of_summaries(&self.summaries()?, &self.regime_probabilities(0)?))
    }

    fn weights(&self) -> Result<Option<WeightState>> {
        Ok(Some(WeightState { ess: self.belief()?.weights().ess(), resampled: self.resampled() }))
    }

    /// Two generations of a mean and a covariance, with their allocations and weights.
    fn footprint(&self) -> Option<Footprint> {
        let input = ModelInput::from_input(None);
        let first = self.model().state_map(Step::new(0, &input), 0);
        let size = first.map_or(1, |map| map.offset().len()) as f64;
        let bytes_each = 400.0 + 16.0 * size * (size + 1.0);
        Some(Footprint { particles: self.saved().settings().particles, bytes_each })
    }

    fn regimes_ago(&self, rows: usize) -> Result<Vec<f64>> {
        self.regime_probabilities(rows)
    }
}

impl<M: BlockModel<State: State, Observation = Observed, Input = Input>> Kind
    for ParticleFilter<M>
{
    fn step(&mut self, (observed, input): &Row) -> Result<f64> {
        self.update(observed.as_ref(), input)
    }

    fn tabulate(&self, shape: &Shape) -> Result<Vec<f64>> {
        shape.of_particles(self.belief()?)
    }

    fn weights(&self) -> Result<Option<WeightState>> {
        Ok(Some(WeightState { ess: self.belief()?.weights().ess(), resampled: self.resampled() }))
    }

    fn footprint(&self) -> Option<Footprint> {
        Some(particle_footprint(self))
    }
}

/// Two generations of states, and 56 bytes for their weights and the buffers of a summary.
pub(super) fn particle_footprint<M: BlockModel<Input = Input>>(
    filter: &ParticleFilter<M>,
) -> Footprint {
    let bytes_each = (2 * state_bytes(filter.model(), &None) + 56) as f64;
    Footprint { particles: filter.settings().particles, bytes_each }
}

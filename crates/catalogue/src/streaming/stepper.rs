//! Each kind of filter with its type taken out.

use corpuscle::internal::{Column, FixedMaps, PartReader, PartWriter};
use corpuscle::{
    CollapseCheck, Component, Error, Filter, FiniteState, ForwardFilter, GaussianFilter,
    GaussianObservation, GaussianTransition, KalmanFilter, LinearModel, Lookout,
    MixtureKalmanFilter, Model, Moments, Prediction, RegimeModel, Result, SavedParticles, Step,
    Summary, Weights,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::run::{EnsembleHealth, Footprint, inconsistent};
use crate::accuracy::{Accuracy, Assessed, worths};
use crate::prediction::Forecast;
use crate::rows::{Input, ModelInput, Observation, Observed, Row};
use crate::shape::Shape;

/// How a filter's particles stand after a step.
#[derive(Clone, Copy)]
pub(crate) struct WeightState<'a> {
    pub weights: &'a Weights,
    pub resampled: bool,
    pub left_behind: Option<usize>,
}

/// What differs between the kinds of filter.
pub(crate) trait Kind: Send {
    fn step(&mut self, row: &Row) -> Result<f64>;

    /// Takes as many first rows as it can at a steady filter's cost, and returns their number.
    fn step_while_steady(&mut self, _rows: &[Row]) -> usize {
        0
    }

    /// For a Kalman filter that can run abreast of others. The inputs are the first two rows'.
    fn fixed_maps(&self, _inputs: [&Input; 2]) -> Option<FixedMaps> {
        None
    }

    fn tabulate(&self, shape: &Shape) -> Result<Vec<f64>>;

    /// Whether its table has the weights' diagnostics, and errors.
    fn has_weights(&self) -> bool {
        self.footprint().is_some()
    }

    /// What an ensemble has noticed of itself.
    fn ensemble_health(&self) -> EnsembleHealth {
        EnsembleHealth::default()
    }

    /// `None` for a filter without weights.
    fn weights(&self) -> Result<Option<WeightState<'_>>> {
        Ok(None)
    }

    /// The accuracy of each mean, and with a `regime_age` that of each event's probability so many
    /// rows ago. Empty for a filter without particles.
    fn accuracies(&self, _shape: &Shape, _regime_age: Option<usize>) -> Result<Vec<Accuracy>> {
        Ok(Vec::new())
    }

    /// The last row's belief and accuracies at once, which may cost less.
    fn assess(&self, shape: &Shape) -> Result<Assessed> {
        Ok(Assessed { belief: self.tabulate(shape)?, accuracies: self.accuracies(shape, Some(0))? })
    }

    fn log_likelihood_error(&self) -> Option<f64> {
        None
    }

    /// `None` for a filter without particles.
    fn footprint(&self) -> Option<Footprint> {
        None
    }

    /// Each datum's distribution in the next row, which has this input.
    fn predict(&self, _shape: &Shape, _input: &Input) -> Result<Vec<Prediction>> {
        Err(Error::Unsupported("this filter makes no predictions".into()))
    }

    /// Simulations that carry on from the last row, for the filters that a model file has.
    fn simulate_ahead(&self, _shape: &Shape) -> Result<Forecast> {
        Err(Error::Unsupported("this filter makes no forecasts".into()))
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

    /// Takes in some rows, and returns the total. One call serves them all, as a row may take only nanoseconds.
    fn step_all(&mut self, rows: &[Row]) -> Result<f64>;

    fn save_to(&self, writer: &mut PartWriter) -> Result<()>;

    fn restore_from(&mut self, reader: &mut PartReader<'_>) -> Result<()>;
}

impl dyn Stepper {
    /// Takes in all the rows, unless it is stopped, and returns their log-likelihood.
    pub fn run_all(&mut self, rows: &[Row], lookout: &mut Lookout<'_>) -> Result<f64> {
        lookout.follow(rows, &mut |part| self.step_all(part))
    }
}

/// Shows a filter's last row to `check`, if it has particles.
pub(super) fn show_to(
    check: &mut CollapseCheck,
    filter: &dyn Stepper,
    shape: &Shape,
) -> Result<()> {
    let Some(WeightState { weights, left_behind, .. }) = filter.weights()? else { return Ok(()) };
    check.look(filter.rows_taken() - 1, weights, left_behind, &|| {
        Ok(worths(&filter.accuracies(shape, None)?))
    })
}

/// Not generic, so that it is compiled once for all models with regimes.
fn mixture_accuracies(
    run: &SavedParticles<Component>,
    summaries: &[Summary],
    shape: &Shape,
    regime_age: Option<usize>,
) -> Result<Vec<Accuracy>> {
    let particles = run.progress().belief()?;
    let kinship = run.kinship();
    let shares = particles.weights().shares();
    let mut all = Vec::new();
    for (k, summary) in summaries.iter().enumerate() {
        let means = particles.values_of(|part| part.moments().mean()[k], &shares);
        let error = kinship.deviations(&Column::new(&means, &shares)?).estimate().standard_error;
        // Each particle is itself a distribution, so the spread is more than that of their means.
        all.push(Accuracy {
            error,
            worth: Some((summary.sd / error).powi(2)).filter(|worth| worth.is_finite()),
        });
    }
    let Some(age) = regime_age else { return Ok(all) };
    for event in shape.events {
        let holds = |part: &Component| f64::from(part.regime(age).is_some_and(event.holds));
        let deviations =
            kinship.deviations(&Column::new(&particles.values_of(holds, &shares), &shares)?);
        all.push(Accuracy::of_probability(&deviations, particles.weights().ess()));
    }
    Ok(all)
}

impl<F: Kind + Filter<Saved: Serialize + DeserializeOwned>> Stepper for F {
    fn rows_taken(&self) -> usize {
        self.steps()
    }

    fn total(&self) -> f64 {
        self.log_likelihood()
    }

    fn step_all(&mut self, mut rows: &[Row]) -> Result<f64> {
        while let [first, rest @ ..] = rows {
            Kind::step(self, first)?;
            rows = &rest[self.step_while_steady(rest)..];
        }
        Ok(self.log_likelihood())
    }

    fn save_to(&self, writer: &mut PartWriter) -> Result<()> {
        writer.write(self.saved())
    }

    fn restore_from(&mut self, reader: &mut PartReader<'_>) -> Result<()> {
        self.restore(reader.read()?)
    }
}

#[inline]
pub(super) fn step_typed<F>(filter: &mut F, (observed, input): &Row) -> Result<f64>
where
    F: Filter<Observation: Observation, Input: ModelInput>,
{
    let observation = observed.as_ref().map(Observation::from_observed);
    filter.update(observation.as_ref(), &ModelInput::borrowed(input))
}

fn tabulate_normal(moments: &Moments, shape: &Shape) -> Result<Vec<f64>> {
    if moments.mean().len() != shape.states() {
        return Err(inconsistent());
    }
    shape.of_normal(moments)
}

impl<M: LinearModel<Observation: Observation, Input: ModelInput>> Kind for KalmanFilter<M> {
    fn step_while_steady(&mut self, rows: &[Row]) -> usize {
        self.run_while_steady(
            rows.iter().map(|(observed, _)| observed.as_ref().map(Observed::components)),
        )
    }

    fn fixed_maps(&self, [first, second]: [&Input; 2]) -> Option<FixedMaps> {
        FixedMaps::of(
            self.model(),
            [&ModelInput::from_input(first), &ModelInput::from_input(second)],
        )
    }

    fn predict(&self, _: &Shape, input: &Input) -> Result<Vec<Prediction>> {
        Prediction::of_kalman(self, &ModelInput::borrowed(input))
    }

    fn simulate_ahead(&self, shape: &Shape) -> Result<Forecast> {
        Forecast::of_normal(shape, self.steps(), self.belief().ok())
    }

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

    fn weights(&self) -> Result<Option<WeightState<'_>>> {
        Ok(Some(WeightState {
            weights: self.belief()?.weights(),
            resampled: self.resampled(),
            left_behind: self.saved().left_behind(),
        }))
    }

    fn accuracies(&self, shape: &Shape, regime_age: Option<usize>) -> Result<Vec<Accuracy>> {
        mixture_accuracies(self.saved(), &self.moments()?.summaries(), shape, regime_age)
    }

    fn assess(&self, shape: &Shape) -> Result<Assessed> {
        let summaries = self.summaries()?;
        let belief = shape.of_summaries(&summaries, &self.regime_probabilities(0)?);
        Ok(Assessed {
            belief,
            accuracies: mixture_accuracies(self.saved(), &summaries, shape, Some(0))?,
        })
    }

    fn log_likelihood_error(&self) -> Option<f64> {
        Some(self.log_likelihood_estimate().ok()?.standard_error)
    }

    /// Two generations of a mean and a covariance, with their allocations and weights.
    fn footprint(&self) -> Option<Footprint> {
        let input = ModelInput::from_input(&None);
        let first = self.model().state_map(Step::new(0, &input), 0);
        let size = first.map_or(1, |map| map.offset().len()) as f64;
        let bytes_each = 400.0 + 16.0 * size * (size + 1.0);
        Some(Footprint {
            particles: self.saved().settings().particles,
            bytes_each,
            saved_bytes_each: bytes_each / 2.0,
        })
    }

    fn regimes_ago(&self, rows: usize) -> Result<Vec<f64>> {
        self.regime_probabilities(rows)
    }
}

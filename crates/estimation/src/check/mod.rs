//! Checking a fitted model against its data.

mod prediction;
mod residuals;
mod result;

use corpuscle_core::{
    Error, Estimate, LinearModel, Numbers, Parameter, Parametric, Result, Row, Simulation,
    Simulator, Step,
};
use corpuscle_filters::{CollapseCheck, Filter, FilterBuilder, KalmanFilter};

use crate::free::owned;
pub use prediction::{Origins, Prediction};
pub use residuals::{Fault, Residuals};
pub(crate) use result::aic;
pub use result::{Checked, CheckedComponent, Comparer, Comparison};

const PARTICLES: usize = 10_000;

/// Sets a model against its data: each row's log-likelihood, where each value fell in its prediction from the
/// rows before it, and simulations. It warns if the residuals are not those of a right model.
///
/// The simulations take the rows' inputs as they are, even one that is an earlier observation.
#[derive(Clone, Debug)]
#[must_use]
pub struct Check<M: Simulator> {
    model: M,
    filter: FilterBuilder<M>,
    fixed: Vec<String>,
    simulations: usize,
    angles: Vec<usize>,
    seed: u64,
}

impl<M: Simulator<Observation: Numbers> + Parametric + Clone> Check<M> {
    /// With the bootstrap filter, 10,000 particles and 500 simulations.
    pub fn new(model: M) -> Self {
        Self {
            model,
            filter: FilterBuilder::new(PARTICLES),
            fixed: Vec::new(),
            simulations: Comparer::SIMULATIONS,
            angles: Vec::new(),
            seed: 0,
        }
    }

    /// Sets the particle filter. Its seed is replaced by the check's.
    pub fn filter(self, filter: FilterBuilder<M>) -> Self {
        Self { filter, ..self }
    }

    /// Names parameters that were not fitted, so that the AIC does not count them.
    pub fn fix(mut self, names: &[impl AsRef<str>]) -> Self {
        self.fixed.extend(owned(names));
        self
    }

    /// Sets the number of simulations, which may be 0.
    pub fn simulations(self, simulations: usize) -> Self {
        Self { simulations, ..self }
    }

    /// Takes these components of the observations, counted from 0, as angles in radians.
    pub fn angles(self, components: &[usize]) -> Self {
        Self { angles: components.to_vec(), ..self }
    }

    /// Sets the seed.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Checks the model on the rows, by particle filter.
    pub fn run(&self, rows: &[impl Row<M::Observation, M::Input>]) -> Result<Checked> {
        let free = self.free_count()?;
        let mut filter = self.filter.clone().seed(self.seed).build(self.model.clone())?;
        let mut collapse = CollapseCheck::new();
        let comparer = self.compare(rows, &mut |observation, input| {
            let step = Step::new(filter.steps(), input);
            let origins =
                Origins::of_prediction(step.index, filter.settings(), filter.belief().ok());
            let predictions = Prediction::by_simulation(&self.model, step, &origins);
            let log_likelihood = filter.update(observation, input)?;
            // A state need not be made of numbers, so only its weights are looked at.
            collapse.look(step.index, filter.belief()?.weights(), filter.left_behind(), &|| {
                Ok(Vec::new())
            })?;
            Ok((log_likelihood, predictions))
        })?;
        let mut checked = comparer.finish(filter.log_likelihood_estimate()?, free);
        checked.warnings.extend(collapse.warnings());
        Ok(checked)
    }

    /// The same by the Kalman filter, whose likelihood and predictions are exact.
    pub fn run_kalman(
        &self,
        rows: &[impl Row<<M as Simulator>::Observation, <M as Simulator>::Input>],
    ) -> Result<Checked>
    where
        M: LinearModel<
                Observation = <M as Simulator>::Observation,
                Input = <M as Simulator>::Input,
            >,
    {
        let free = self.free_count()?;
        let mut filter = KalmanFilter::new(self.model.clone());
        let comparer = self.compare(rows, &mut |observation, input| {
            let predictions = Prediction::of_kalman(&filter, input);
            Ok((filter.update(observation, input)?, predictions))
        })?;
        Ok(comparer.finish(Estimate::new(filter.log_likelihood(), 0.0), free))
    }

    fn free_count(&self) -> Result<usize> {
        let parameters = self.model.parameters();
        let mut is_free = vec![true; parameters.len()];
        for name in &self.fixed {
            is_free[Parameter::find(&parameters, name)?] = false;
        }
        Ok(is_free.into_iter().filter(|is_free| *is_free).count())
    }

    fn compare(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        take: &mut Take<'_, M>,
    ) -> Result<Comparer> {
        let first =
            rows.iter().find_map(|row| row.observation()).ok_or(Error::Empty("observations"))?;
        let names = match first.numbers().len() {
            1 => vec!["y".to_owned()],
            width => (0..width).map(|k| format!("y{k}")).collect(),
        };
        if let Some(angle) = self.angles.iter().find(|angle| **angle >= names.len()) {
            return Err(Error::invalid(
                "an angle",
                format!("must be one of the {} components, not number {angle}", names.len()),
            ));
        }
        let mut comparer = Comparer::new(names, self.seed);
        let mut paths = Vec::new();
        let too_many =
            || Error::TooLarge(format!("not enough memory for {} simulations", self.simulations));
        paths.try_reserve(self.simulations).map_err(|_| too_many())?;
        paths.extend((0..self.simulations).map(|_| Simulation::new(&self.model, comparer.seed())));

        for row in rows {
            let (log_likelihood, predictions) = take(row.observation(), row.input())?;
            if !comparer.wants_simulations() {
                paths.clear();
            }
            let drawn: Result<Vec<_>> =
                paths.iter_mut().map(|path| Ok(path.step(row.input())?.1.numbers())).collect();
            let simulations = drawn.map(|drawn| Prediction::of_rows(&drawn));
            let values = row.observation().map(Numbers::numbers).unwrap_or_default();
            comparer.push(
                log_likelihood,
                &values,
                self.turned(predictions),
                self.turned(simulations),
            );
        }
        Ok(comparer)
    }

    fn turned(&self, predictions: Result<Vec<Prediction>>) -> Result<Vec<Prediction>> {
        Ok(Prediction::with_angles(predictions?, &self.angles))
    }
}

/// Has a filter predict a row and then take it in. It gives the row's log-likelihood and the predictions.
type Take<'a, M> = dyn FnMut(
        Option<&<M as Simulator>::Observation>,
        &<M as Simulator>::Input,
    ) -> Result<(f64, Result<Vec<Prediction>>)>
    + 'a;

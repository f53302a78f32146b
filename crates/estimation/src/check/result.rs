//! What a check finds, gathered row by row. It knows nothing of the model's type.

use corpuscle_core::{Estimate, Purpose, Result, Stream, Summary};

use super::prediction::Prediction;
use super::residuals::{FEWEST_RESIDUALS, Residuals};

/// About this share of right models get a warning, however many components they have.
const FALSE_ALARMS: f64 = 0.01;

/// How a model fares against its data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Checked {
    /// The log-likelihood, with its Monte Carlo error.
    pub log_likelihood: Estimate,
    /// Akaike's criterion: twice the free parameters, less twice the log-likelihood. It is meant for a fitted model.
    pub aic: f64,
    /// Each row's log-likelihood, given the rows before it.
    pub row_log_likelihoods: Vec<f64>,
    /// Each component of the observations.
    pub components: Vec<CheckedComponent>,
    /// In plain words, any reason to doubt the model or the check.
    pub warnings: Vec<String>,
}

/// One component of the observations.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CheckedComponent {
    /// Its name in the warnings.
    pub name: String,
    /// Each row's value against the model.
    pub rows: Vec<Comparison>,
    /// The tests of its residuals; `None` if there are fewer than ten.
    pub residuals: Option<Residuals>,
}

/// One value against the model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The value, unless it is missing.
    pub value: Option<f64>,
    /// Its distribution given the rows before it.
    pub predicted: Option<Summary>,
    /// The probability that this gives to a lower value, with ties broken at random. Under the model these
    /// probability integral transforms are independent and uniform.
    pub pit: Option<f64>,
    /// The standard normal quantile of that.
    pub residual: Option<f64>,
    /// Its distribution in simulations that have seen no data.
    pub simulated: Option<Summary>,
    /// Its value in the first few of them.
    pub examples: Vec<f64>,
}

/// A check under way.
#[doc(hidden)]
#[derive(Debug)]
pub struct Comparer {
    names: Vec<String>,
    /// For each component, its rows.
    rows: Vec<Vec<Comparison>>,
    row_log_likelihoods: Vec<f64>,
    /// Breaks the ties.
    stream: Stream,
    /// The first failure of a prediction, and of the simulations.
    failures: [Option<String>; 2],
}

impl Comparer {
    /// By default there are enough simulations to place the ends of a 90% band to about a tenth of the spread.
    pub const SIMULATIONS: usize = 500;
    /// So many of them are kept whole.
    pub const EXAMPLES: usize = 5;
    /// About what one value takes.
    pub const BYTES_A_VALUE: f64 = (size_of::<Comparison>() + 64) as f64;

    /// For observations whose components have these names.
    pub fn new(names: Vec<String>, seed: u64) -> Self {
        Self {
            rows: vec![Vec::new(); names.len()],
            names,
            row_log_likelihoods: Vec::new(),
            stream: Stream::new(seed, Purpose::Simulate, usize::MAX, 0),
            failures: [None, None],
        }
    }

    /// A seed for a simulation, which shares no noise with one that `simulate` may have made the data by.
    pub fn seed(&mut self) -> u64 {
        self.stream.seed()
    }

    /// Whether it has any component to compare.
    pub fn wants_predictions(&self) -> bool {
        !self.names.is_empty()
    }

    /// Whether the simulations are still to be taken further.
    pub fn wants_simulations(&self) -> bool {
        self.failures[1].is_none()
    }

    /// Adds a row. A prediction or a simulation that failed is left out, since the rest may be sound.
    pub fn push(
        &mut self,
        log_likelihood: f64,
        values: &[f64],
        predictions: Result<Vec<Prediction>>,
        simulations: Result<Vec<Prediction>>,
    ) {
        let row = self.row_log_likelihoods.len();
        self.row_log_likelihoods.push(log_likelihood);
        let predictions = with_summaries(predictions).unwrap_or_else(|error| {
            self.failures[0].get_or_insert(format!(
                "step {row} has no prediction, and later ones may lack theirs: {error}"
            ));
            Vec::new()
        });
        let simulations = with_summaries(simulations).unwrap_or_else(|error| {
            self.failures[1].get_or_insert(format!("the simulations end early: {error}"));
            Vec::new()
        });
        let is_alone = values.iter().filter(|value| !value.is_nan()).count() == 1;
        let log_density = is_alone.then_some(log_likelihood);
        for (k, rows) in self.rows.iter_mut().enumerate() {
            let value = values.get(k).copied().filter(|value| !value.is_nan());
            let (prediction, predicted) =
                predictions.get(k).map_or((None, None), |own| (Some(&own.0), own.1));
            let uniform = self.stream.uniform();
            let place = value
                .zip(prediction)
                .and_then(|(value, own)| own.place(value, uniform, log_density));
            let (pit, residual) = place.unzip();
            let (simulated, examples) = match simulations.get(k) {
                Some((Prediction::Draws { values, .. }, summary)) => {
                    (*summary, values.iter().copied().take(Self::EXAMPLES).collect())
                }
                _ => (None, Vec::new()),
            };
            rows.push(Comparison { value, predicted, pit, residual, simulated, examples });
        }
    }

    /// Tests the residuals. `free` is the number of parameters that were fitted.
    pub fn finish(self, log_likelihood: Estimate, free: usize) -> Checked {
        let mut warnings: Vec<String> = self.failures.into_iter().flatten().collect();
        let level = FALSE_ALARMS / self.names.len() as f64;
        let mut components = Vec::new();
        for (name, rows) in self.names.into_iter().zip(self.rows) {
            let numbered: Vec<_> = rows
                .iter()
                .enumerate()
                .filter_map(|(row, own)| Some((row, own.residual?)))
                .collect();
            let residuals = Residuals::of(&numbered);
            let found = match &residuals {
                Some(residuals) => residuals.warnings(&numbered, level),
                None => vec![format!(
                    "it has fewer than {FEWEST_RESIDUALS} residuals, so they were not tested"
                )],
            };
            warnings.extend(found.iter().map(|warning| format!("{name}: {warning}")));
            components.push(CheckedComponent { name, rows, residuals });
        }
        Checked {
            log_likelihood,
            aic: aic(log_likelihood.value, free),
            row_log_likelihoods: self.row_log_likelihoods,
            components,
            warnings,
        }
    }
}

pub(crate) fn aic(log_likelihood: f64, free: usize) -> f64 {
    2.0 * (free as f64 - log_likelihood)
}

fn with_summaries(
    predictions: Result<Vec<Prediction>>,
) -> Result<Vec<(Prediction, Option<Summary>)>> {
    let summarise =
        |prediction: Prediction| prediction.summary().map(|summary| (prediction, summary));
    predictions?.into_iter().map(summarise).collect()
}

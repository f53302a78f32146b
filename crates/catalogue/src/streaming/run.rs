//! What a filter, a fixed-lag smoother and a recursive fit have in common.

use corpuscle::{CheckpointError, CollapseCheck, Error, FittedParameter, Prediction, Result};

use crate::accuracy::Support;
use crate::prediction::Forecast;
use crate::rows::{Input, Row};

/// How one step went.
#[derive(Clone, Copy, Debug)]
pub struct StepHealth {
    /// The row's log-likelihood given the earlier rows.
    pub increment: f64,
    /// The effective sample size and the number of particles, if the weights are to be judged.
    pub weights: Option<(f64, usize)>,
}

/// Whether an ensemble's spread can be trusted.
#[derive(Clone, Copy, Debug, Default)]
pub struct EnsembleHealth {
    /// The first row by which it had lost the data.
    pub lost_at: Option<usize>,
    /// The first row at which a state's spread had drifted, and that state.
    pub drifted: Option<(usize, usize)>,
    /// Whether its localisation cuts real ties between distant states.
    pub cuts_ties: bool,
}

/// The memory that a run with particles needs.
#[derive(Clone, Copy, Debug)]
pub struct Footprint {
    /// The number of particles.
    pub particles: usize,
    /// About how many bytes each needs.
    pub bytes_each: f64,
    /// About how many bytes each takes in a checkpoint.
    pub saved_bytes_each: f64,
}

/// Where a recursive fit has come to.
#[derive(Clone, Debug)]
pub struct Estimates {
    /// Every parameter's value.
    pub values: Vec<f64>,
    /// The free ones, with their errors.
    pub parameters: Vec<FittedParameter>,
    /// Why they have not settled, if they have not.
    pub doubt: Option<String>,
}

/// A filter, a fixed-lag smoother or a recursive fit.
pub trait StreamingRun: Send {
    /// The table's columns, after the label.
    fn columns(&self) -> Vec<String>;

    /// Takes in a row. With `tabulate` it also prepares that row of the table.
    fn step(&mut self, row: &Row, tabulate: bool) -> Result<StepHealth>;

    /// The oldest row of the table that is ready. Once `ended`, all are.
    fn pop(&mut self, ended: bool) -> Result<Option<Vec<f64>>>;

    /// The filter's belief about the last row.
    fn belief(&self) -> Result<Vec<f64>>;

    /// Each datum's distribution in the next row, which has this input.
    fn predict(&self, _input: &Input) -> Result<Vec<Prediction>> {
        Ok(Vec::new())
    }

    /// For a model file, simulations that carry on from the last row.
    fn forecast(&self) -> Result<Forecast> {
        Err(Error::Unsupported("only a filter makes forecasts".into()))
    }

    /// The rows taken in.
    fn steps(&self) -> usize;

    /// Their log-likelihood.
    fn log_likelihood(&self) -> f64;

    /// The Monte Carlo error of that, if the run measures it.
    fn log_likelihood_error(&self) -> Option<f64> {
        None
    }

    /// The Monte Carlo error of each mean and probability in [`belief`](Self::belief). Empty for a
    /// run without particles.
    fn errors(&self) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// Shows the last row's particles to `check`, if it has any.
    fn show_to(&self, _check: &mut CollapseCheck) -> Result<()> {
        Ok(())
    }

    /// What an ensemble has noticed of itself.
    fn ensemble_health(&self) -> EnsembleHealth {
        EnsembleHealth::default()
    }

    /// For a smoother, what the row last popped rests on.
    fn support(&self) -> Option<Support> {
        None
    }

    /// `None` for a run without particles. Nothing is allocated before the first step.
    fn footprint(&self) -> Option<Footprint>;

    /// Its state, as a checkpoint of its own.
    fn save(&self) -> Result<Vec<u8>>;

    /// Carries on from what [`save`](Self::save) gave. After an error the run is of no use.
    fn restore(&mut self, bytes: &[u8]) -> Result<()>;

    /// `None` unless it estimates the parameters.
    fn estimates(&self) -> Result<Option<Estimates>> {
        Ok(None)
    }
}

/// The error for a checkpoint that no run could have saved.
pub fn inconsistent() -> Error {
    CheckpointError::Contents("its parts do not fit together".into()).into()
}

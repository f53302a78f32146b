//! The verbs that every filter shares.

use corpuscle_core::{Error, Result, Row};
use serde::{Deserialize, Serialize};

/// A filter, fed one row at a time. A step that fails leaves it as it was.
pub trait Filter {
    /// What is measured at each step.
    type Observation;
    /// What else is known at each step.
    type Input;
    /// How the filter describes the hidden state.
    type Belief;
    /// Everything that it needs to carry on, as serde data.
    type Saved;

    /// Takes in one row, and returns its log-likelihood given the earlier rows.
    fn update(
        &mut self,
        observation: Option<&Self::Observation>,
        input: &Self::Input,
    ) -> Result<f64>;

    /// The rows taken in, their log-likelihood and the belief after them.
    fn progress(&self) -> &Progress<Self::Belief>;

    /// The state to put in a [`Checkpoint`](corpuscle_core::Checkpoint).
    fn saved(&self) -> &Self::Saved;

    /// Carries on from a saved state, to the same bits as an unbroken run.
    ///
    /// It refuses a state saved under other settings. It cannot see into the model: record the
    /// parameters in the checkpoint to have them checked too.
    fn restore(&mut self, saved: Self::Saved) -> Result<()>;

    /// [`update`](Self::update) for a row written as `y`, `Option<y>` or `(y, input)`.
    fn step(&mut self, row: &impl Row<Self::Observation, Self::Input>) -> Result<f64> {
        self.update(row.observation(), row.input())
    }

    /// Takes in the rows, and returns the log-likelihood of all rows so far.
    fn run(&mut self, rows: &[impl Row<Self::Observation, Self::Input>]) -> Result<f64> {
        if rows.is_empty() {
            return Err(Error::Empty("rows of data"));
        }
        for row in rows {
            self.step(row)?;
        }
        Ok(self.log_likelihood())
    }

    /// The hidden state at the last row, given all rows so far.
    fn belief(&self) -> Result<&Self::Belief> {
        self.progress().belief()
    }

    /// The log-likelihood of all rows so far, with all constants. A particle filter's
    /// likelihood, the exponential of this, is unbiased.
    fn log_likelihood(&self) -> f64 {
        self.progress().log_likelihood
    }

    /// The number of rows taken in.
    fn steps(&self) -> usize {
        self.progress().steps
    }

    /// The beliefs about future rows, one for each input; without inputs, pass `&[(); horizon]`.
    /// The filter itself does not move.
    fn forecast(&self, inputs: &[Self::Input]) -> Result<Vec<Self::Belief>>
    where
        Self: Clone,
        Self::Belief: Clone,
    {
        let mut ahead = self.clone();
        let mut beliefs = Vec::new();
        for input in inputs {
            ahead.update(None, input)?;
            beliefs.push(ahead.belief()?.clone());
        }
        Ok(beliefs)
    }
}

/// How far a filter has come.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Progress<B> {
    pub(crate) steps: usize,
    pub(crate) log_likelihood: f64,
    pub(crate) belief: Option<B>,
    /// The forward filter's belief again, while it has probabilities too small for a plain number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) shares: Option<Vec<f64>>,
}

impl<B> Default for Progress<B> {
    fn default() -> Self {
        Self { steps: 0, log_likelihood: 0.0, belief: None, shares: None }
    }
}

impl<B> Progress<B> {
    /// The number of rows taken in.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Their log-likelihood.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// The belief after them; an error before the first.
    pub fn belief(&self) -> Result<&B> {
        match &self.belief {
            Some(belief) => Ok(belief),
            None => Err(Error::Empty("rows filtered yet")),
        }
    }

    /// Records one more row, and returns the belief that it replaces. A filter of your own calls
    /// this from [`Filter::update`].
    pub fn advance(&mut self, belief: B, log_likelihood_increment: f64) -> Result<Option<B>> {
        self.log_likelihood = self.total_with(log_likelihood_increment)?;
        self.steps += 1;
        Ok(self.belief.replace(belief))
    }

    /// The log-likelihood with one more row's, if that is finite.
    pub(crate) fn total_with(&self, increment: f64) -> Result<f64> {
        let step = Some(self.steps);
        match self.log_likelihood + increment {
            total if total.is_finite() => Ok(total),
            f64::NEG_INFINITY => Err(Error::Impossible { step }),
            _ => Err(Error::NotFinite { step, what: "the log-likelihood" }),
        }
    }

    /// Refuses a state that no run could have saved.
    pub(crate) fn check(&self, fits: impl FnOnce(&B) -> bool) -> Result<()> {
        let started = (1..usize::MAX / 2).contains(&self.steps);
        let fresh = self.steps == 0 && self.shares.is_none();
        let consistent = self.belief.as_ref().map_or(fresh, |belief| started && fits(belief));
        if consistent && self.log_likelihood.is_finite() {
            return Ok(());
        }
        Err(does_not_fit())
    }
}

pub(crate) fn does_not_fit() -> Error {
    corpuscle_core::CheckpointError::Contents("its state does not fit the filter".into()).into()
}

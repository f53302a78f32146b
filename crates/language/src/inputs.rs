//! Inputs with times of their own.

use corpuscle_core::{Error, Result};

use crate::outline::Outline;
use crate::row_input::RowInput;

/// A table of a model's inputs, with its own times.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Inputs {
    times: Vec<f64>,
    /// Time by time.
    values: Vec<f64>,
}

impl Inputs {
    /// A table without rows.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the inputs at a later time, in the order that the model declares them. NaN is a gap.
    pub fn push(&mut self, time: f64, values: &[f64]) -> Result<()> {
        if !time.is_finite() || self.times.last().is_some_and(|last| time <= *last) {
            return Err(Error::invalid(
                "the inputs' times",
                format!("must be finite and increase, and {time} does not"),
            ));
        }
        if values.len() * self.times.len() != self.values.len()
            || values.iter().any(|value| value.is_infinite())
        {
            return Err(Error::invalid(
                format!("the inputs at the time {time}"),
                "must be finite, and as many as before",
            ));
        }
        self.times.push(time);
        self.values.extend(values);
        Ok(())
    }

    /// The table once it is known to suit a model, with each held input carried through its gaps.
    pub(crate) fn for_model(&self, outline: &Outline) -> Result<Self> {
        let width = outline.inputs.len();
        if self.times.is_empty() {
            return Err(Error::Empty("rows of inputs"));
        }
        if self.values.len() != width * self.times.len() {
            let reason = format!(
                "must have {width} column(s), not {}",
                self.values.len() / self.times.len()
            );
            return Err(Error::invalid("the table of inputs", reason));
        }
        let mut table = self.clone();
        for cell in width..table.values.len() {
            if table.values[cell].is_nan() && outline.is_held[cell % width] {
                table.values[cell] = table.values[cell - width];
            }
        }
        Ok(table)
    }

    /// The first time and the last, of a table that has rows.
    pub(crate) fn range(&self) -> [f64; 2] {
        [self.times[0], self.times[self.times.len() - 1]]
    }

    /// Gives a row the part of the table that bears on it.
    pub(crate) fn copy_around(&self, row: &mut RowInput) {
        let width = row.is_held.len();
        let first = self.times.partition_point(|&time| time <= row.start).saturating_sub(1);
        let end = (self.times.partition_point(|&time| time <= row.time) + 1).min(self.times.len());
        row.knots = self.times[first..end].to_vec();
        row.inputs = self.values[first * width..end * width].to_vec();
    }
}

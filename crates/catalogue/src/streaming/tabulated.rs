//! Any filter as a [`StreamingRun`].

use std::collections::VecDeque;

use corpuscle::internal::{PartCount, PartReader, PartWriter};
use corpuscle::{CollapseCheck, Prediction, Result};

use super::run::{EnsembleHealth, Footprint, StepHealth, StreamingRun, inconsistent};
use super::stepper::{Stepper, show_to};
use crate::accuracy::{Assessed, errors};
use crate::prediction::Forecast;
use crate::rows::{Input, Row};
use crate::shape::Shape;

pub(crate) struct Tabulated {
    filter: Box<dyn Stepper>,
    shape: Shape,
    /// How many rows later each row's regime is judged.
    delay: usize,
    footprint: Option<Footprint>,
    /// Rows of the table that wait for later data.
    waiting: VecDeque<Vec<f64>>,
}

impl Tabulated {
    pub fn new(filter: Box<dyn Stepper>, shape: Shape, delay: usize) -> Self {
        let mut footprint = filter.footprint();
        if let Some(footprint) = &mut footprint {
            // Each particle keeps a regime for each row of delay, in two growing queues.
            footprint.bytes_each += 8.0 * delay as f64;
            footprint.saved_bytes_each += 2.0 * delay as f64;
        }
        Self { filter, shape, delay, footprint, waiting: VecDeque::new() }
    }
}

impl StreamingRun for Tabulated {
    fn columns(&self) -> Vec<String> {
        let mut columns = self.shape.columns();
        if self.filter.has_weights() {
            columns.push("ess".into());
            columns.push("resampled".into());
        }
        columns.push("log_likelihood_increment".into());
        if self.filter.has_weights() {
            columns.extend(self.shape.error_columns());
        }
        columns
    }

    fn step(&mut self, row: &Row, tabulate: bool) -> Result<StepHealth> {
        let increment = self.filter.step(row)?;
        self.shape.move_to(self.filter.rows_taken() - 1, &row.1);
        let weights = self.filter.weights()?;
        if tabulate {
            let Assessed { belief: mut values, accuracies } = self.filter.assess(&self.shape)?;
            if let Some(weights) = weights {
                values.extend([weights.weights.ess(), f64::from(weights.resampled)]);
            }
            values.push(increment);
            values.extend(errors(&accuracies));
            self.waiting.push_back(values);
        }
        let weights = weights.map(|state| (state.weights.ess(), state.weights.count()));
        Ok(StepHealth { increment, weights })
    }

    fn pop(&mut self, ended: bool) -> Result<Option<Vec<f64>>> {
        if !ended && self.waiting.len() <= self.delay {
            return Ok(None);
        }
        let Some(mut values) = self.waiting.pop_front() else { return Ok(None) };
        let rows_ago = self.waiting.len();
        if rows_ago > 0 {
            let regimes = self.filter.regimes_ago(rows_ago)?;
            let events = &mut values[self.shape.first_event()..];
            for (value, in_hindsight) in
                events.iter_mut().zip(self.shape.event_probabilities(&regimes))
            {
                *value = in_hindsight;
            }
            let errors = errors(&self.filter.accuracies(&self.shape, Some(rows_ago))?);
            let of_events = errors.iter().rev().take(self.shape.events.len());
            for (value, in_hindsight) in values.iter_mut().rev().zip(of_events) {
                *value = *in_hindsight;
            }
        }
        Ok(Some(values))
    }

    fn belief(&self) -> Result<Vec<f64>> {
        self.filter.tabulate(&self.shape)
    }

    fn predict(&self, input: &Input) -> Result<Vec<Prediction>> {
        Ok(self.shape.with_angles(self.filter.predict(&self.shape, input)?))
    }

    fn forecast(&self) -> Result<Forecast> {
        self.filter.simulate_ahead(&self.shape)
    }

    fn steps(&self) -> usize {
        self.filter.rows_taken()
    }

    fn log_likelihood(&self) -> f64 {
        self.filter.total()
    }

    fn log_likelihood_error(&self) -> Option<f64> {
        self.filter.log_likelihood_error()
    }

    fn errors(&self) -> Result<Vec<f64>> {
        Ok(errors(&self.filter.accuracies(&self.shape, Some(0))?))
    }

    fn show_to(&self, check: &mut CollapseCheck) -> Result<()> {
        show_to(check, &*self.filter, &self.shape)
    }

    fn ensemble_health(&self) -> EnsembleHealth {
        self.filter.ensemble_health()
    }

    fn footprint(&self) -> Option<Footprint> {
        self.footprint
    }

    fn save(&self) -> Result<Vec<u8>> {
        let mut writer = PartWriter::new(PartCount::Two);
        self.filter.save_to(&mut writer)?;
        if self.shape.reported > 0 {
            writer.write(&(&self.waiting, &self.shape.row))?;
        } else {
            writer.write(&self.waiting)?;
        }
        Ok(writer.finish())
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let mut reader = PartReader::new(bytes, PartCount::Two)?;
        self.filter.restore_from(&mut reader)?;
        if self.shape.reported > 0 {
            (self.waiting, self.shape.row) = reader.read()?;
        } else {
            self.waiting = reader.read()?;
        }
        let width = self.columns().len();
        for row in &mut self.waiting {
            add_missing_errors(row, &self.shape, width);
        }
        if self.waiting.iter().any(|row| row.len() != width) {
            return Err(inconsistent());
        }
        Ok(())
    }
}

/// A row that waits in a checkpoint of format 1 has no errors. Its means get those of so many
/// independent draws; its probabilities, and their errors, are worked out when it is popped.
fn add_missing_errors(row: &mut Vec<f64>, shape: &Shape, width: usize) {
    let belief = shape.columns().len();
    // The belief, the ESS, whether it resampled, and the increment.
    if row.len() != belief + 3 || row.len() == width {
        return;
    }
    let ess = row[belief];
    for k in 0..shape.components.len() {
        let [_, sd, ..] = Shape::statistics(row, k);
        row.push(sd / ess.sqrt());
    }
    row.resize(width, 0.5 / ess.sqrt());
}

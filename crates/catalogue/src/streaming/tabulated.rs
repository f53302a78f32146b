//! Any filter as a [`StreamingRun`].

use std::collections::VecDeque;

use corpuscle::Result;
use corpuscle::internal::{PartCount, PartReader, PartWriter};

use super::run::{Footprint, StepHealth, StreamingRun, inconsistent};
use super::stepper::Stepper;
use crate::rows::Row;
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
        }
        Self { filter, shape, delay, footprint, waiting: VecDeque::new() }
    }
}

impl StreamingRun for Tabulated {
    fn columns(&self) -> Vec<String> {
        let mut columns = self.shape.columns();
        if self.footprint.is_some() {
            columns.push("ess".into());
            columns.push("resampled".into());
        }
        columns.push("log_likelihood_increment".into());
        columns
    }

    fn step(&mut self, row: &Row, tabulate: bool) -> Result<StepHealth> {
        let increment = self.filter.step(row)?;
        let weights = self.filter.weights()?;
        if tabulate {
            let mut values = self.belief()?;
            if let Some(weights) = weights {
                values.extend([weights.ess, f64::from(weights.resampled)]);
            }
            values.push(increment);
            self.waiting.push_back(values);
        }
        let weights = match (weights, self.footprint) {
            (Some(weights), Some(footprint)) => Some((weights.ess, footprint.particles)),
            _ => None,
        };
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
        }
        Ok(Some(values))
    }

    fn belief(&self) -> Result<Vec<f64>> {
        self.filter.tabulate(&self.shape)
    }

    fn steps(&self) -> usize {
        self.filter.rows_taken()
    }

    fn log_likelihood(&self) -> f64 {
        self.filter.total()
    }

    fn footprint(&self) -> Option<Footprint> {
        self.footprint
    }

    fn save(&self) -> Result<Vec<u8>> {
        let mut writer = PartWriter::new(PartCount::Two);
        self.filter.save_to(&mut writer)?;
        writer.write(&self.waiting)?;
        Ok(writer.finish())
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let mut reader = PartReader::new(bytes, PartCount::Two)?;
        self.filter.restore_from(&mut reader)?;
        self.waiting = reader.read()?;
        let width = self.columns().len();
        if self.waiting.iter().any(|row| row.len() != width) {
            return Err(inconsistent());
        }
        Ok(())
    }
}

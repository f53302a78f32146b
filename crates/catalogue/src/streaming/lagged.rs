//! Fixed-lag smoothing as a [`StreamingRun`].

use std::collections::VecDeque;

use corpuscle::internal::{PartCount, PartReader, PartWriter, same_setting, state_bytes};
use corpuscle::{CollapseCheck, Filter, FixedLag, ParticleFilter, Prediction, Result};

use super::particle::particle_footprint;
use super::run::{Footprint, StepHealth, StreamingRun, inconsistent};
use super::stepper::{Kind, show_to};
use crate::accuracy::{Assessed, Relations, Support, errors};
use crate::erased::Erased;
use crate::rows::{Input, Row};
use crate::shape::Shape;
use crate::state::State;

pub(crate) struct Lagged<X: State> {
    filter: ParticleFilter<Erased<X>>,
    smoother: FixedLag<X>,
    /// What the row last popped rests on.
    support: Option<Support>,
    /// At the filter's row, and at the row last popped.
    shape: Shape,
    popped_shape: Shape,
    /// For a model with reports, the number and the input of each row in the window.
    rows: VecDeque<(usize, Input)>,
    /// The rows that the window may come to hold.
    depth: usize,
}

impl<X: State> Lagged<X> {
    /// `most_rows` is the most that can come, if that is known.
    pub fn new(
        filter: ParticleFilter<Erased<X>>,
        shape: Shape,
        lag: usize,
        most_rows: Option<usize>,
    ) -> Self {
        // The caller checks the memory, by the footprint.
        let smoother = FixedLag::new(lag).limit(u64::MAX);
        let depth = lag.min(most_rows.unwrap_or(usize::MAX));
        Self {
            filter,
            smoother,
            support: None,
            popped_shape: shape.clone(),
            shape,
            rows: VecDeque::new(),
            depth,
        }
    }
}

impl<X: State> StreamingRun for Lagged<X> {
    fn columns(&self) -> Vec<String> {
        [self.shape.columns(), self.shape.smoothed_columns()].concat()
    }

    fn step(&mut self, row: &Row, tabulate: bool) -> Result<StepHealth> {
        let increment = self.filter.step_with(row, &mut self.smoother)?;
        if self.shape.reported > 0 {
            self.shape.move_to(self.filter.steps() - 1, &row.1);
            self.rows.push_back(self.shape.row.clone());
        }
        if !tabulate && self.smoother.pop().is_some() {
            self.rows.pop_front();
        }
        let weights = self.filter.belief()?.weights();
        Ok(StepHealth { increment, weights: Some((weights.ess(), weights.count())) })
    }

    fn pop(&mut self, ended: bool) -> Result<Option<Vec<f64>>> {
        let smoothed = if ended { self.smoother.pop_now() } else { self.smoother.pop() };
        let Some(particles) = smoothed else { return Ok(None) };
        // Only a forged checkpoint holds rows that are ready, or that are not its filter's.
        let ancestors = self.smoother.ancestors();
        if ancestors.len() != self.filter.settings().particles {
            return Err(inconsistent());
        }
        self.popped_shape.row = self.rows.pop_front().unwrap_or_default();
        let relations = Relations { kinship: &self.filter.kinship(), ancestors };
        let Assessed { belief, accuracies } = relations.assess(&particles, &self.popped_shape)?;
        let (distinct, effective) = relations.count(particles.weights());
        let means = &accuracies[..self.shape.components.len()];
        self.support = Some(Support::new(Some(distinct), effective, means));
        let mut values = belief;
        values.extend(errors(&accuracies));
        values.push(effective);
        Ok(Some(values))
    }

    fn support(&self) -> Option<Support> {
        self.support
    }

    fn log_likelihood_error(&self) -> Option<f64> {
        Kind::log_likelihood_error(&self.filter)
    }

    fn errors(&self) -> Result<Vec<f64>> {
        Ok(errors(&self.filter.accuracies(&self.shape, Some(0))?))
    }

    fn show_to(&self, check: &mut CollapseCheck) -> Result<()> {
        show_to(check, &self.filter, &self.shape)
    }

    fn belief(&self) -> Result<Vec<f64>> {
        self.shape.of_particles(self.filter.belief()?)
    }

    fn predict(&self, input: &Input) -> Result<Vec<Prediction>> {
        Ok(self.shape.with_angles(self.filter.predict(&self.shape, input)?))
    }

    fn steps(&self) -> usize {
        self.filter.steps()
    }

    fn log_likelihood(&self) -> f64 {
        self.filter.log_likelihood()
    }

    /// The filter's, and a state and a link for each row in the window and four on their way out.
    fn footprint(&self) -> Option<Footprint> {
        let mut footprint = particle_footprint(&self.filter);
        let row_bytes = state_bytes(self.filter.model(), &None) + size_of::<u32>();
        footprint.bytes_each += row_bytes as f64 * (self.depth as f64 + 4.0);
        // A number takes an eighth more when it is saved.
        footprint.saved_bytes_each += 1.2 * row_bytes as f64 * (self.depth as f64 + 1.0);
        Some(footprint)
    }

    fn save(&self) -> Result<Vec<u8>> {
        let mut writer = PartWriter::new(PartCount::Two);
        writer.write(self.filter.saved())?;
        if self.shape.reported > 0 {
            writer.write(&(&self.smoother, &self.rows, &self.shape.row))?;
        } else {
            writer.write(&self.smoother)?;
        }
        Ok(writer.finish())
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let mut reader = PartReader::new(bytes, PartCount::Two)?;
        self.filter.restore(reader.read()?)?;
        let smoother: FixedLag<X>;
        if self.shape.reported > 0 {
            (smoother, self.rows, self.shape.row) = reader.read()?;
        } else {
            smoother = reader.read()?;
        }
        same_setting("--lag", smoother.lag(), self.smoother.lag())?;
        self.smoother = smoother.limit(u64::MAX);
        Ok(())
    }
}

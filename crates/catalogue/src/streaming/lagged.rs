//! Fixed-lag smoothing as a [`StreamingRun`].

use corpuscle::internal::{PartCount, PartReader, PartWriter, same_setting, state_bytes};
use corpuscle::{BlockModel, Filter, FixedLag, ParticleFilter, Particles, Result};

use super::run::{Footprint, StepHealth, StreamingRun};
use super::stepper::particle_footprint;
use crate::rows::{Input, Observed, Row};
use crate::shape::Shape;
use crate::state::State;

pub(crate) struct Lagged<M: BlockModel> {
    filter: ParticleFilter<M>,
    smoother: FixedLag<M::State>,
    /// After the last row, those still within the lag.
    remaining: Option<Box<dyn Iterator<Item = Particles<M::State>> + Send>>,
    shape: Shape,
    /// The rows that the window may come to hold.
    depth: usize,
}

impl<M: BlockModel> Lagged<M> {
    /// `most_rows` is the most that can come, if that is known.
    pub fn new(
        filter: ParticleFilter<M>,
        shape: Shape,
        lag: usize,
        most_rows: Option<usize>,
    ) -> Self {
        // The caller checks the memory, by the footprint.
        let smoother = FixedLag::new(lag).limit(u64::MAX);
        let depth = lag.min(most_rows.unwrap_or(usize::MAX));
        Self { filter, smoother, remaining: None, shape, depth }
    }
}

impl<M: BlockModel<State: State, Observation = Observed, Input = Input>> StreamingRun
    for Lagged<M>
{
    fn columns(&self) -> Vec<String> {
        self.shape.columns()
    }

    fn step(&mut self, row: &Row, tabulate: bool) -> Result<StepHealth> {
        let increment = self.filter.step_with(row, &mut self.smoother)?;
        if !tabulate {
            self.smoother.pop();
        }
        let weights = self.filter.belief()?.weights();
        Ok(StepHealth { increment, weights: Some((weights.ess(), weights.count())) })
    }

    fn pop(&mut self, ended: bool) -> Result<Option<Vec<f64>>> {
        if ended && self.remaining.is_none() {
            let smoother = std::mem::replace(&mut self.smoother, FixedLag::new(0));
            self.remaining = Some(Box::new(smoother.finish()));
        }
        let smoothed = match &mut self.remaining {
            Some(remaining) => remaining.next(),
            None => self.smoother.pop(),
        };
        let Some(particles) = smoothed else { return Ok(None) };
        Ok(Some(self.shape.of_particles(&particles)?))
    }

    fn belief(&self) -> Result<Vec<f64>> {
        self.shape.of_particles(self.filter.belief()?)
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
        Some(footprint)
    }

    fn save(&self) -> Result<Vec<u8>> {
        let mut writer = PartWriter::new(PartCount::Two);
        writer.write(self.filter.saved())?;
        writer.write(&self.smoother)?;
        Ok(writer.finish())
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let mut reader = PartReader::new(bytes, PartCount::Two)?;
        self.filter.restore(reader.read()?)?;
        let smoother: FixedLag<M::State> = reader.read()?;
        same_setting("--lag", smoother.lag(), self.smoother.lag())?;
        self.smoother = smoother.limit(u64::MAX);
        Ok(())
    }
}

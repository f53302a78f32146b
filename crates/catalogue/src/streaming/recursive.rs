//! Recursive maximum likelihood as a [`StreamingRun`].

use corpuscle::internal::{PartCount, PartReader, PartWriter, thread_count};
use corpuscle::{BlockModel, Error, Filter, FittedParameter, Parametric, RecursiveFit, Result};

use super::particle::particle_footprint;
use super::run::{Estimates, Footprint, StepHealth, StreamingRun};
use crate::rows::{Input, Observed, Row};
use crate::state::State;

pub(crate) struct Recursive<M: BlockModel> {
    fit: RecursiveFit<M>,
    /// The estimate after the last row, until it is taken.
    ready: Option<Vec<f64>>,
}

impl<M: BlockModel> Recursive<M> {
    pub fn new(fit: RecursiveFit<M>) -> Self {
        Self { fit, ready: None }
    }
}

impl<M> StreamingRun for Recursive<M>
where
    M: BlockModel<State: State, Observation = Observed, Input = Input> + Parametric,
{
    fn columns(&self) -> Vec<String> {
        names(self.fit.parameters())
    }

    fn step(&mut self, row: &Row, tabulate: bool) -> Result<StepHealth> {
        let increment = self.fit.step(row)?;
        if tabulate {
            self.ready = Some(self.fit.search().estimate());
        }
        // While the parameters are still wrong, poor weights are expected and no cause for alarm.
        Ok(StepHealth { increment, weights: None })
    }

    fn pop(&mut self, _: bool) -> Result<Option<Vec<f64>>> {
        Ok(self.ready.take())
    }

    fn belief(&self) -> Result<Vec<f64>> {
        Err(Error::Unsupported("a recursive fit tabulates its estimates, not the state".into()))
    }

    fn steps(&self) -> usize {
        self.fit.filter().steps()
    }

    fn log_likelihood(&self) -> f64 {
        self.fit.filter().log_likelihood()
    }

    /// The filter, its block's start, its successor, and one perturbed filter for each thread.
    fn footprint(&self) -> Option<Footprint> {
        let mut footprint = particle_footprint(self.fit.filter());
        footprint.bytes_each *= (3 + thread_count()) as f64;
        footprint.saved_bytes_each *= 3.0;
        Some(footprint)
    }

    fn save(&self) -> Result<Vec<u8>> {
        let mut writer = PartWriter::new(PartCount::One);
        writer.write(&self.fit.saved())?;
        Ok(writer.finish())
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        self.fit.restore(PartReader::new(bytes, PartCount::One)?.read()?)
    }

    fn estimates(&self) -> Result<Option<Estimates>> {
        Ok(Some(Estimates {
            values: self.fit.model()?.values(),
            parameters: self.fit.parameters(),
            doubt: self.fit.warning(),
        }))
    }
}

fn names(parameters: Vec<FittedParameter>) -> Vec<String> {
    parameters.into_iter().map(|parameter| parameter.name).collect()
}

//! Recursive maximum likelihood as an [`Online`].

use corpuscle::{Filter, RecursiveFit, Result};

use super::filters::particle_bytes;
use super::{Health, Online, decode, encode};
use crate::catalogue::cells::{Cells, Listed};
use crate::catalogue::entry::Structure;
use crate::commands::report_estimates;
use crate::parameters::describe;
use crate::report::Report;

struct Recursive<M: Listed> {
    fit: RecursiveFit<M>,
    structure: Structure,
    row: Option<Vec<f64>>,
}

pub fn recursive<M: Listed>(fit: RecursiveFit<M>, structure: Structure) -> Box<dyn Online> {
    Box::new(Recursive { fit, structure, row: None })
}

impl<M: Listed> Online for Recursive<M> {
    fn columns(&self) -> Vec<String> {
        self.fit.parameters().into_iter().map(|own| own.name).collect()
    }

    fn step(&mut self, cells: Cells<'_>, tabulate: bool) -> Result<Health> {
        let increment = self.fit.step(&cells.row::<M::Observation, M::Input>())?;
        self.row = tabulate.then(|| self.fit.search().estimate());
        // While the parameters are still wrong, poor weights are expected and no cause for alarm.
        Ok(Health { increment, weights: None })
    }

    fn pop(&mut self, _: bool) -> Result<Option<Vec<f64>>> {
        Ok(self.row.take())
    }

    fn belief(&self) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    fn progress(&self) -> (usize, f64) {
        (self.fit.filter().steps(), self.fit.filter().log_likelihood())
    }

    /// The filter, its block's start, its successor, and one perturbed filter for each thread.
    fn size(&self) -> Option<(usize, f64)> {
        let filter = self.fit.filter();
        Some((
            filter.settings().particles,
            particle_bytes(filter.model()) * (3 + rayon::current_num_threads()) as f64,
        ))
    }

    fn save(&self) -> Result<Vec<u8>> {
        encode(self.fit.saved())
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        self.fit.restore(decode(bytes)?)
    }

    fn conclude(&self, report: &mut Report) -> Result<()> {
        report.replace_parameters(describe(&self.fit.model()?, &self.structure));
        report_estimates(report, &self.fit.parameters(), self.fit.has_settled());
        if !self.fit.has_settled() {
            report.warn("the estimates have not settled: give more rows, or for a short series use the default method".into());
        }
        Ok(())
    }
}

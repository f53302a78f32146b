//! A run's outputs: kept for the result, and written to any files that were named.

use corpuscle_analysis::internal::{Collected, Figure};
use corpuscle_analysis::{Destination, Failure, Result};
use corpuscle_cli::Files;
use pyo3::prelude::*;

use crate::failure::raise;

/// A figure that is drawn only if it is looked at.
#[pyclass(frozen, module = "corpuscle._native")]
pub struct Drawing(pub Figure);

#[pymethods]
impl Drawing {
    fn svg(&self, py: Python<'_>) -> PyResult<String> {
        py.detach(|| self.0.to_svg()).map_err(|error| raise(Failure::run(error)))
    }
}

pub struct Outputs<'a> {
    pub files: Files<'a>,
    pub has_a_plot_file: bool,
    pub kept: Collected,
    pub figure: Option<Figure>,
}

impl Destination for Outputs<'_> {
    fn start_table(&mut self, labels: &[&str], columns: &[String]) -> Result<()> {
        self.kept.start_table(labels, columns)?;
        self.files.start_table(labels, columns)
    }

    fn row(&mut self, labels: &[String], values: &[f64]) -> Result<()> {
        self.kept.row(labels, values)?;
        self.files.row(labels, values)
    }

    fn finish_table(&mut self) -> Result<()> {
        self.files.finish_table()
    }

    fn checkpoint(&mut self, bytes: Vec<u8>) -> Result<()> {
        self.kept.checkpoint(bytes.clone())?;
        self.files.checkpoint(bytes)
    }

    fn interim_checkpoint(&mut self, bytes: Vec<u8>) -> Result<()> {
        self.files.interim_checkpoint(bytes)
    }

    fn figure(&mut self, svg: String) -> Result<()> {
        self.files.figure(svg)
    }

    fn undrawn_figure(&mut self, figure: Figure) -> Result<()> {
        if self.has_a_plot_file {
            self.figure(figure.to_svg().map_err(Failure::run)?)?;
        }
        self.figure = Some(figure);
        Ok(())
    }

    fn salvage(&mut self, failure: &Failure, rows: usize, checkpoint: Option<Vec<u8>>) {
        self.files.salvage(failure, rows, checkpoint);
    }
}

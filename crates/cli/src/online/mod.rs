//! Everything that answers row by row, behind one interface, and the loop that drives it.

mod filters;
mod lagged;
mod recursive;
mod room;
mod saved;
mod stream;

use corpuscle::{Checkpoint, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::catalogue::cells::Cells;
use crate::report::Report;
pub use filters::{finite, mixture, normal, particles};
pub use lagged::lagged;
pub use recursive::recursive;
pub use room::{check_room, replicate};
pub use saved::Saved;
pub use stream::Stream;

/// How one step went.
#[derive(Clone, Copy, Debug)]
pub struct Health {
    pub increment: f64,
    /// The effective sample size, and the number of particles.
    pub weights: Option<(f64, usize)>,
}

/// A filter, a fixed-lag smoother or a recursive fit.
pub trait Online: Send {
    /// The table's columns, after the label.
    fn columns(&self) -> Vec<String>;

    /// Takes in a row. With `tabulate` it also prepares that row of the table.
    fn step(&mut self, cells: Cells<'_>, tabulate: bool) -> Result<Health>;

    /// The oldest row of the table that is ready. Once `ended`, all are.
    fn pop(&mut self, ended: bool) -> Result<Option<Vec<f64>>>;

    /// The filter's belief about the last row.
    fn belief(&self) -> Result<Vec<f64>>;

    /// The rows taken in, and their log-likelihood.
    fn progress(&self) -> (usize, f64);

    /// The number of particles, and about how many bytes each needs.
    fn size(&self) -> Option<(usize, f64)>;

    fn save(&self) -> Result<Vec<u8>>;

    fn restore(&mut self, bytes: &[u8]) -> Result<()>;

    /// Adds what only this kind of run can report.
    fn conclude(&self, _report: &mut Report) -> Result<()> {
        Ok(())
    }
}

fn encode(state: impl Serialize) -> Result<Vec<u8>> {
    Checkpoint::new(state).to_bytes()
}

fn decode<S: DeserializeOwned>(bytes: &[u8]) -> Result<S> {
    Ok(Checkpoint::from_bytes(bytes)?.state)
}

fn inconsistent() -> corpuscle::Error {
    corpuscle::CheckpointError::Contents("its parts do not fit together".into()).into()
}

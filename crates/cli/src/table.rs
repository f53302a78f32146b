//! The table of `--out`, while it is being written.

use std::io;
use std::time::{Duration, Instant};

use corpuscle_series::TableWriter;

use crate::outlet::{AT_ONCE, Outlet};

/// A row this long after the last flush is passed on at once, so a slow run shows its answers.
const FLUSH_EVERY: Duration = Duration::from_millis(100);
/// The most that a number takes with its comma, and that quotes add to a label.
const NUMBER_BYTES: usize = 25;
const QUOTING_BYTES: usize = 4;

pub struct OpenTable {
    writer: TableWriter<Outlet>,
    /// When the rows were last passed on. Nobody reads a plain file before it is complete, so that has `None`.
    flushed: Option<Instant>,
    /// At least the bytes since then.
    held: usize,
}

impl OpenTable {
    pub fn new(outlet: Outlet, header: &[&str]) -> io::Result<Self> {
        let flushed = outlet.is_direct().then(Instant::now);
        let held = header.iter().map(|name| name.len() + QUOTING_BYTES).sum();
        Ok(Self { writer: TableWriter::new(outlet, header)?.with_gaps(), flushed, held })
    }

    /// A flush waits until the reader has room again. No more than fits there is ever held back, so
    /// a run that is stopped while it waits has passed on every row.
    pub fn row(&mut self, labels: &[String], values: &[f64]) -> io::Result<()> {
        self.writer.row(labels, values)?;
        let Some(flushed) = self.flushed else { return Ok(()) };
        let bytes = NUMBER_BYTES * values.len()
            + labels.iter().map(|label| label.len() + QUOTING_BYTES).sum::<usize>();
        self.held += bytes;
        if self.held + 2 * bytes > AT_ONCE || flushed.elapsed() > FLUSH_EVERY {
            self.flush()?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        if let Some(flushed) = &mut self.flushed {
            self.writer.flush()?;
            *flushed = Instant::now();
            self.held = 0;
        }
        Ok(())
    }

    pub fn finish(self) -> io::Result<Outlet> {
        self.writer.finish()
    }
}

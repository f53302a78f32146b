//! The files that a command writes. None is touched until it is complete.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use corpuscle_analysis::{Destination, Failure, Result};
use corpuscle_core::internal::{AtomicFile, write_checkpoint};
use corpuscle_series::TableWriter;

use crate::paths::{PARTIAL, Paths, is_dash, partial};
use crate::terminal::{cannot_write, say};

/// A printed row this long after the last flush is passed on at once, so a slow run shows its answers.
const FLUSH_EVERY: Duration = Duration::from_millis(100);

#[derive(Debug)]
enum Sink {
    Standard(io::Stdout),
    File(AtomicFile),
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Standard(output) => output.write(bytes),
            Self::File(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Standard(output) => output.flush(),
            Self::File(file) => file.flush(),
        }
    }
}

/// The table of `--out`, while it is being written.
struct OpenTable<'a> {
    writer: TableWriter<Sink>,
    path: &'a Path,
    /// When the rows were last passed on, if they are being printed.
    flushed: Option<Instant>,
}

impl<'a> OpenTable<'a> {
    fn create(path: &'a Path, header: &[&str]) -> io::Result<Self> {
        let printing = is_dash(path);
        let sink = if printing {
            Sink::Standard(io::stdout())
        } else {
            Sink::File(AtomicFile::create(path)?)
        };
        let writer = TableWriter::new(sink, header)?;
        Ok(Self { writer, path, flushed: printing.then(Instant::now) })
    }

    fn row(&mut self, labels: &[String], values: &[f64]) -> io::Result<()> {
        self.writer.row(labels, values)?;
        if self.flushed.is_some_and(|flushed| flushed.elapsed() > FLUSH_EVERY) {
            self.flush()?;
        }
        Ok(())
    }

    /// Nobody reads a file before it is complete, so only printed rows are passed on.
    fn flush(&mut self) -> io::Result<()> {
        if let Some(flushed) = &mut self.flushed {
            self.writer.flush()?;
            *flushed = Instant::now();
        }
        Ok(())
    }

    fn commit(self) -> io::Result<()> {
        match self.writer.finish()? {
            Sink::File(file) => file.commit(),
            Sink::Standard(_) => Ok(()),
        }
    }

    /// Keeps the rows so far beside the file, and says where.
    fn set_aside(self) -> Option<PathBuf> {
        let Sink::File(file) = self.writer.finish().ok()? else { return None };
        file.commit_aside(PARTIAL).ok()?
    }
}

/// Writes each output to the path given for it.
pub struct Files<'a> {
    paths: &'a Paths,
    table: Option<OpenTable<'a>>,
}

impl<'a> Files<'a> {
    pub fn new(paths: &'a Paths) -> Self {
        Self { paths, table: None }
    }
}

fn writing(path: &Path, outcome: io::Result<()>) -> Result<()> {
    outcome.map_err(|cause| cannot_write(&path.display().to_string(), cause))
}

impl Destination for Files<'_> {
    fn start_table(&mut self, labels: &[&str], columns: &[String]) -> Result<()> {
        let Some(path) = &self.paths.out else { return Ok(()) };
        let mut header = labels.to_vec();
        header.extend(columns.iter().map(String::as_str));
        match OpenTable::create(path, &header) {
            Ok(table) => self.table = Some(table),
            Err(cause) => return writing(path, Err(cause)),
        }
        Ok(())
    }

    fn row(&mut self, labels: &[String], values: &[f64]) -> Result<()> {
        let Some(table) = &mut self.table else { return Ok(()) };
        writing(table.path, table.row(labels, values))
    }

    fn flush(&mut self) -> Result<()> {
        let Some(table) = &mut self.table else { return Ok(()) };
        writing(table.path, table.flush())
    }

    fn finish_table(&mut self) -> Result<()> {
        let Some(table) = self.table.take() else { return Ok(()) };
        writing(table.path, table.commit())
    }

    fn checkpoint(&mut self, bytes: Vec<u8>) -> Result<()> {
        let Some(path) = &self.paths.save else { return Ok(()) };
        write_checkpoint(path, &bytes)
            .map_err(|error| Failure::run(format!("cannot save the checkpoint: {error}")))
    }

    fn figure(&mut self, svg: String) -> Result<()> {
        let Some(path) = &self.paths.plot else { return Ok(()) };
        writing(path, AtomicFile::replace(path, svg.as_bytes()))
    }

    /// Keeps the work so far beside the outputs, which stay as they were.
    fn salvage(&mut self, failure: &Failure, rows: usize, checkpoint: Option<Vec<u8>>) {
        let mut kept = Vec::from_iter(self.table.take().and_then(OpenTable::set_aside));
        if let Some(bytes) = checkpoint
            && let Some(path) = self.paths.save.as_deref().map(partial)
            && write_checkpoint(&path, &bytes).is_ok()
        {
            kept.push(path);
        }
        // A reader that has had enough, such as `head`, expects silence.
        if *failure != Failure::OutputClosed {
            for path in kept {
                say(&format!("note: the work on the first {rows} rows is in {}", path.display()));
            }
        }
    }
}

//! The files that a command writes. None is touched until it is complete.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use corpuscle_analysis::{Destination, Failure, Message, Monitor, Result};

use crate::outlet::Outlet;
use crate::paths::{Paths, is_dash};
use crate::table::OpenTable;
use crate::terminal::{cannot_write, say};

/// Writes each output to the path given for it.
#[allow(missing_debug_implementations, reason = "it holds a monitor")]
pub struct Files<'a> {
    paths: &'a Paths,
    /// It says whether the run was cut short.
    monitor: &'a dyn Monitor,
    table: Option<OpenTable>,
    /// Whether the table has lost rows, so that nothing of it can be kept.
    table_failed: bool,
    /// The outputs that were asked for beside the table and are not written yet, with their flags.
    awaited: Vec<(&'static str, &'a Path)>,
    /// Outputs that were cut short, and where they went instead.
    set_aside: Vec<(&'a Path, PathBuf)>,
}

fn writing<T>(path: &Path, outcome: io::Result<T>) -> Result<T> {
    let name = || if is_dash(path) { "the table".into() } else { path.display().to_string() };
    outcome.map_err(|cause| cannot_write(&name(), cause))
}

impl<'a> Files<'a> {
    /// Nothing is opened yet.
    pub fn new(paths: &'a Paths, monitor: &'a dyn Monitor) -> Self {
        let outputs = [("--save", &paths.save), ("--plot", &paths.plot)];
        let awaited =
            outputs.into_iter().filter_map(|(flag, path)| Some((flag, path.as_deref()?))).collect();
        Self { paths, monitor, table: None, table_failed: false, awaited, set_aside: Vec::new() }
    }

    /// A reader that has had enough ends a run quietly, unless a file was still to be written.
    pub fn explain(&self, failure: Failure) -> Failure {
        if failure != Failure::OutputClosed || self.awaited.is_empty() {
            return failure;
        }
        let files: Vec<String> =
            self.awaited.iter().map(|(flag, path)| format!("{flag} {}", path.display())).collect();
        Failure::run(format!(
            "the output was closed before the run's end, so nothing was written to {}",
            files.join(" or ")
        ))
    }

    /// Where any outputs that were cut short have gone.
    pub fn notes(&self) -> impl Iterator<Item = Message> {
        self.set_aside.iter().map(|(path, aside)| {
            Message::Note(format!(
                "{} is as it was, and the work so far is in {}",
                path.display(),
                aside.display()
            ))
        })
    }

    /// Work that was cut short replaces a file only if a checkpoint says where it ends.
    fn commit(&mut self, outlet: Outlet, path: &'a Path) -> io::Result<()> {
        let is_cut_short = self.monitor.cancelled() && self.paths.save.is_none();
        if !is_cut_short || outlet.is_direct() || !path.exists() {
            return outlet.commit();
        }
        let aside = self.paths.aside(path);
        outlet.commit_as(&aside)?;
        self.set_aside.push((path, aside));
        Ok(())
    }

    fn write_whole(&mut self, path: Option<&'a Path>, bytes: &[u8]) -> Result<()> {
        let Some(path) = path else { return Ok(()) };
        let mut outlet = writing(path, Outlet::create(path))?;
        writing(path, outlet.write_all(bytes))?;
        writing(path, self.commit(outlet, path))?;
        self.awaited.retain(|(_, awaited)| *awaited != path);
        Ok(())
    }

    fn on_the_table(&mut self, act: impl FnOnce(&mut OpenTable) -> io::Result<()>) -> Result<()> {
        let (Some(table), Some(path)) = (&mut self.table, &self.paths.out) else { return Ok(()) };
        let outcome = act(table);
        self.table_failed |= outcome.is_err();
        writing(path, outcome)
    }

    /// Passes on the table's rows so far, or keeps them beside its file and says where.
    fn keep_table(&mut self) -> io::Result<Option<PathBuf>> {
        let (Some(table), Some(path)) = (self.table.take(), &self.paths.out) else {
            return Ok(None);
        };
        let outlet = table.finish()?;
        if outlet.is_direct() {
            return Ok(None);
        }
        let aside = self.paths.aside(path);
        outlet.commit_as(&aside)?;
        Ok(Some(aside))
    }
}

impl Destination for Files<'_> {
    fn start_table(&mut self, labels: &[&str], columns: &[String]) -> Result<()> {
        let Some(path) = &self.paths.out else { return Ok(()) };
        let mut header = labels.to_vec();
        header.extend(columns.iter().map(String::as_str));
        let outlet = if is_dash(path) { Outlet::standard_output() } else { Outlet::create(path) };
        self.table =
            Some(writing(path, outlet.and_then(|outlet| OpenTable::new(outlet, &header)))?);
        Ok(())
    }

    fn row(&mut self, labels: &[String], values: &[f64]) -> Result<()> {
        self.on_the_table(|table| table.row(labels, values))
    }

    fn flush(&mut self) -> Result<()> {
        self.on_the_table(OpenTable::flush)
    }

    fn finish_table(&mut self) -> Result<()> {
        let (Some(table), Some(path)) = (self.table.take(), &self.paths.out) else { return Ok(()) };
        writing(path, table.finish().and_then(|outlet| self.commit(outlet, path)))
    }

    fn checkpoint(&mut self, bytes: Vec<u8>) -> Result<()> {
        self.write_whole(self.paths.save.as_deref(), &bytes)
    }

    /// A pipe or a device cannot take one checkpoint in place of another, so it gets only the last.
    fn interim_checkpoint(&mut self, bytes: Vec<u8>) -> Result<()> {
        let is_replaceable = |path: &&Path| !path.exists() || path.is_file();
        let Some(path) = self.paths.save.as_deref().filter(is_replaceable) else { return Ok(()) };
        let mut outlet = writing(path, Outlet::create(path))?;
        if outlet.is_direct() {
            return Ok(());
        }
        writing(path, outlet.write_all(&bytes).and_then(|()| outlet.commit()))
    }

    fn figure(&mut self, svg: String) -> Result<()> {
        self.write_whole(self.paths.plot.as_deref(), svg.as_bytes())
    }

    /// Keeps the work so far beside the outputs, which stay as they were.
    fn salvage(&mut self, _: &Failure, rows: usize, checkpoint: Option<Vec<u8>>) {
        if self.table_failed {
            return;
        }
        // A checkpoint without its rows would make a resumed run skip them.
        let Ok(table) = self.keep_table() else { return };
        let mut kept = Vec::from_iter(table);
        if let (Some(bytes), Some(path)) = (checkpoint, &self.paths.save) {
            let aside = self.paths.aside(path);
            if corpuscle_core::internal::write_checkpoint(&aside, &bytes).is_ok() {
                kept.push(aside);
            }
        }
        for path in kept {
            say(&format!("note: the work on the first {rows} rows is in {}", path.display()));
        }
    }
}

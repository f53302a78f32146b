//! What an experiment is given, and what it hands back.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use corpuscle::{Purpose, Stream};
use corpuscle_plot::Figure;
use corpuscle_series::{ReadOptions, Reader};
use rayon::prelude::*;

use crate::claim::{Claim, Kind, Verdict};

pub struct Experiment {
    pub name: &'static str,
    pub title: &'static str,
    pub run: fn(&Context, &mut Findings) -> Result<()>,
}

#[derive(Debug)]
pub struct Context {
    pub quick: bool,
    pub seed: u64,
    pub data: Option<PathBuf>,
}

impl Context {
    pub fn size<T>(&self, full: T, quick: T) -> T {
        if self.quick { quick } else { full }
    }

    /// Runs in parallel with independent seeds. Calls get the same seeds, so they can be paired.
    pub fn replicates<T: Send>(
        &self,
        count: usize,
        run: impl Fn(u64) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        (0..count).into_par_iter().with_max_len(1).map(|index| run(self.seed_of(index))).collect()
    }

    /// The same for runs with a time limit. In rayon's pool, one that waits for its own parallel
    /// work can be held up under whole other runs, so these get threads of their own.
    pub fn timed_replicates<T: Send>(
        &self,
        count: usize,
        run: impl Fn(u64) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let next = AtomicUsize::new(0);
        let done = Mutex::new(BTreeMap::new());
        let work = || {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            for index in indices.take_while(|&index| index < count) {
                let outcome = run(self.seed_of(index));
                done.lock().unwrap_or_else(PoisonError::into_inner).insert(index, outcome);
            }
        };
        std::thread::scope(|scope| {
            for _ in 0..rayon::current_num_threads() {
                scope.spawn(work);
            }
        });
        done.into_inner().unwrap_or_else(PoisonError::into_inner).into_values().collect()
    }

    fn seed_of(&self, index: usize) -> u64 {
        Stream::new(self.seed, Purpose::User, index, 0).seed()
    }

    /// A column of a real series, if a data folder was given.
    pub fn column(&self, file: &str, column: &str) -> Result<Option<Vec<f64>>> {
        let Some(folder) = &self.data else { return Ok(None) };
        let mut options = ReadOptions::default();
        options.columns = vec![column.into()];
        options.time_column = Some("none".into());
        let records = Reader::open(folder.join(file), &options)?.collect::<Result<Vec<_>, _>>()?;
        Ok(Some(records.iter().filter_map(|record| record.values[0]).collect()))
    }
}

#[derive(Debug, Default)]
pub struct Findings {
    pub settings: Vec<String>,
    pub claims: Vec<Claim>,
    pub figures: Vec<(&'static str, Figure)>,
    /// Tables of text, each with its header first.
    pub lists: Vec<(&'static str, Vec<Vec<String>>)>,
    /// Whether simulated data stood in for a real series.
    pub stand_in: bool,
}

impl Findings {
    pub fn paper(&mut self, settings: &str) {
        self.settings.push(format!("From the paper: {settings}"));
    }

    /// Settings that a paper leaves out, or that go beyond it.
    pub fn ours(&mut self, settings: impl std::fmt::Display) {
        self.settings.push(format!("Ours: {settings}"));
    }

    pub fn claim(
        &mut self,
        kind: Kind,
        id: &str,
        statement: &str,
        finding: String,
        verdict: Verdict,
    ) {
        let statement = statement.into();
        self.claims.push(Claim { id: id.into(), kind, statement, finding, verdict });
    }

    pub fn figure(&mut self, name: &'static str, figure: Figure) {
        self.figures.push((name, figure));
    }

    pub fn list(&mut self, name: &'static str, rows: Vec<Vec<String>>) {
        self.lists.push((name, rows));
    }
}

/// A series as points for a plot.
pub fn indexed(values: impl IntoIterator<Item = f64>) -> impl Iterator<Item = (f64, f64)> {
    values.into_iter().enumerate().map(|(index, value)| (index as f64, value))
}

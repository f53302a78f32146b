//! A record of an estimator's runs, from which it can be resumed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use corpuscle_core::{CheckpointError, Error, Result};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// How far a run that is done again may differ from its record, as a share of its size.
const AGREEMENT: f64 = 1e-9;
/// A journal that only holds a crew's answers is cleared once it has so many.
const MOST_IN_PASSING: usize = 20_000;

/// The results of the filters that a fit, a profile or some chains have run so far.
///
/// Those follow from their seeds and their filters' results alone. So one that is run again with its journal
/// reads the results back, comes to where it was in moments, and ends with the bits of an unbroken run. Give it to
/// [`Likelihood::journal`](crate::Likelihood::journal), and save it in a [`Checkpoint`](corpuscle_core::Checkpoint)
/// at any time, from any thread. Clones share one record.
///
/// The first, second, fourth, eighth run that is read back, and so on, are also done again. So a journal of other data or
/// another model is refused, even if they make no difference at the start.
#[derive(Clone, Debug, Default)]
pub struct Journal(Arc<Mutex<Pages>>);

/// The names here and in [`Key`] are part of the checkpoint format.
#[derive(Debug, Default, Serialize, Deserialize)]
struct Pages {
    results: BTreeMap<Key, Vec<f64>>,
    /// For each series of runs that hand a state on, the latest state.
    states: BTreeMap<Key, Vec<f64>>,
    #[serde(skip)]
    is_vouched_for: bool,
    /// Whether anything has been added since it was made or read.
    #[serde(skip)]
    has_grown: bool,
    /// Runs whose numbers failed in a helper, so that the leader need not try them.
    #[serde(skip)]
    failures: BTreeSet<Key>,
}

/// The runs that a helper made for one task.
#[derive(Serialize, Deserialize)]
pub(crate) struct Findings {
    results: BTreeMap<Key, Vec<f64>>,
    states: BTreeMap<Key, Vec<f64>>,
    failures: BTreeSet<Key>,
}

impl Findings {
    pub fn runs(&self) -> usize {
        self.results.len() + self.failures.len()
    }
}

/// What a run is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Work {
    Total,
    Parts,
    Pass,
    Em,
}

/// All that a run's result depends on, beside the model and the data.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Key(Work, u64, Vec<u64>);

impl Key {
    pub fn new(work: Work, seed: u64, counts: &[usize], values: &[f64]) -> Self {
        let counts = counts.iter().map(|&count| count as u64);
        Self(work, seed, counts.chain(values.iter().map(|value| value.to_bits())).collect())
    }
}

impl Journal {
    /// An empty one.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of runs that it holds.
    pub fn runs(&self) -> usize {
        self.pages().results.len()
    }

    /// Says that it is known to be of the same model and data, so that no run is done again. It then serves in a
    /// later release too, whose runs may differ in their last digits.
    pub fn vouch(&self) {
        self.pages().is_vouched_for = true;
    }

    fn pages(&self) -> MutexGuard<'_, Pages> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Serialize for Journal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.pages().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Journal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(Arc::new(Mutex::new(Pages::deserialize(deserializer)?))))
    }
}

/// One estimator's use of a journal, if it has one.
pub(crate) struct Recorder {
    journal: Option<Journal>,
    /// Whether the journal is its own, and only holds runs on their way from a helper.
    is_in_passing: bool,
    keeps_failures: bool,
    /// For each kind of work, the records that have been read back.
    recalled: [AtomicUsize; 4],
}

impl Recorder {
    pub fn new(journal: Option<Journal>) -> Self {
        Self { journal, is_in_passing: false, keeps_failures: false, recalled: Default::default() }
    }

    /// One for a crew's answers, where the user keeps no journal.
    pub fn in_passing(keeps_failures: bool) -> Self {
        let journal = Journal::new();
        journal.vouch();
        Self { is_in_passing: true, keeps_failures, ..Self::new(Some(journal)) }
    }

    fn pages(&self) -> Option<MutexGuard<'_, Pages>> {
        self.journal.as_ref().map(Journal::pages)
    }

    pub fn has(&self, key: &Key) -> bool {
        self.pages()
            .is_some_and(|pages| pages.results.contains_key(key) || pages.failures.contains(key))
    }

    /// Whether a resumed run may still be reading back what it did before.
    pub fn is_catching_up(&self) -> bool {
        self.pages().is_some_and(|pages| !pages.results.is_empty() && !pages.has_grown)
    }

    pub fn record(&self, key: Key, result: &[f64]) {
        if let Some(mut pages) = self.pages() {
            pages.results.insert(key, result.to_vec());
            pages.has_grown = true;
        }
    }

    /// Takes out all that it holds.
    pub fn findings(&self) -> Findings {
        let Pages { results, states, failures, .. } =
            self.pages().map(|mut pages| std::mem::take(&mut *pages)).unwrap_or_default();
        Findings { results, states, failures }
    }

    pub fn take_in(&self, all: Vec<Findings>) {
        let Some(mut pages) = self.pages() else { return };
        if self.is_in_passing && pages.results.len() > MOST_IN_PASSING {
            pages.results.clear();
            pages.failures.clear();
        }
        for findings in all {
            pages.results.extend(findings.results);
            pages.states.extend(findings.states);
            pages.failures.extend(findings.failures);
        }
        // What it held before has been read back and checked by now.
        pages.is_vouched_for = true;
        pages.has_grown = true;
    }

    /// The recorded result, or else that of `run`. A run that fails is not saved.
    pub fn recall(&self, key: Key, run: &dyn Fn() -> Result<Vec<f64>>) -> Result<Vec<f64>> {
        if let Some(recorded) = self.checked_record(&key, run)? {
            return Ok(recorded);
        }
        if self.pages().is_some_and(|pages| pages.failures.contains(&key)) {
            return Err(Error::Impossible { step: None });
        }
        let outcome = run();
        match &outcome {
            Ok(result) => self.record(key, result),
            Err(error) if error.is_numerical() && self.keeps_failures => {
                if let Some(mut pages) = self.pages() {
                    pages.failures.insert(key);
                }
            }
            Err(_) => {}
        }
        outcome
    }

    /// The same for one of a `series` of runs that each change a state. Only the latest state is kept, which
    /// is all that the first new run needs.
    pub fn recall_in_series(
        &self,
        [series, key]: [Key; 2],
        state: &mut Vec<f64>,
        run: &dyn Fn(&mut Vec<f64>) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let Some(journal) = &self.journal else { return run(state) };
        // The first that is read back is the first of its series, so the state is the one that it had.
        if let Some(recorded) = self.checked_record(&key, &|| run(&mut state.clone()))? {
            let pages = journal.pages();
            state.clone_from(pages.states.get(&series).ok_or_else(damaged)?);
            return Ok(recorded);
        }
        let result = run(state)?;
        let mut pages = journal.pages();
        pages.results.insert(key, result.clone());
        pages.states.insert(series, state.clone());
        pages.has_grown = true;
        Ok(result)
    }

    fn checked_record(
        &self,
        key: &Key,
        run: &dyn Fn() -> Result<Vec<f64>>,
    ) -> Result<Option<Vec<f64>>> {
        let recorded = self.pages().and_then(|pages| pages.results.get(key).cloned());
        let Some(recorded) = recorded else { return Ok(None) };
        let count = self.recalled[key.0 as usize].fetch_add(1, Ordering::Relaxed) + 1;
        // A later pass cannot be done again, as its state is not kept.
        let is_due = if key.0 == Work::Pass { count == 1 } else { count.is_power_of_two() };
        if !is_due || self.pages().is_some_and(|pages| pages.is_vouched_for) {
            return Ok(Some(recorded));
        }
        let again = match run() {
            Err(error) if error.is_numerical() => Vec::new(),
            outcome => outcome?,
        };
        let agrees = |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= AGREEMENT * a.abs().max(1.0);
        if again.len() != recorded.len() || !again.iter().zip(&recorded).all(agrees) {
            let reason = "its runs were of other data, another model or another filter";
            return Err(CheckpointError::Contents(reason.into()).into());
        }
        Ok(Some(recorded))
    }
}

/// For a record that has not the shape of its kind.
pub(crate) fn damaged() -> Error {
    CheckpointError::Contents("one of its runs is incomplete".into()).into()
}

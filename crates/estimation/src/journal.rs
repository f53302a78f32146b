//! A record of an estimator's runs, from which it can be resumed.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use corpuscle_core::{CheckpointError, Result};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// How far a run that is done again may differ from its record, as a share of its size.
const AGREEMENT: f64 = 1e-9;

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
pub(crate) struct Recorder<'a> {
    journal: Option<&'a Journal>,
    /// For each kind of work, the records that have been read back.
    recalled: [AtomicUsize; 4],
}

impl<'a> Recorder<'a> {
    pub fn new(journal: Option<&'a Journal>) -> Self {
        Self { journal, recalled: Default::default() }
    }

    pub fn has(&self, key: &Key) -> bool {
        self.journal.is_some_and(|journal| journal.pages().results.contains_key(key))
    }

    pub fn record(&self, key: Key, result: &[f64]) {
        if let Some(journal) = self.journal {
            journal.pages().results.insert(key, result.to_vec());
        }
    }

    /// The recorded result, or else that of `run`. A run that fails is not recorded.
    pub fn recall(&self, key: Key, run: &dyn Fn() -> Result<Vec<f64>>) -> Result<Vec<f64>> {
        if let Some(recorded) = self.checked_record(&key, run)? {
            return Ok(recorded);
        }
        let result = run()?;
        self.record(key, &result);
        Ok(result)
    }

    /// The same for one of a `series` of runs that each change a state. Only the latest state is kept, which
    /// is all that the first new run needs.
    pub fn recall_in_series(
        &self,
        [series, key]: [Key; 2],
        state: &mut Vec<f64>,
        run: &dyn Fn(&mut Vec<f64>) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let Some(journal) = self.journal else { return run(state) };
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
        Ok(result)
    }

    fn checked_record(
        &self,
        key: &Key,
        run: &dyn Fn() -> Result<Vec<f64>>,
    ) -> Result<Option<Vec<f64>>> {
        let recorded = self.journal.and_then(|journal| journal.pages().results.get(key).cloned());
        let Some(recorded) = recorded else { return Ok(None) };
        let count = self.recalled[key.0 as usize].fetch_add(1, Ordering::Relaxed) + 1;
        // A later pass cannot be done again, as its state is not kept.
        let is_due = if key.0 == Work::Pass { count == 1 } else { count.is_power_of_two() };
        if !is_due || self.journal.is_some_and(|journal| journal.pages().is_vouched_for) {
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
pub(crate) fn damaged() -> corpuscle_core::Error {
    CheckpointError::Contents("one of its runs is incomplete".into()).into()
}

//! Following a filter through its rows.

use std::time::{Duration, Instant};

use corpuscle_core::{Error, Result};

/// The most rows between two looks at whether to stop.
const ROWS_AT_A_TIME: usize = 128;
/// With particles the first look comes after so many, and their number grows by that factor while they are this quick.
const FIRST_ROWS: usize = 4;
const QUICK: Duration = Duration::from_millis(20);
/// A series whose parts are recorded is cut into about this many, if it has the rows.
const PARTS: usize = 512;

/// Says whether the caller wants the work to end.
pub(crate) type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

/// Asks now and then whether a run should stop, and may record what each part of the series added.
#[doc(hidden)]
#[allow(missing_debug_implementations, reason = "it holds a closure")]
pub struct Lookout<'a> {
    stop: Stop<'a>,
    /// The rows before the first look.
    first_rows: usize,
    /// Each part's log-likelihood given those before it, if that is wanted.
    pub(crate) parts: Option<Vec<f64>>,
    /// A seed for each stretch of the rows, if the run is not to have one for them all.
    pub(crate) seeds: &'a [u64],
}

impl<'a> Lookout<'a> {
    /// One that records nothing.
    pub fn new(stop: Stop<'a>) -> Self {
        Self { stop, first_rows: ROWS_AT_A_TIME, parts: None, seeds: &[] }
    }

    /// The same for a run whose rows may be slow.
    pub(crate) fn for_particles(stop: Stop<'a>) -> Self {
        Self { first_rows: FIRST_ROWS, ..Self::new(stop) }
    }

    pub(crate) fn recording(stop: Stop<'a>) -> Self {
        Self { parts: Some(Vec::new()), ..Self::new(stop) }
    }

    pub(crate) fn by_stretches(stop: Stop<'a>, seeds: &'a [u64]) -> Self {
        Self { seeds, ..Self::for_particles(stop) }
    }

    /// Each stretch of the rows, with its seed.
    pub(crate) fn stretches<'r, R>(
        &self,
        rows: &'r [R],
    ) -> impl Iterator<Item = (u64, &'r [R])> + use<'a, 'r, R> {
        let count = self.seeds.len();
        let stretch =
            move |index: usize| &rows[index * rows.len() / count..(index + 1) * rows.len() / count];
        self.seeds.iter().copied().zip((0..count).map(stretch))
    }

    pub(crate) fn check(&self) -> Result<()> {
        if (self.stop)() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Hands the rows to `run` a few at a time. That gives the log-likelihood so far, and the last is returned.
    pub fn follow<R>(
        &mut self,
        rows: &[R],
        run: &mut dyn FnMut(&[R]) -> Result<f64>,
    ) -> Result<f64> {
        let mut length = match self.parts {
            Some(_) => rows.len().div_ceil(PARTS).clamp(1, ROWS_AT_A_TIME),
            None => self.first_rows,
        };
        let mut log_likelihood = 0.0;
        let mut left = rows;
        while !left.is_empty() {
            let part;
            (part, left) = left.split_at(length.min(left.len()));
            let may_grow = self.parts.is_none() && length < ROWS_AT_A_TIME;
            let began = may_grow.then(Instant::now);
            let before = std::mem::replace(&mut log_likelihood, run(part)?);
            if let Some(parts) = &mut self.parts {
                parts.push(log_likelihood - before);
            }
            if began.is_some_and(|began| began.elapsed() < QUICK) {
                length = ROWS_AT_A_TIME.min(length * FIRST_ROWS);
            }
            if !left.is_empty() {
                self.check()?;
            }
        }
        Ok(log_likelihood)
    }
}

//! What the reader gives.

use crate::time::{Instant, Moment, Stamp};

/// The most values that are held in memory to turn a series round, or to demean a stream.
pub const MAX_HELD_VALUES: usize = 20_000_000;

/// One row of a series.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// Its line in the file, from 1. A gap that fills an absent time has that of the row before it.
    pub line: usize,
    /// Its time or label, as written.
    pub label: Option<String>,
    /// Its time as a number; for a date, a decimal year.
    pub time: Option<f64>,
    /// The same for measuring steps; `None` too if the times only put the rows in order.
    pub instant: Option<Instant>,
    /// The observed values, always finite; `None` for a gap.
    pub values: Vec<Option<f64>>,
    /// The same for the columns in [`ReadOptions::inputs`](crate::ReadOptions::inputs).
    pub inputs: Vec<Option<f64>>,
}

impl Record {
    /// Until the rows are in order, the inputs stand at the end of the values.
    pub(crate) fn new(line: usize, label: Option<String>, values: Vec<Option<f64>>) -> Self {
        Self { line, label, time: None, instant: None, values, inputs: Vec::new() }
    }

    /// Takes the inputs from behind the first so many values.
    #[inline(never)]
    pub(crate) fn set_inputs_apart(&mut self, observed: usize) {
        self.inputs.extend(self.values.drain(observed..));
    }

    #[inline]
    pub(crate) fn place_at(&mut self, moment: &Moment) {
        self.time = Some(moment.as_number());
        self.instant = moment.instant();
    }
}

/// A record, and its place among the others.
#[derive(Clone, Debug)]
pub(crate) struct Timed {
    pub record: Record,
    pub moment: Option<Moment>,
}

/// A row on its way from a line to a record. Each stage writes over the same one, so that a long file
/// costs no allocations and few copies.
#[derive(Clone, Debug)]
pub(crate) struct Stamped {
    pub timed: Timed,
    /// Its time as it is written.
    pub stamp: Option<Stamp>,
}

impl Stamped {
    pub fn empty() -> Self {
        Self { timed: Timed { record: Record::default(), moment: None }, stamp: None }
    }
}

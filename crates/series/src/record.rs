//! What the reader gives.

/// The most values that are held in memory to turn a series round, or to demean a stream.
pub const MAX_HELD_VALUES: usize = 20_000_000;

/// One row of a series.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// Its line in the file, from 1. A gap that fills an absent time has that of the row before it.
    pub line: usize,
    /// Its time or label, as written.
    pub label: Option<String>,
    /// Its time as a number; for a date, a decimal year.
    pub time: Option<f64>,
    /// The observed values, always finite; `None` for a gap.
    pub values: Vec<Option<f64>>,
}

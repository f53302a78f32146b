//! What the reader is told, where it should not or cannot find out.

use serde::{Deserialize, Serialize};

use crate::{DateOrder, Decimal, Delimiter, Period};

/// A change to the values as they are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Transform {
    /// The natural logarithm.
    Log,
    /// 100 × the difference of logarithms between successive values present. The first row only
    /// gives a starting price.
    LogReturns,
}

/// How to read a series. Start from the default, which detects everything, and set fields.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The observed columns, by name or by number from 1. If empty, the only ones possible.
    pub columns: Vec<String>,
    /// The model's own names for them, which serve if there are no `columns` and the file has a header.
    /// `y[0]` matches `y0` too.
    pub model_columns: Vec<String>,
    /// More columns to read, named in the same way. No transform applies to them.
    pub inputs: Vec<String>,
    /// Whether the steps between the times matter, and not just their order.
    pub uses_times: bool,
    /// How many observed columns there must be. With 0, only the times and the inputs are read.
    pub width: Option<usize>,
    /// The time column's name or number, or `none` to take the rows as they stand. A time in
    /// several columns has commas between them.
    pub time_column: Option<String>,
    /// The delimiter.
    pub delimiter: Option<Delimiter>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// The order of a date's parts.
    pub date_order: Option<DateOrder>,
    /// An encoding's label, such as `windows-1251`. A byte-order mark overrides it.
    pub encoding: Option<String>,
    /// Lines to pass over at the top.
    pub skip_lines: usize,
    /// The last line to read.
    pub last_line: Option<usize>,
    /// Columns and values. A row is kept if each column named has one of the values given for it.
    pub selection: Vec<(String, String)>,
    /// Keeps only the rows whose time is a period of this length.
    pub period: Option<Period>,
    /// Whether time runs across the columns. Each of those cells then becomes a row.
    pub wide: bool,
    /// More spellings of a gap. One that is a number matches that number however it is written.
    pub missing: Vec<String>,
    /// Whether a time that is absent from a regular series becomes a gap. A stream's first 2,000
    /// rows are then awaited, to find the spacing.
    pub fill_gaps: bool,
    /// The bytes that rows may take, where they have to be held.
    pub memory_limit: Option<u64>,
    /// If set, values must be whole numbers from 0 to this.
    pub largest_count: Option<u64>,
    /// A change to the values.
    pub transform: Option<Transform>,
    /// Whether to subtract each column's mean, after the transform. A stream is then read to its
    /// end first.
    pub demean: bool,
    /// Where an earlier part of the same series left off.
    pub carry: Option<crate::Carry>,
}

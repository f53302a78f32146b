//! What the reader is told, where it should not or cannot find out.

use serde::{Deserialize, Serialize};

/// What separates a row's fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delimiter {
    /// One character, such as a comma.
    Char(char),
    /// Any run of spaces or tabs.
    Spaces,
    /// Two or more spaces, so that a field may hold single ones.
    WideSpaces,
    /// Nothing: the file has one column.
    None,
}

/// The decimal mark. The other mark, a space or an apostrophe may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// The order of a date's parts, where they are all numbers and the year is not plainly first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// 31/12/99
    DayFirst,
    /// 12/31/99
    MonthFirst,
    /// 99/12/31
    YearFirst,
}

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
    /// How many observed columns there must be.
    pub width: Option<usize>,
    /// The time column's name or number, or `none` to take the rows as they stand.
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

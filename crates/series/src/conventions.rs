//! The ways in which files differ.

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

/// The length of time that a row stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Period {
    /// 2024, or 2023/24
    Year,
    /// 2024 H1
    Half,
    /// 2024 Q1, or Spring 2024
    Quarter,
    /// 2024-01
    Month,
    /// 2024-W01
    Week,
    /// 2024-01-31, with or without a time of day
    Day,
}

impl std::fmt::Display for Period {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Year => "year",
            Self::Half => "half",
            Self::Quarter => "quarter",
            Self::Month => "month",
            Self::Week => "week",
            Self::Day => "day",
        })
    }
}

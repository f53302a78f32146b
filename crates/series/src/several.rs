//! Finding the series in a table whose times repeat.

use std::collections::HashMap;

use crate::cell::Kind;
use crate::cells::Cells;
use crate::error::ReadErrorKind::Ambiguous;
use crate::error::{ReadError, for_a_shell, quoted};
use crate::layout::{Layout, is_key_name};
use crate::lines::Line;

/// A message lists this many of a column's values.
pub(crate) const LISTED: usize = 8;
/// Columns that are tried as keys, and how many may be needed together.
const MOST_CANDIDATES: usize = 30;
const MOST_KEYS: usize = 4;
/// A few repeated times remain in any series whose clocks go back.
const REPEATS_LEFT: f64 = 0.02;

pub(crate) fn listed<'a>(
    values: impl Iterator<Item = &'a str>,
    count: usize,
    is_all: bool,
) -> String {
    let shown: Vec<String> = values.take(LISTED).map(quoted).collect();
    let more = match count.saturating_sub(LISTED) {
        0 => String::new(),
        left if is_all => format!(" and {left} more"),
        _ => " and more".into(),
    };
    format!("{}{more}", shown.join(", "))
}

/// How to run on one of the series, or on each. `keys` are columns and one value of each.
pub(crate) fn advice(keys: &[(&str, &str)], layout: &Layout) -> String {
    let select = |(name, value): &(&str, &str)| {
        format!("--where {}", for_a_shell(&format!("{name}={value}")))
    };
    let mut options: Vec<String> = keys.iter().map(select).collect();
    let one = format!("pass {} for one", options.join(" "));
    if layout.by.is_some() {
        return one;
    }
    options[0] = format!("--by {}", for_a_shell(keys[0].0));
    format!("{one}, or {} for each", options.join(" "))
}

/// One column of some rows, with each value replaced by a number.
#[derive(Default)]
struct Coded {
    values: Vec<String>,
    numbers: HashMap<String, usize>,
    rows: Vec<usize>,
}

impl Coded {
    fn push(&mut self, value: &str) {
        let number = self.numbers.get(value).copied().unwrap_or_else(|| {
            self.numbers.insert(value.to_owned(), self.values.len());
            self.values.push(value.to_owned());
            self.values.len() - 1
        });
        self.rows.push(number);
    }

    fn changes(&self) -> usize {
        self.rows.windows(2).filter(|pair| pair[0] != pair[1]).count()
    }
}

/// Numbers each row by its pair, and counts the rows whose pair has come before.
fn refine(first: &[usize], second: &[usize]) -> (Vec<usize>, usize) {
    let mut numbers = HashMap::new();
    let mut rows = Vec::with_capacity(first.len());
    for pair in first.iter().zip(second) {
        let next = numbers.len();
        rows.push(*numbers.entry(pair).or_insert(next));
    }
    (rows, first.len() - numbers.len())
}

/// The rows of a table whose times are repeated or out of order, to find out why.
pub(crate) struct Diagnosis<'a> {
    layout: &'a Layout,
    times: Coded,
    candidates: Vec<(usize, Coded)>,
    /// The row at which the order broke.
    broken: Option<usize>,
}

impl<'a> Diagnosis<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let candidates = layout.spare_columns().into_iter().take(MOST_CANDIDATES);
        Self {
            layout,
            times: Coded::default(),
            candidates: candidates.map(|column| (column, Coded::default())).collect(),
            broken: None,
        }
    }

    pub fn add(&mut self, line: &Line, cells: &Cells<'_>, error: &ReadError) {
        let Some(labels) = self.layout.times() else { return };
        let cell = |column: usize| cells.get(column);
        let label = labels.text(&cell);
        if labels.stamp(&label, &cell).is_none() {
            return;
        }
        if Some(line.number) == error.line {
            self.broken.get_or_insert(self.times.rows.len());
        }
        self.times.push(&label);
        for (column, coded) in &mut self.candidates {
            coded.push(cells.get(*column));
        }
    }

    fn is_named(&self, column: usize) -> bool {
        is_key_name(&self.layout.names[column])
    }

    /// The fewest columns that, with the time, tell the rows apart.
    fn keys(&self) -> Vec<&(usize, Coded)> {
        let rows = self.times.rows.len();
        let all_repeats = rows - self.times.values.len();
        let may_be_key = |(column, coded): &&(usize, Coded)| {
            // A flag that tells two copies of one row apart makes no second series.
            let is_plausible = 10 * all_repeats >= rows && 2 * coded.values.len() <= rows;
            let is_measured = self.layout.kinds[*column] == Kind::Number
                && coded.values.iter().any(|value| value.contains('.'));
            coded.values.len() > 1 && (self.is_named(*column) || (is_plausible && !is_measured))
        };
        let mut keys = Vec::new();
        let mut groups = self.times.rows.clone();
        let mut repeats = all_repeats;
        while repeats as f64 > REPEATS_LEFT * all_repeats as f64 {
            let tried = self
                .candidates
                .iter()
                .filter(may_be_key)
                .map(|candidate| (refine(&groups, &candidate.1.rows), candidate));
            let best = tried.min_by_key(|((_, left), (column, coded))| {
                (*left, !self.is_named(*column), coded.values.len())
            });
            match best {
                Some(((finer, left), key)) if left < repeats && keys.len() < MOST_KEYS => {
                    keys.push(key);
                    groups = finer;
                    repeats = left;
                }
                _ => return Vec::new(),
            }
        }
        // Series that cover different times repeat none, but the order breaks where one ends.
        if keys.is_empty()
            && let Some(row @ 1..) = self.broken
        {
            let starts_there = |coded: &Coded| {
                !coded.rows[..row].contains(&coded.rows[row]) && 2 * coded.values.len() <= rows
            };
            keys.extend(
                self.candidates
                    .iter()
                    .find(|(column, coded)| self.is_named(*column) && starts_there(coded)),
            );
        }
        keys
    }

    /// The error in its true terms. `is_all` says that every row was seen.
    pub fn conclude(&self, error: ReadError, is_all: bool) -> ReadError {
        let keys = self.keys();
        let Some((first, _)) = keys.first() else { return error };
        let name = |column: usize| self.layout.names[column].as_str();
        let describe = |(column, coded): &&(usize, Coded)| {
            let values =
                listed(coded.values.iter().map(String::as_str), coded.values.len(), is_all);
            format!("column {} has {values}", quoted(name(*column)))
        };
        let described: Vec<String> = keys.iter().map(describe).collect();
        let examples: Vec<_> =
            keys.iter().map(|(column, coded)| (name(*column), coded.values[0].as_str())).collect();
        let mut message = format!(
            "the file holds several series: {}; {}",
            described.join("; "),
            advice(&examples, self.layout)
        );
        if let Some(labels) = self.layout.times()
            && keys.len() == 1
            && !self.is_named(*first)
            && self.layout.kinds[*first] == Kind::Number
        {
            let mut columns: Vec<&str> = labels.columns().into_iter().map(name).collect();
            let is_slower = keys[0].1.changes() < self.times.changes();
            columns.insert(if is_slower { 0 } else { columns.len() }, name(*first));
            message += &format!(
                "; if it is part of the time, pass --time-column {}",
                for_a_shell(&columns.join(","))
            );
        }
        ReadError { line: error.line, ..Ambiguous.because(message) }
    }
}

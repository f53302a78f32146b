//! The sample's rows of data, column by column.

use std::collections::BTreeSet;

use super::grid::{Grid, GridRow, mode};
use super::names::is_time_name;
use crate::Decimal;
use crate::cell::{Kind, is_total, number};
use crate::time::Stamp;

pub(super) struct Body<'a> {
    rows: Vec<&'a GridRow<'a>>,
    kinds: &'a [Kind],
    pub names: &'a [String],
    pub has_header: bool,
}

impl<'a> Body<'a> {
    pub fn new(grid: &'a Grid<'a>, start: usize, names: &'a [String], has_header: bool) -> Self {
        // In a column of words, `Total` may name a series.
        let may_have_totals = grid.kinds.first() != Some(&Kind::Text);
        let is_data = |row: &&GridRow<'_>| {
            row.typed_cells() > 0 && !(may_have_totals && is_total(row.text(0)))
        };
        Self {
            rows: grid.rows[start..].iter().filter(is_data).collect(),
            kinds: &grid.kinds,
            names,
            has_header,
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn width(&self) -> usize {
        self.kinds.len()
    }

    pub fn kind(&self, column: usize) -> Kind {
        self.kinds.get(column).copied().unwrap_or(Kind::Gap)
    }

    /// The cells that are of the column's own kind.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &'a str> {
        let own = self.rows.iter().filter(move |row| row.kind(column) == self.kind(column));
        own.map(move |row| row.text(column))
    }

    /// Every row's cell.
    pub fn texts(&self, column: usize) -> impl Iterator<Item = &'a str> {
        self.rows.iter().map(move |row| row.text(column))
    }

    /// Whether there are cells, and all pass the test.
    pub fn all(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        self.cells(column).next().is_some() && self.cells(column).all(test)
    }

    pub fn numbers(&self, column: usize) -> Vec<f64> {
        let read = |text| number(text, Decimal::Point).or_else(|| number(text, Decimal::Comma));
        self.cells(column).filter_map(read).collect()
    }

    /// How many different rows these columns make.
    pub fn distinct(&self, columns: &[usize]) -> usize {
        let cells =
            |row: &&'a GridRow<'a>| columns.iter().map(|&column| row.text(column)).collect();
        self.rows.iter().map(cells).collect::<BTreeSet<Vec<&str>>>().len()
    }

    /// Whether these columns may fail to tell the rows apart. A stream's first rows cannot show otherwise.
    pub fn may_repeat(&self, columns: &[usize]) -> bool {
        self.len() < 3 || self.distinct(columns) < self.len()
    }

    pub fn varies(&self, column: usize) -> bool {
        self.len() < 2 || self.distinct(&[column]) > 1
    }

    pub fn is_clock(&self, column: usize) -> bool {
        self.kind(column) == Kind::Date
            && self
                .all(column, |cell| Stamp::parse(cell).is_some_and(|stamp| stamp.is_time_of_day()))
    }

    /// Whether a column's numbers are dates like 20240131.
    pub fn has_compact_dates(&self, column: usize) -> bool {
        self.kind(column) == Kind::Number
            && self.all(column, |cell| Stamp::parse(cell).is_some_and(|stamp| stamp.may_be_date()))
    }

    /// Whether its numbers, once sorted, nearly all differ by the same amount, or are dates. Sorting
    /// first means that a shuffled time column is still known for one.
    pub fn counts_steadily(&self, column: usize) -> bool {
        let mut values = self.numbers(column);
        values.sort_by(f64::total_cmp);
        evenly_spaced(&values) || (values.len() > 2 && self.has_compact_dates(column))
    }

    /// Whether its numbers are too regular, or too large, to be a rising measurement.
    pub fn is_like_a_calendar(&self, column: usize) -> bool {
        let mut values = self.numbers(column);
        values.sort_by(f64::total_cmp);
        values.dedup();
        let mut steps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        steps.sort_by(f64::total_cmp);
        let Some(usual) = steps.get(steps.len() / 2) else { return false };
        // Decimal years are rounded, so their steps differ a little.
        let alike = steps.iter().filter(|step| (*step / usual - 1.0).abs() < 0.1).count();
        values[0] > 1e5 || (alike >= 2 && 3 * alike >= 2 * steps.len())
    }

    /// Whether its numbers go one way as times do, perhaps once for each of several series.
    pub fn runs_like_a_time(&self, column: usize) -> bool {
        let values = self.numbers(column);
        let rises = values.windows(2).filter(|pair| pair[1] > pair[0]).count();
        let falls = values.windows(2).filter(|pair| pair[1] < pair[0]).count();
        let (steps, returns) = if rises > falls { (rises, falls) } else { (falls, rises) };
        // A series that starts again goes back by several steps at once, which a measurement seldom does.
        let sign = if rises > falls { 1.0 } else { -1.0 };
        let leaps_back = |three: &[f64]| {
            sign * (three[2] - three[1]) >= 0.0 || sign * (three[2] - three[0]) <= 0.0
        };
        // Under a name like `response_time`, going back shows another series only if times recur.
        let may_go_back =
            is_time_name(&self.names[column]) || self.distinct(&[column]) < self.len();
        let has_only_leaps = steps >= 2 * returns
            && (returns == 0 || may_go_back)
            && values.windows(3).all(leaps_back);
        (steps > 0 && values.len() > 2 && has_only_leaps) || self.counts_steadily(column)
    }
}

/// Whether four in five of the steps are the same, to six decimals. The rest may be holes.
fn evenly_spaced(sorted: &[f64]) -> bool {
    let steps = sorted.windows(2).map(|pair| ((pair[1] - pair[0]) * 1e6).round() as i64);
    let Some((step, count)) = mode(steps) else { return false };
    step > 0 && count >= 2 && 5 * count >= 4 * (sorted.len() - 1)
}

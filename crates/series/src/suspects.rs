//! Noticing several series in a table whose times show nothing wrong.

use crate::cell::Kind;
use crate::cells::Cells;
use crate::error::quoted;
use crate::layout::{Layout, is_key_name};
use crate::several::{LISTED, advice, listed};
use crate::time::Stamp;

/// This many columns are watched.
const MOST_SUSPECTS: usize = 4;
/// Series take turns if the squared steps from row to row are this many times those within each...
const ROUGHER: f64 = 20.0;
/// ...over at least this many steps.
const FEWEST_STEPS: usize = 8;

/// The columns that may name series.
pub(crate) struct Suspects(Vec<Suspect>);

#[derive(Default)]
struct Suspect {
    column: usize,
    /// The first different values, each with the latest observation beside it.
    values: Vec<(String, Option<f64>)>,
    last: String,
    rows: usize,
    /// Rows that have one of `values`, and rows that differ from the one before.
    known: usize,
    changes: usize,
    last_observed: Option<f64>,
    /// The squared steps to each observation from the one before, and from the last of its own series.
    across: f64,
    within: f64,
}

impl Suspect {
    fn add(&mut self, cell: &str, observed: Option<f64>) {
        self.rows += 1;
        if cell != self.last {
            self.changes += 1;
            cell.clone_into(&mut self.last);
        }
        if let Some((_, own_last)) = self.values.iter_mut().find(|(value, _)| value == cell) {
            self.known += 1;
            if let (Some(now), Some(own), Some(any)) = (observed, *own_last, self.last_observed) {
                self.within += (now - own).powi(2);
                self.across += (now - any).powi(2);
            }
            *own_last = observed.or(*own_last);
        } else if self.values.len() <= LISTED {
            self.values.push((cell.to_owned(), observed));
        }
        self.last_observed = observed.or(self.last_observed);
    }

    fn names_series(&self, layout: &Layout) -> bool {
        let count = self.values.len();
        if count < 2 || self.known < count {
            return false;
        }
        let has_times = layout.times().is_some_and(|labels| !labels.is_index);
        let is_in_blocks =
            2 * self.changes <= self.rows && (count > LISTED || self.changes == count);
        // Seasons take turns too.
        let is_a_season =
            self.values.iter().all(|(value, _)| Stamp::parse(&format!("2000 {value}")).is_some());
        let take_turns =
            self.known >= FEWEST_STEPS && self.across > ROUGHER * self.within && !is_a_season;
        is_key_name(&layout.names[self.column]) || (is_in_blocks && !has_times) || take_turns
    }
}

impl Suspects {
    pub fn new(layout: &Layout) -> Self {
        let is_named = |column: usize| is_key_name(&layout.names[column]);
        let mut columns = layout.spare_columns();
        columns.retain(|&column| is_named(column) || layout.kinds[column] == Kind::Text);
        columns.sort_by_key(|&column| !is_named(column));
        columns.truncate(MOST_SUSPECTS);
        Self(columns.into_iter().map(|column| Suspect { column, ..Suspect::default() }).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes a row, and its first observation.
    pub fn add(&mut self, cells: &Cells<'_>, observed: Option<f64>) {
        for suspect in &mut self.0 {
            let cell = cells.get(suspect.column);
            if !cell.is_empty() {
                suspect.add(cell, observed);
            }
        }
    }

    pub fn warning(&self, layout: &Layout) -> Option<String> {
        let suspect = self.0.iter().find(|suspect| suspect.names_series(layout))?;
        let name = &layout.names[suspect.column];
        Some(format!(
            "the rows were read as one series, but column {} has {}; if those are several series, {}",
            quoted(name),
            listed(
                suspect.values.iter().map(|(value, _)| value.as_str()),
                suspect.values.len(),
                false
            ),
            advice(&[(name, &suspect.values[0].0)], layout)
        ))
    }
}

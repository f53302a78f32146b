//! Keeping only the rows that were asked for.

use crate::cells::Cells;
use crate::error::ReadErrorKind::Options;
use crate::error::{ReadError, quoted};
use crate::layout::Layout;

/// A message lists this many values of a column.
const MOST_LISTED: usize = 40;

/// What has come in each column that rows are selected by.
pub(crate) struct Selection(Vec<Seen>);

struct Seen {
    /// Whether each wanted value has.
    wanted: Vec<bool>,
    /// The first other values, while a wanted one is lacking.
    others: Vec<String>,
}

impl Seen {
    fn unknown(&self, value: &str) -> corpuscle_core::Error {
        let others: Vec<String> =
            self.others.iter().map(|value| quoted(value).replace('`', "")).collect();
        corpuscle_core::Error::unknown_name("value", value, &others)
    }
}

impl Selection {
    pub fn new(layout: &Layout) -> Self {
        let unseen = |(_, values): &(usize, Vec<String>)| Seen {
            wanted: vec![false; values.len()],
            others: Vec::new(),
        };
        Self(layout.selection.iter().map(unseen).collect())
    }

    pub fn keeps(&mut self, cells: &Cells<'_>, layout: &Layout) -> bool {
        let mut is_kept = true;
        for ((column, wanted), seen) in layout.selection.iter().zip(&mut self.0) {
            let cell = cells.get(*column);
            if let Some(index) = wanted.iter().position(|value| value == cell) {
                seen.wanted[index] = true;
                continue;
            }
            is_kept = false;
            let is_alike = |value: &String| value.eq_ignore_ascii_case(cell);
            if seen.wanted.contains(&false)
                && (seen.others.len() < MOST_LISTED || wanted.iter().any(is_alike))
                && !seen.others.iter().any(|value| value == cell)
            {
                seen.others.push(cell.to_owned());
            }
        }
        is_kept
    }

    /// At the end: the values that were asked for, and that no row has.
    pub fn warnings(&self, layout: &Layout) -> Vec<String> {
        let mut warnings = Vec::new();
        for ((column, wanted), seen) in layout.selection.iter().zip(&self.0) {
            for (value, _) in wanted.iter().zip(&seen.wanted).filter(|(_, has_come)| !**has_come) {
                warnings.push(format!(
                    "--where: no row has {} in column {}",
                    quoted(value),
                    quoted(&layout.names[*column])
                ));
            }
        }
        warnings
    }

    /// Why no row was kept, if the selection is the cause.
    pub fn fault(&self, layout: &Layout) -> Option<ReadError> {
        for ((column, wanted), seen) in layout.selection.iter().zip(&self.0) {
            if seen.wanted.contains(&true) {
                continue;
            }
            let unknown = seen.unknown(&wanted[0]);
            return Some(
                Options
                    .because(format!("--where keeps no row: {unknown}"))
                    .in_column(&layout.names[*column]),
            );
        }
        (!self.0.is_empty())
            .then(|| Options.because("no row of data has all the values of --where at once"))
    }
}

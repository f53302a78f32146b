//! Keeping only the rows that were asked for.

use crate::cells::Cells;
use crate::error::ReadErrorKind::Options;
use crate::error::{ReadError, quoted};
use crate::layout::Layout;

/// A message lists this many values of a column.
const MOST_LISTED: usize = 40;

/// For each column that rows are selected by, whether a wanted value has come, and until then what has.
pub(crate) struct Selection(Vec<Option<Vec<String>>>);

impl Selection {
    pub fn new(layout: &Layout) -> Self {
        Self(vec![Some(Vec::new()); layout.selection.len()])
    }

    pub fn keeps(&mut self, cells: &Cells<'_>, layout: &Layout) -> bool {
        let mut is_kept = true;
        for ((column, wanted), seen) in layout.selection.iter().zip(&mut self.0) {
            let cell = cells.get(*column);
            if wanted.iter().any(|value| value == cell) {
                *seen = None;
                continue;
            }
            is_kept = false;
            let is_alike = |value: &String| value.eq_ignore_ascii_case(cell);
            if let Some(seen) = seen
                && (seen.len() < MOST_LISTED || wanted.iter().any(is_alike))
                && !seen.iter().any(|value| value == cell)
            {
                seen.push(cell.to_owned());
            }
        }
        is_kept
    }

    /// Why no row was kept, if the selection is the cause.
    pub fn fault(&self, layout: &Layout) -> Option<ReadError> {
        for ((column, wanted), seen) in layout.selection.iter().zip(&self.0) {
            let Some(seen) = seen else { continue };
            let seen: Vec<String> =
                seen.iter().map(|value| quoted(value).replace('`', "")).collect();
            let unknown = corpuscle_core::Error::unknown_name("value", &wanted[0], &seen);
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

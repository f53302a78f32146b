//! Finding the delimiter.

use super::body::Body;
use super::grid::{Grid, GridRow};
use crate::cell::Kind;
use crate::error::ReadErrorKind::Ambiguous;
use crate::error::{Result, quoted};
use crate::lines::Line;
use crate::{Decimal, Delimiter, ReadOptions};

/// A later delimiter must leave this much more of the cells as numbers or dates, to be preferred.
const CLEARLY_BETTER: f64 = 0.05;

impl Grid<'_> {
    /// The number of rows with a number or a date in them.
    fn data_rows(&self) -> usize {
        self.rows.iter().filter(|row| row.typed_cells() > 0).count()
    }

    /// The share of those rows' cells that are not words.
    fn typed_share(&self) -> f64 {
        let data = self.rows.iter().filter(|row| row.typed_cells() > 0);
        let kinds = data.flat_map(|row| &row.kinds);
        let typed = kinds.clone().filter(|kind| **kind != Kind::Text).count();
        typed as f64 / kinds.count().max(1) as f64
    }

    /// Whether most rows are left with a word like `m/s,0.5`, which a comma should have split.
    fn glues_cells(&self) -> bool {
        let is_glued = |text: &str| text.trim_end_matches(',').replace(", ", "").contains(',');
        let has_glued = |row: &&GridRow<'_>| {
            (0..row.fields.len())
                .any(|column| row.kind(column) == Kind::Text && is_glued(row.text(column)))
        };
        2 * self.rows.iter().filter(|row| row.typed_cells() > 0).filter(has_glued).count()
            > self.data_rows()
    }

    /// Whether a header has one name for each column.
    fn is_named_in_full(&self) -> bool {
        let Some((_, Some(header))) = self.find_start(&[]) else { return false };
        self.rows[header].fields.len() == self.kinds.len()
    }

    fn is_better_than(&self, other: &Self) -> bool {
        match other.delimiter {
            Delimiter::Char(_) if self.glues_cells() => false,
            // `DJF 1950` is a good date, but may stand under two names.
            Delimiter::WideSpaces if self.is_named_in_full() && !other.is_named_in_full() => true,
            _ => self.typed_share() > other.typed_share() + CLEARLY_BETTER,
        }
    }
}

pub(super) fn detect(sample: &[Line], options: &ReadOptions) -> Result<Delimiter> {
    let whole = Grid::new(sample, Delimiter::None, options);
    let mut grids = Vec::new();
    for separator in ['\t', ';', '|', ','] {
        if sample.iter().any(|line| line.text.contains(separator)) {
            grids.push(Grid::new(sample, Delimiter::Char(separator), options));
        }
    }
    if sample.iter().any(|line| line.text.contains(char::is_whitespace)) {
        grids.push(Grid::new(sample, Delimiter::WideSpaces, options));
        grids.push(Grid::new(sample, Delimiter::Spaces, options));
    }

    // A title may split well by chance, but it is one row among many. So a delimiter must find
    // data in two thirds as many rows as the best one does.
    let most_rows = grids.iter().map(Grid::data_rows).fold(whole.data_rows(), usize::max);
    grids.retain(|grid| grid.kinds.len() > 1 && 3 * grid.data_rows() >= 2 * most_rows);
    let Some(mut split) = grids.first() else { return Ok(Delimiter::None) };

    // Tabs, semicolons and bars, which come first, are never part of a number or a date. Commas
    // and spaces can be.
    if matches!(split.delimiter, Delimiter::Char('\t' | ';' | '|')) {
        return Ok(split.delimiter);
    }
    for other in &grids[1..] {
        if other.is_better_than(split) {
            split = other;
        }
    }
    // Only if nine rows in ten also read as one number is there anything left to decide.
    let reads_whole =
        whole.kinds[0] == Kind::Number && 10 * whole.data_rows() >= 9 * split.data_rows();
    if reads_whole { split_or_whole(split, &whole, options) } else { Ok(split.delimiter) }
}

/// `12,5` and `1 200` read well both as one number and as two.
fn split_or_whole(split: &Grid<'_>, whole: &Grid<'_>, options: &ReadOptions) -> Result<Delimiter> {
    let Some((start, header)) = split.find_start(&[]) else { return Ok(Delimiter::None) };
    let data = || split.rows[start..].iter().filter(|row| row.typed_cells() > 0);
    let ragged = data().any(|row| row.fields.len() != split.kinds.len());
    let named_apart = header.is_some_and(|row| split.rows[row].fields.len() == split.kinds.len());
    let named_whole = whole.find_start(&[]).is_some_and(|(_, header)| header.is_some());
    let by_comma = split.delimiter == Delimiter::Char(',');
    let steady = Body::new(split, start, &[], false).counts_steadily(0);
    let header_says_two = named_apart && (by_comma || !ragged);
    let counter_says_two = steady && !named_whole && options.decimal != Some(Decimal::Comma);
    if header_says_two || counter_says_two {
        return Ok(split.delimiter);
    }
    if ragged || named_whole || options.decimal.is_some() {
        return Ok(Delimiter::None);
    }
    let row = &whole.rows[start];
    let flag = if by_comma { "comma" } else { "spaces" };
    let message = format!(
        "{} could be one number or two; pass --delimiter none for one, or --delimiter {flag} for two",
        quoted(row.text(0))
    );
    Err(Ambiguous.because(message).on_line(row.line))
}

//! Finding the delimiter.

use super::columns::counts_steadily;
use super::grid::Grid;
use crate::cell::Kind;
use crate::error::ReadErrorKind::Ambiguous;
use crate::error::{Result, quoted};
use crate::lines::Line;
use crate::{Decimal, Delimiter, ReadOptions};

impl Grid<'_> {
    /// The rows with a number or a date in them, and the share of their cells that are no words.
    fn merit(&self) -> (usize, f64) {
        let data = || self.rows.iter().filter(|row| row.typed_cells() > 0);
        let kinds = || data().flat_map(|row| &row.kinds);
        (
            data().count(),
            kinds().filter(|kind| **kind != Kind::Text).count() as f64
                / kinds().count().max(1) as f64,
        )
    }
}

pub(super) fn detect(sample: &[Line], options: &ReadOptions) -> Result<Delimiter> {
    let whole = Grid::new(sample, Delimiter::None);
    let (whole_rows, _) = whole.merit();
    let candidates = ['\t', ';', '|', ',']
        .map(Delimiter::Char)
        .into_iter()
        .chain([Delimiter::WideSpaces, Delimiter::Spaces]);
    let present = |delimiter: &Delimiter| match delimiter {
        Delimiter::Char(separator) => sample.iter().any(|line| line.text.contains(*separator)),
        _ => true,
    };
    let grids: Vec<Grid<'_>> =
        candidates.filter(present).map(|delimiter| Grid::new(sample, delimiter)).collect();
    let most_rows = grids.iter().map(|grid| grid.merit().0).fold(whole_rows, usize::max);
    // A title may split well by chance, but it is one row among many.
    let plausible = |grid: &&Grid<'_>| grid.kinds.len() > 1 && 3 * grid.merit().0 >= 2 * most_rows;
    // Tabs, semicolons and bars are never part of a number or a date. Commas and spaces can be.
    if let Some(grid) = grids
        .iter()
        .filter(plausible)
        .find(|grid| matches!(grid.delimiter, Delimiter::Char('\t' | ';' | '|')))
    {
        return Ok(grid.delimiter);
    }
    let better = |best: &&Grid<'_>, other: &&Grid<'_>| other.merit().1 > best.merit().1 + 0.05;
    let best = grids
        .iter()
        .filter(plausible)
        .reduce(|best, other| if better(&best, &other) { other } else { best });
    let Some(split) = best else { return Ok(Delimiter::None) };
    if whole.kinds[0] != Kind::Number || 10 * whole_rows < 9 * split.merit().0 {
        return Ok(split.delimiter);
    }
    split_or_whole(split, &whole, options)
}

/// `12,5` and `1 200` read well both as one number and as two.
fn split_or_whole(split: &Grid<'_>, whole: &Grid<'_>, options: &ReadOptions) -> Result<Delimiter> {
    let Some((start, header)) = split.find_start(&[]) else { return Ok(Delimiter::None) };
    let data = || split.rows[start..].iter().filter(|row| row.typed_cells() > 0);
    let ragged = data().any(|row| row.fields.len() != split.kinds.len());
    let named_apart = header.is_some_and(|row| split.rows[row].fields.len() == split.kinds.len());
    let named_whole = whole.find_start(&[]).is_some_and(|(_, header)| header.is_some());
    let by_comma = split.delimiter == Delimiter::Char(',');
    let steady = counts_steadily(split, start, 0);
    if named_apart && (by_comma || !ragged)
        || steady && !named_whole && options.decimal != Some(Decimal::Comma)
    {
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

//! Finding the decimal mark.

use super::grid::Grid;
use crate::cell::{Kind, Reading, number, reading};
use crate::error::ReadErrorKind::Ambiguous;
use crate::error::{ReadError, Result, quoted};
use crate::{Decimal, Delimiter};

/// `None` if no cell has shown it yet.
pub(super) fn detect(
    grid: &Grid<'_>,
    start: usize,
    names: &[String],
    observed: &[usize],
    notes: &mut Vec<String>,
) -> Result<Option<Decimal>> {
    let cells = number_cells(grid, start, observed);
    if let Some(decimal) = by_majority(&cells) {
        return Ok(Some(decimal));
    }
    let doubtful = cells.iter().find_map(|cell| match cell.reading {
        Reading::Either(mark) => Some((cell, mark)),
        _ => None,
    });
    let Some((cell, mark)) = doubtful else { return Ok(None) };
    let all_numbers: Vec<usize> =
        (0..grid.kinds.len()).filter(|&column| grid.kinds[column] == Kind::Number).collect();
    if let Some(decimal) = by_majority(&number_cells(grid, start, &all_numbers)) {
        return Ok(Some(decimal));
    }
    if grid.delimiter == Delimiter::Char(',') && mark == Decimal::Point {
        return Ok(Some(mark));
    }

    // Beside 963, 1,120 is a thousand and more: as a fraction it would have lost its last zero,
    // or 963 would have been 963,000.
    let plain_sizes = || {
        cells.iter().filter_map(|cell| match cell.reading {
            Reading::Plain(value) => Some(value.abs()),
            _ => None,
        })
    };
    let hundreds = plain_sizes().any(|size| (100.0..1000.0).contains(&size));
    let ungrouped = plain_sizes().any(|size| size >= 1000.0);
    let padded = cells
        .iter()
        .any(|cell| matches!(cell.reading, Reading::Either(_)) && cell.text.ends_with('0'));
    let decimal = if ungrouped {
        mark
    } else if hundreds && padded {
        if mark == Decimal::Point { Decimal::Comma } else { Decimal::Point }
    } else {
        match usual(grid.delimiter, mark) {
            // What most readers would assume needs no note.
            Some(Decimal::Point) => return Ok(Some(Decimal::Point)),
            Some(Decimal::Comma) if !hundreds => Decimal::Comma,
            _ => {
                return Err(ambiguous(cell.text).on_line(cell.line).in_column(&names[cell.column]));
            }
        }
    };
    let value = number(cell.text, decimal).unwrap_or_default();
    let shown = quoted(cell.text);
    notes.push(format!("read {shown} on line {} as {value}; --decimal overrides that", cell.line));
    Ok(Some(decimal))
}

struct NumberCell<'a> {
    text: &'a str,
    line: usize,
    column: usize,
    reading: Reading,
}

/// The numbers in some columns, row by row.
fn number_cells<'a>(grid: &'a Grid<'_>, start: usize, columns: &[usize]) -> Vec<NumberCell<'a>> {
    let mut cells = Vec::new();
    for row in grid.rows[start..].iter().filter(|row| !row.comment) {
        for &column in columns {
            if row.kind(column) == Kind::Number {
                let text = row.text(column);
                cells.push(NumberCell { text, line: row.line, column, reading: reading(text) });
            }
        }
    }
    cells
}

/// The mark of most of the cells that can be read in only one way; `None` if there are none.
fn by_majority(cells: &[NumberCell<'_>]) -> Option<Decimal> {
    let votes = |mark: Decimal| {
        cells
            .iter()
            .filter(|cell| matches!(cell.reading, Reading::Only(found, _) if found == mark))
            .count()
    };
    let points = votes(Decimal::Point);
    let commas = votes(Decimal::Comma);
    if commas > points {
        return Some(Decimal::Comma);
    }
    (points > 0).then_some(Decimal::Point)
}

/// How to read a lone `1.234` or `1,234` whose mark is the one that goes with the delimiter.
pub(crate) fn usual(delimiter: Delimiter, mark: Decimal) -> Option<Decimal> {
    ((delimiter == Delimiter::Char(';')) == (mark == Decimal::Comma)).then_some(mark)
}

pub(crate) fn ambiguous(text: &str) -> ReadError {
    Ambiguous.because(format!(
        "{} could be a fraction or thousands; pass --decimal point or --decimal comma",
        quoted(text)
    ))
}

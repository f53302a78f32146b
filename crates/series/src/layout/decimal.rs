//! Finding the decimal mark.

use super::grid::Grid;
use crate::cell::{Kind, Reading, reading};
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
    let data = || grid.rows[start..].iter().filter(|row| !row.comment);
    let cells = |columns: Vec<usize>| {
        data().flat_map(move |row| {
            columns
                .clone()
                .into_iter()
                .filter(|&column| row.kind(column) == Kind::Number)
                .map(move |column| (row, column, reading(row.text(column))))
        })
    };
    let by_majority = |columns: Vec<usize>| {
        let votes = |mark| {
            cells(columns.clone())
                .filter(|cell| matches!(cell.2, Reading::Only(found, _) if found == mark))
                .count()
        };
        let points = votes(Decimal::Point);
        let commas = votes(Decimal::Comma);
        (points + commas > 0).then_some(if commas > points {
            Decimal::Comma
        } else {
            Decimal::Point
        })
    };
    if let Some(decimal) = by_majority(observed.to_vec()) {
        return Ok(Some(decimal));
    }
    let observed_cells = || cells(observed.to_vec());
    let doubtful = observed_cells().find_map(|(row, column, reading)| {
        if let Reading::Either(mark) = reading { Some((row, column, mark)) } else { None }
    });
    let Some((row, column, mark)) = doubtful else { return Ok(None) };
    if let Some(decimal) = by_majority(
        (0..grid.kinds.len()).filter(|&column| grid.kinds[column] == Kind::Number).collect(),
    ) {
        return Ok(Some(decimal));
    }

    // Beside 963, 1,120 is a thousand and more: as a fraction it would have lost its last zero,
    // or 963 would have been 963,000.
    let hundreds = observed_cells().any(
        |cell| matches!(cell.2, Reading::Plain(value) if (100.0..1000.0).contains(&value.abs())),
    );
    let ungrouped = observed_cells()
        .any(|cell| matches!(cell.2, Reading::Plain(value) if value.abs() >= 1000.0));
    let padded = observed_cells().any(|(row, column, reading)| {
        matches!(reading, Reading::Either(_)) && row.text(column).ends_with('0')
    });
    let other = if mark == Decimal::Point { Decimal::Comma } else { Decimal::Point };
    let decimal = match (grid.delimiter, mark) {
        (Delimiter::Char(','), Decimal::Point) => return Ok(Some(mark)),
        _ if ungrouped => mark,
        _ if hundreds && padded => other,
        _ if !hundreds || mark == Decimal::Point && grid.delimiter != Delimiter::Char(';') => {
            match usual(grid.delimiter, mark) {
                Some(Decimal::Point) => return Ok(Some(Decimal::Point)),
                Some(decimal) => decimal,
                None => {
                    return Err(ambiguous(row.text(column))
                        .on_line(row.line)
                        .in_column(&names[column]));
                }
            }
        }
        _ => return Err(ambiguous(row.text(column)).on_line(row.line).in_column(&names[column])),
    };
    let value = crate::cell::number(row.text(column), decimal).unwrap_or_default();
    notes.push(format!(
        "read {} on line {} as {value}; --decimal overrides that",
        quoted(row.text(column)),
        row.line
    ));
    Ok(Some(decimal))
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

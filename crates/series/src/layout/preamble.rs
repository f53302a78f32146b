//! Making sure that the lines above the data hold none.

use super::grid::{Grid, GridRow};
use super::strays::refuse_stray;
use crate::cell::Kind;
use crate::error::ReadErrorKind::Format;
use crate::error::{ReadError, Result, quoted};
use crate::lines::Line;
use crate::tally::lines;
use crate::time::Stamp;

/// One dated row above the header may describe the file. This many are a table.
const ROWS_OF_A_TABLE: usize = 2;

pub(crate) fn second_table(line: usize) -> ReadError {
    let above = line - 1;
    let message = format!(
        "a second table starts here; pass --last-line {above} to read the first, or --skip-lines {above} to read on from here"
    );
    Format.because(message).on_line(line)
}

/// The lines above the data.
pub(super) struct Preamble<'a> {
    pub grid: &'a Grid<'a>,
    pub sample: &'a [Line],
    pub start: usize,
    pub header: Option<usize>,
}

impl Preamble<'_> {
    /// Refuses rows with another delimiter, and a short table above the one that gave the layout.
    pub fn check(&self) -> Result<()> {
        for (line, row) in self.sample.iter().zip(&self.grid.rows) {
            refuse_stray(line, row.fields.len(), &self.grid.kinds)?;
        }
        let is_dated = |row: &&GridRow<'_>| {
            let has_time =
                Stamp::parse(row.text(0)).is_some_and(|stamp| stamp.is_on_the_calendar());
            has_time && (1..row.fields.len()).any(|column| row.kind(column) == Kind::Number)
        };
        let dated: Vec<_> = self.grid.rows[..self.start].iter().filter(is_dated).collect();
        match dated.last() {
            Some(last) if dated.len() >= ROWS_OF_A_TABLE => Err(second_table(last.line + 1)),
            _ => Ok(()),
        }
    }

    pub fn note(&self) -> Option<String> {
        let skipped: Vec<&Line> = (0..self.start)
            .filter(|&row| Some(row) != self.header)
            .map(|row| &self.sample[row])
            .collect();
        let first = skipped.iter().find(|line| !line.text.trim().is_empty()).or(skipped.first())?;
        Some(format!(
            "skipped {} above the data, from line {}: {}",
            lines(skipped.len()),
            first.number,
            quoted(&first.text)
        ))
    }

    /// The line just above the data may be a row whose time is a word, or a fact about the file.
    pub fn warning(&self, observed: &[usize]) -> Option<String> {
        let index = self.start.checked_sub(1)?;
        let row = &self.grid.rows[index];
        // A column may well be named by a year or a depth.
        let is_value = |&column: &usize| {
            row.kind(column) == Kind::Number
                && (self.header != Some(index) || row.text(column).contains(['.', ',']))
        };
        (row.fields.len() == self.grid.kinds.len() && observed.iter().any(is_value)).then(|| {
            format!(
                "line {} has a number where the data are, but no time, and was not read as data: {}; \
                 if it is data, give it a time",
                row.line,
                quoted(&self.sample[index].text)
            )
        })
    }
}

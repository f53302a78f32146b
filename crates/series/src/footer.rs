//! The lines below the data: remarks, totals, or another table.

use crate::Record;
use crate::cell::{Kind, kind};
use crate::cells::Cells;
use crate::error::{ReadError, Result, quoted};
use crate::layout::{Layout, same_name, second_table};
use crate::lines::Line;
use crate::tally::Tally;

/// With fewer rows, the last is too often their sum by chance.
const ROWS_FOR_A_TOTAL: usize = 8;

#[derive(Default)]
pub(crate) struct Footer {
    /// Whether a blank line has come since the last row.
    pub after_a_blank: bool,
    lines: Tally,
    /// The first line's text, and what is wrong with it if data follow.
    first: Option<(String, ReadError)>,
    has_header: bool,
    /// The first observed column's count, its sum before the last row, and that row's line and value.
    count: usize,
    sum: f64,
    last: Option<(usize, f64)>,
}

impl Footer {
    /// Takes a line that is no row.
    pub fn add(&mut self, line: &Line, cells: &Cells<'_>, layout: &Layout, error: ReadError) {
        let column = layout.observed.first().copied().unwrap_or(0);
        let repeats_the_name = same_name(cells.get(column), &layout.names[column]);
        let is_all_words = cells.fields.len() > 1
            && cells.fields.iter().all(|field| kind(&field.text) != Kind::Number);
        let stands_apart = self.after_a_blank || self.lines.count > 0;
        self.has_header |=
            repeats_the_name || (is_all_words && stands_apart && kind(cells.get(1)) == Kind::Text);
        self.first.get_or_insert_with(|| (quoted(&line.text), error));
        self.lines.add(line.number);
    }

    /// What to say of more data, if the lines so far have started another table.
    pub fn second_table(&self) -> Option<ReadError> {
        self.has_header.then(|| second_table(self.lines.first))
    }

    /// Takes a row, which is an error after a footer.
    pub fn data(&mut self, record: &Record) -> Result<()> {
        if let Some((_, error)) = &self.first {
            return Err(self.second_table().unwrap_or_else(|| error.clone()));
        }
        self.count(record);
        Ok(())
    }

    /// The same where no footer has begun.
    #[inline]
    pub fn count(&mut self, record: &Record) {
        self.after_a_blank = false;
        if let Some(value) = record.values.first().copied().flatten() {
            self.count += 1;
            self.sum += self.last.map_or(0.0, |(_, value)| value);
            self.last = Some((record.line, value));
        }
    }

    pub fn notes(&self, has_times: bool) -> Vec<String> {
        let mut notes = Vec::new();
        if let Some((text, _)) = &self.first {
            notes
                .extend(self.lines.skipped("below the data").map(|note| format!("{note}: {text}")));
        }
        // Small counts add up to the last one by chance, but not when it dwarfs them.
        if let Some((line, last)) = self.last
            && !has_times
            && self.count >= ROWS_FOR_A_TOTAL
            && (last - self.sum).abs() < 1e-6 * self.sum.abs()
            && (self.sum.abs() > self.count as f64 || self.sum.fract() != 0.0)
        {
            notes.push(format!("line {line} is the sum of the rows above it, and was read as data: delete it if it is a total"));
        }
        notes
    }
}

//! One line's cells, by column.

use smallvec::SmallVec;

use crate::cell::{Kind, kind};
use crate::fields::{Field, for_each_field};
use crate::layout::Layout;

#[derive(Default)]
pub(crate) struct Cells<'a> {
    pub fields: SmallVec<[Field<'a>; 8]>,
    /// For a short row of an aligned table, the field that stands in each column.
    placed: Option<Vec<Option<usize>>>,
}

impl<'a> Cells<'a> {
    pub fn new(line: &'a str, layout: &Layout) -> Self {
        let mut cells = Self::default();
        cells.read(line, layout);
        cells
    }

    /// Fills an empty one where it stands, since it is large to move.
    #[inline]
    pub fn read(&mut self, line: &'a str, layout: &Layout) {
        for_each_field(line, layout.delimiter, |field| self.fields.push(field));
        if layout.spans.is_some() {
            self.placed = place(&self.fields, layout);
        }
    }

    #[inline]
    pub fn get(&self, column: usize) -> &str {
        let index = match &self.placed {
            Some(placed) => placed.get(column).copied().flatten(),
            None => Some(column),
        };
        index.and_then(|index| self.fields.get(index)).map_or("", |field| &field.text)
    }

    pub fn were_placed(&self) -> bool {
        self.placed.is_some()
    }

    /// A lone `""` is a gap, and not a blank line.
    pub fn is_blank(&self) -> bool {
        let is_lone_quote = matches!(&self.fields[..], [only] if only.quoted);
        !is_lone_quote && self.fields.iter().all(|field| field.text.is_empty())
    }

    pub fn has_values(&self, layout: &Layout) -> bool {
        layout.observed.iter().any(|&column| kind(self.get(column)) == Kind::Number)
    }
}

/// A short row's fields by column, going by where they stand.
fn place(fields: &[Field<'_>], layout: &Layout) -> Option<Vec<Option<usize>>> {
    let spans = layout.spans.as_ref().filter(|spans| fields.len() < spans.len())?;
    let mut placed = vec![None; spans.len()];
    for (index, field) in fields.iter().enumerate() {
        let overlaps =
            |&k: &usize| spans[k].start < field.span.end && field.span.start < spans[k].end;
        let mut under = (0..spans.len()).filter(overlaps);
        let column = under.next()?;
        if under.next().is_some() || placed[column].is_some() {
            return None;
        }
        placed[column] = Some(index);
    }
    Some(placed)
}

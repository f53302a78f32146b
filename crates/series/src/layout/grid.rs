//! The first lines, split by one delimiter: where the data start, and which line names them.

use std::collections::BTreeMap;
use std::collections::HashSet;
use std::ops::Range;

use super::names::{is_time_name, plain};
use crate::cell::{Kind, kind, starts_like_a_number};
use crate::error::ReadErrorKind::Format;
use crate::error::Result;
use crate::fields::{Field, is_comment, split};
use crate::lines::Line;
use crate::{Delimiter, ReadOptions};

pub(super) struct GridRow<'a> {
    pub line: usize,
    pub fields: Vec<Field<'a>>,
    pub kinds: Vec<Kind>,
    pub comment: bool,
}

impl GridRow<'_> {
    pub fn text(&self, column: usize) -> &str {
        self.fields.get(column).map_or("", |field| &field.text)
    }

    pub fn kind(&self, column: usize) -> Kind {
        if self.comment {
            return Kind::Gap;
        }
        self.kinds.get(column).copied().unwrap_or(Kind::Gap)
    }

    pub fn typed_cells(&self) -> usize {
        (0..self.kinds.len())
            .filter(|&column| matches!(self.kind(column), Kind::Number | Kind::Date))
            .count()
    }

    /// The number of fields, without empty ones at the end.
    fn filled(&self) -> usize {
        self.fields.iter().rposition(|field| !field.text.is_empty()).map_or(0, |last| last + 1)
    }
}

pub(super) struct Grid<'a> {
    pub delimiter: Delimiter,
    pub rows: Vec<GridRow<'a>>,
    /// What each column mostly holds. There are as many as most rows of data have.
    pub kinds: Vec<Kind>,
}

/// The commonest value, and of those the largest.
pub(super) fn mode<T: Ord>(values: impl Iterator<Item = T>) -> Option<(T, usize)> {
    let mut counts = BTreeMap::new();
    for value in values {
        *counts.entry(value).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|(_, count)| *count)
}

impl<'a> Grid<'a> {
    pub fn new(sample: &'a [Line], delimiter: Delimiter, options: &ReadOptions) -> Self {
        // A code that is a number may be a time too, so only words count as gaps here.
        let kind = |text: &str| match kind(text) {
            Kind::Text if options.missing.iter().any(|code| code.eq_ignore_ascii_case(text)) => {
                Kind::Gap
            }
            kind => kind,
        };
        let row = |line: &'a Line| {
            let comment = is_comment(&line.text);
            let fields = split(
                if comment {
                    line.text.trim_start_matches(['#', '/', '%', ' '])
                } else {
                    &line.text
                },
                delimiter,
            );
            GridRow {
                line: line.number,
                kinds: fields.iter().map(|field| kind(&field.text)).collect(),
                fields,
                comment,
            }
        };
        let rows: Vec<GridRow<'_>> = sample.iter().map(row).collect();
        let data = || rows.iter().filter(|row| row.typed_cells() > 0);
        let last_width = rows
            .iter()
            .rfind(|row| !row.comment && row.filled() > 0)
            .map_or(1, |row| row.fields.len());
        let width = mode(data().map(|row| row.fields.len())).map_or(last_width, |(width, _)| width);
        let mut counts = vec![[0usize; 4]; width];
        for row in data() {
            for (counts, &kind) in counts.iter_mut().zip(&row.kinds) {
                counts[kind as usize] += 1;
            }
        }
        let verdict = |&[_, numbers, dates, words]: &[usize; 4]| match numbers.max(dates) {
            0 if words == 0 => Kind::Gap,
            // Even a third makes it a column of values, so that its words are reported as bad.
            most if 2 * most < words => Kind::Text,
            most if most == dates => Kind::Date,
            _ => Kind::Number,
        };
        Self { delimiter, kinds: counts.iter().map(verdict).collect(), rows }
    }

    /// The rows of the first data and of the header, if there is one.
    pub fn find_start(&self, wanted: &[String]) -> Option<(usize, Option<usize>)> {
        let first = |kind: Kind| self.kinds.iter().position(|found| *found == kind);
        let anchor = first(Kind::Date).or(first(Kind::Number));
        let is_data = |row: &GridRow<'_>| {
            anchor.is_some_and(|column| {
                row.kind(column) == self.kinds[column]
                    && (column == 0 || 2 * row.fields.len() > self.kinds.len())
            })
        };
        let mut start = self.rows.iter().position(is_data).unwrap_or(self.rows.len());
        // Rows just above are data too if all that they lack is that first value.
        let timed = first(Kind::Date).is_some();
        let belongs = |row: &GridRow<'_>, index: usize| {
            let fits =
                |(column, kind): (usize, &Kind)| [*kind, Kind::Gap].contains(&row.kind(column));
            let lacks_only_it = !row.comment
                && row.fields.len() == self.kinds.len()
                && self.kinds.iter().enumerate().all(fits);
            let names_above = self.rows[..index].iter().any(|row| row.kinds.contains(&Kind::Text));
            // A table from pandas has a header like `,0`.
            let empty_start = row.text(0).is_empty() && !names_above;
            // Units such as `,-` under `year,flow` look like gaps, but have no time.
            let units = row.typed_cells() == 0
                && self.kinds.len() > 1
                && self.rows[..index].iter().any(|row| is_time_name(row.text(0)));
            lacks_only_it
                && !units
                && !timed
                && !empty_start
                && (names_above || !row.kinds.contains(&Kind::Text))
        };
        let is_faulty =
            |index: usize| anchor.is_some_and(|anchor| self.is_faulty_data(index, anchor));
        while start > 0 && (belongs(&self.rows[start - 1], start - 1) || is_faulty(start - 1)) {
            start -= 1;
        }
        (start < self.rows.len()).then(|| (start, self.find_header(start, wanted)))
    }

    /// Whether a row is data although its `anchor` cell is not like the others: a time in an unknown
    /// spelling or none at all, or a value with a mark. Reading it then names the fault.
    fn is_faulty_data(&self, index: usize, anchor: usize) -> bool {
        let row = &self.rows[index];
        if row.comment || row.fields.len() != self.kinds.len() {
            return false;
        }
        let has_names_above = self.rows[..index].iter().any(|row| row.kinds.contains(&Kind::Text));
        let is_numeric = |column: &usize| *column != anchor && self.kinds[*column] == Kind::Number;
        let values: Vec<Kind> =
            (0..self.kinds.len()).filter(is_numeric).map(|column| row.kind(column)).collect();
        if values.is_empty() {
            let text = row.text(anchor);
            let has_a_footnote =
                text.strip_suffix('*').is_some_and(|bare| kind(bare) == Kind::Number);
            return self.kinds[anchor] == Kind::Number
                && (has_a_footnote || (has_names_above && starts_like_a_number(text)));
        }
        let may_be_a_time = match row.kind(anchor) {
            Kind::Gap => has_names_above,
            _ => row.text(anchor).contains(|c: char| c.is_ascii_digit()),
        };
        may_be_a_time && values.contains(&Kind::Number) && !values.contains(&Kind::Text)
    }

    fn find_header(&self, start: usize, wanted: &[String]) -> Option<usize> {
        let width = self.kinds.len();
        // A model may have thousands of data, so the names are compared as sets.
        let wanted: HashSet<String> = wanted.iter().map(|name| plain(name)).collect();
        let names_in = |row: &GridRow<'_>| -> HashSet<String> {
            let fields = row.fields.iter().filter(|_| !wanted.is_empty());
            fields.map(|field| plain(&field.text)).collect()
        };
        let score = |index: usize| {
            let row = &self.rows[index];
            let names_all = wanted.is_subset(&names_in(row));
            let named =
                row.fields.iter().take(width).filter(|field| !field.text.is_empty()).count();
            let units = row.fields.iter().any(|field| field.text.starts_with(['(', '[']));
            // Of equals, the first after the last blank line: units come below names.
            let blanks_below =
                self.rows[index..start].iter().take(100).filter(|row| row.filled() == 0).count();
            let fitting = row.fields.len() >= width && row.filled() <= width;
            let timely = fitting && width > 1 && is_time_name(row.text(0)) && named + 1 >= width;
            (
                names_all,
                !row.comment,
                timely,
                fitting,
                named,
                !units,
                usize::MAX - blanks_below,
                usize::MAX - index,
            )
        };
        let candidate = |&index: &usize| {
            let row = &self.rows[index];
            let asked = !wanted.is_disjoint(&names_in(row));
            let near = if row.comment {
                row.filled() == width && (width > 1 || asked)
            } else {
                row.fields.len() + 1 >= width
            };
            near && row.filled() > 0 && (row.filled() > 1 || row.fields.len() >= width || asked)
        };
        (0..start).filter(candidate).max_by_key(|&index| score(index))
    }

    /// Each column's name; its number from 1 where there is no header.
    pub fn names(&self, start: usize, header: Option<usize>) -> Result<Vec<String>> {
        let width = self.kinds.len();
        let Some(header) = header.map(|index| &self.rows[index]) else {
            return Ok((1..=width).map(|number| number.to_string()).collect());
        };
        let names = (0..header.filled().max(width)).map(|column| header.text(column).to_owned());
        let used =
            self.kinds.iter().rposition(|kind| *kind != Kind::Gap).map_or(0, |last| last + 1);
        if header.fields.len() >= used {
            return Ok(names.collect());
        }
        // R leaves its row names out of the header. With commas, a split number looks the same.
        if self.delimiter != Delimiter::Char(',') || self.rows[start].fields[0].quoted {
            return Ok([String::new()].into_iter().chain(names).take(width).collect());
        }
        Err(Format
            .because(format!(
                "the row has {used} fields and the header {}; put quotes around numbers with commas, or if line {} is a title pass --skip-lines",
                header.fields.len(),
                header.line
            ))
            .on_line(self.rows[start].line))
    }

    /// Where each column lies, if spaces keep the full rows in columns that never overlap.
    pub fn spans(&self, start: usize) -> Option<Vec<Range<usize>>> {
        matches!(self.delimiter, Delimiter::Spaces | Delimiter::WideSpaces).then_some(())?;
        let mut full = self.rows[start..]
            .iter()
            .filter(|row| row.fields.len() == self.kinds.len() && row.typed_cells() > 0);
        let mut spans: Vec<Range<usize>> =
            full.next()?.fields.iter().map(|field| field.span.clone()).collect();
        for (span, field) in full.flat_map(|row| row.fields.iter().enumerate()) {
            spans[span] =
                spans[span].start.min(field.span.start)..spans[span].end.max(field.span.end);
        }
        spans.windows(2).all(|pair| pair[0].end < pair[1].start).then_some(spans)
    }
}

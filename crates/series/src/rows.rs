//! From lines of a known layout to records, in the file's own order.

use std::collections::VecDeque;

use crate::cell::{Kind, Reading, is_gap, is_total, kind, number, reading};
use crate::error::ReadErrorKind::{Ambiguous, Format, Value};
use crate::error::{ReadError, Result, quoted};
use crate::fields::{Field, is_comment, split};
use crate::layout::{Layout, decimal, lines};
use crate::lines::Line;
use crate::order::Order;
use crate::{Delimiter, ReadOptions};

/// One row of a series.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// Its line in the file, from 1.
    pub line: usize,
    /// Its time or label, as written.
    pub label: Option<String>,
    /// Its time as a number; for a date, a decimal year.
    pub time: Option<f64>,
    /// The observed values, always finite; `None` for a gap.
    pub values: Vec<Option<f64>>,
}

/// How many lines of one kind were passed over, and the first of them.
#[derive(Default)]
struct Tally {
    count: usize,
    first: usize,
}

impl Tally {
    fn add(&mut self, line: usize) {
        self.first = if self.count == 0 { line } else { self.first };
        self.count += 1;
    }
}

pub(crate) struct Rows {
    pub layout: Layout,
    order: Option<Order>,
    /// Empty rows, which are gaps if data follow and padding if not.
    empty: Tally,
    /// Lines that are a footer if no data follow, and otherwise this error.
    footer: Option<(Tally, String, ReadError)>,
    comments: Tally,
    blanks: Tally,
    short: Tally,
    /// The first observed column's count, sum and last record, to notice an unlabelled total.
    running: (usize, f64, Option<(usize, f64)>),
    /// Gaps to give before `ready`. A count, as there may be any number.
    due: Tally,
    ready: VecDeque<Record>,
}

impl Rows {
    pub fn new(layout: Layout, options: &ReadOptions) -> Self {
        let order = layout.order(options, &[layout.forwards]);
        let none = Tally::default;
        let footer = None;
        let running = (0, 0.0, None);
        let ready = VecDeque::new();
        Self {
            layout,
            order,
            empty: none(),
            footer,
            comments: none(),
            blanks: none(),
            short: none(),
            running,
            due: none(),
            ready,
        }
    }

    pub fn pop(&mut self) -> Option<Record> {
        if self.due.count == 0 {
            return self.ready.pop_front();
        }
        self.due = Tally { count: self.due.count - 1, first: self.due.first + 1 };
        Some(Record {
            line: self.due.first - 1,
            label: None,
            time: None,
            values: vec![None; self.layout.observed.len()],
        })
    }

    /// Takes a line. Call it only when [`pop`](Self::pop) has nothing.
    pub fn push(&mut self, line: &Line) -> Result<()> {
        if line.number < self.layout.first_line {
            return Ok(());
        }
        if is_comment(&line.text) {
            self.comments.add(line.number);
            return Ok(());
        }
        let fields = split(&line.text, self.layout.delimiter);
        if fields.iter().all(|field| field.text.is_empty() && !(field.quoted && fields.len() == 1))
        {
            let is_gap = self.layout.labels.is_none() && fields.len() >= self.layout.names.len();
            (if is_gap { &mut self.empty } else { &mut self.blanks }).add(line.number);
            return Ok(());
        }
        let record =
            match self.parse(line.number, &fields).map_err(|error| error.on_line(line.number))? {
                Ok(record) => record,
                Err(doubt) => {
                    let start =
                        || (Tally::default(), quoted(&line.text), doubt.on_line(line.number));
                    self.footer.get_or_insert_with(start).0.add(line.number);
                    return Ok(());
                }
            };
        if let Some((_, _, error)) = self.footer.take() {
            return Err(error);
        }
        if let Some(value) = record.values[0] {
            let (count, sum, last) = self.running;
            self.running =
                (count + 1, sum + last.map_or(0.0, |last| last.1), Some((line.number, value)));
        }
        self.due = std::mem::take(&mut self.empty);
        self.ready.push_back(record);
        Ok(())
    }

    /// The inner error is a line that may be a footer.
    fn parse(&mut self, line: usize, fields: &[Field<'_>]) -> Result<Result<Record>> {
        let placed = self.place(fields);
        let cell = |column: usize| match &placed {
            Some(cells) => cells.get(column).copied().unwrap_or_default(),
            None => fields.get(column).map_or("", |field| &field.text),
        };
        let label = self.layout.label(cell);
        let has_values =
            self.layout.observed.iter().any(|&column| kind(cell(column)) == Kind::Number);
        let mut time = None;
        if let (Some(label), Some(labels)) = (&label, &self.layout.labels) {
            let name = &self.layout.names[labels.column];
            time = self
                .order
                .as_mut()
                .map(|order| order.push(label))
                .transpose()
                .map_err(|error| error.in_column(name))?
                .flatten();
            if time.is_none() && is_total(label) {
                return Ok(Err(Value
                    .because(format!(
                        "{} is a summary among the data; delete the row",
                        quoted(label)
                    ))
                    .in_column(name)));
            }
            if time.is_none() && self.order.is_some() {
                let message = format!(
                    "{} is not a time like those above it; correct it, or pass --time-column none",
                    quoted(label)
                );
                let error = Value.because(message).in_column(name);
                return if has_values && starts_like_a_number(label) {
                    Err(error)
                } else {
                    Ok(Err(error))
                };
            }
        }

        let width = self.layout.names.len();
        let spaced = matches!(self.layout.delimiter, Delimiter::Spaces | Delimiter::WideSpaces);
        let lacks_a_value =
            placed.is_none() && self.layout.observed.iter().any(|&column| column >= fields.len());
        let mut values = Vec::with_capacity(self.layout.observed.len());
        for k in 0..self.layout.observed.len() {
            let column = self.layout.observed[k];
            let text = cell(self.layout.observed[k]);
            match self.value(text).map_err(|error| error.in_column(&self.layout.names[column])) {
                Ok(value) => values.push(value),
                Err(error) => {
                    let prose = kind(text) == Kind::Text
                        && !starts_like_a_number(text)
                        && !text.starts_with('#');
                    return if time.is_none() && !has_values && prose {
                        Ok(Err(error))
                    } else {
                        Err(error)
                    };
                }
            }
        }
        let miscounted = |kind: crate::ReadErrorKind, advice: &str| {
            kind.because(format!("the row has {} fields, not {width}; {advice}", fields.len()))
        };
        if fields.iter().skip(width).any(|field| !field.text.is_empty()) {
            let error = miscounted(Format, "put quotes around a value that holds the delimiter");
            return if time.is_none() && !has_values { Ok(Err(error)) } else { Err(error) };
        }
        if time.is_none()
            && !has_values
            && (lacks_a_value || fields.iter().any(|field| is_total(&field.text)))
        {
            return Ok(Err(miscounted(Format, "write NA for a gap, or delete the row")));
        }
        if spaced
            && placed.is_none()
            && fields.len() < width
            && (time.is_none() || fields.len() > 1)
        {
            return Err(miscounted(Ambiguous, "write NA for a gap, to show which column it is in"));
        }
        if lacks_a_value {
            self.short.add(line);
        }
        Ok(Ok(Record { line, label, time, values }))
    }

    /// A short row's cells by column, going by where they stand in an aligned table.
    fn place<'a>(&self, fields: &'a [Field<'_>]) -> Option<Vec<&'a str>> {
        let spans = self.layout.spans.as_ref().filter(|spans| fields.len() < spans.len())?;
        let mut cells = vec![""; spans.len()];
        for field in fields {
            let mut under = (0..spans.len())
                .filter(|&k| spans[k].start < field.span.end && field.span.start < spans[k].end);
            let column = under
                .next()
                .filter(|&column| under.next().is_none() && cells[column].is_empty())?;
            cells[column] = &field.text;
        }
        Some(cells)
    }

    fn value(&mut self, text: &str) -> Result<Option<f64>> {
        if is_gap(text) {
            return Ok(None);
        }
        if self.layout.decimal.is_none() {
            self.layout.decimal = match reading(text) {
                Reading::Only(decimal, _) => Some(decimal),
                Reading::Either(mark) => Some(
                    decimal::usual(self.layout.delimiter, mark)
                        .ok_or_else(|| decimal::ambiguous(text))?,
                ),
                Reading::Plain(_) | Reading::NotANumber => None,
            };
        }
        let advice = match number(text, self.layout.decimal.unwrap_or(crate::Decimal::Point)) {
            Some(value) if value.is_finite() => return Ok(Some(value)),
            Some(_) => "is infinite; correct it, or write NA for a gap",
            None if kind(text) == Kind::Number => {
                "has another decimal mark than the other values; correct it, or pass --decimal"
            }
            None => "is not a number; correct it, or write NA for a gap",
        };
        Err(Value.because(format!("{} {advice}", quoted(text))))
    }

    /// At the end of the file: notes on everything that was passed over.
    pub fn finish(&self) -> Vec<String> {
        let mut notes = Vec::new();
        let kinds = [
            (&self.comments, "of comments"),
            (&self.blanks, "without content"),
            (&self.empty, "without content at the end"),
        ];
        for (Tally { count, first }, what) in kinds.into_iter().filter(|(tally, _)| tally.count > 0)
        {
            notes.push(format!("skipped {} {what}, from line {first}", lines(*count)));
        }
        if let Some((Tally { count, first }, text, _)) = &self.footer {
            notes.push(format!(
                "skipped {} below the data, from line {first}: {text}",
                lines(*count)
            ));
        }
        if self.short.count > 0 {
            notes.push(format!(
                "read {} that stop short as gaps, from line {}",
                lines(self.short.count),
                self.short.first
            ));
        }
        // Small counts add up to the last one by chance, but not when it dwarfs them.
        if let (count @ 8.., sum, Some((line, last))) = self.running
            && self.order.is_none()
            && (last - sum).abs() < 1e-6 * sum.abs()
            && (sum.abs() > count as f64 || sum.fract() != 0.0)
        {
            notes.push(format!("line {line} is the sum of the rows above it, and was read as data: delete it if it is a total"));
        }
        notes
    }
}

fn starts_like_a_number(text: &str) -> bool {
    text.trim_start_matches(['-', '+', '.', '<', '>', '−', '='])
        .starts_with(|c: char| c.is_ascii_digit())
}

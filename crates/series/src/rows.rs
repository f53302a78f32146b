//! From lines of a known layout to records, in the file's own order.

use std::sync::Arc;

use crate::cell::{Kind, is_remark, is_total, kind, starts_like_a_number, truth};
use crate::cells::Cells;
use crate::error::ReadErrorKind::{Ambiguous, Format, Options, Value};
use crate::error::{ReadError, Result, quoted};
use crate::fields::is_comment;
use crate::footer::Footer;
use crate::layout::{Layout, refuse_stray};
use crate::lines::Line;
use crate::record::Stamped;
use crate::selection::Selection;
use crate::suspects::Suspects;
use crate::tally::{Tally, lines};
use crate::values::{Missing, Values};
use crate::{Decimal, Delimiter, Period, ReadOptions, Record};

/// What a line turned out to be.
enum Parsed {
    Data,
    /// A footer if no data follow, and otherwise this error.
    Doubtful(ReadError),
    OfAnotherPeriod,
}

pub(crate) struct Rows {
    layout: Arc<Layout>,
    period: Option<Period>,
    /// How many of the columns that are read are inputs.
    inputs: usize,
    decimal: Option<Decimal>,
    values: Vec<Values>,
    pub selection: Selection,
    suspects: Suspects,
    /// Whether the series' first time could be a date, and whether it could be a number.
    first_kinds: Option<[bool; 2]>,
    /// Empty rows, which are gaps if data follow and padding if not.
    empty: Tally,
    footer: Footer,
    comments: Tally,
    blanks: Tally,
    short: Tally,
    other_periods: Tally,
    /// Gaps to give before the last row. A count, as there may be any number.
    due: Tally,
}

impl Rows {
    pub fn new(layout: Arc<Layout>, options: &ReadOptions) -> Self {
        let none = Tally::default();
        let missing = Missing::new(&options.missing);
        Self {
            period: options.period,
            inputs: options.inputs.len(),
            decimal: layout.decimal,
            values: layout.observed.iter().map(|_| Values::new(&layout, missing.clone())).collect(),
            selection: Selection::new(&layout),
            suspects: Suspects::new(&layout),
            first_kinds: None,
            empty: none,
            footer: Footer::default(),
            comments: none,
            blanks: none,
            short: none,
            other_periods: none,
            due: none,
            layout,
        }
    }

    /// The line of the next empty row that the last row has shown to be a gap.
    #[inline]
    pub fn pop_gap(&mut self) -> Option<usize> {
        let count = self.due.count.checked_sub(1)?;
        let line = self.due.first;
        self.due = Tally { count, first: line + 1 };
        Some(line)
    }

    #[inline]
    pub fn has_gaps(&self) -> bool {
        self.due.count > 0
    }

    /// Takes a line, and says whether it was a row of the series, which is then in `row`. Call it only
    /// when there are no gaps to pop.
    pub fn push(&mut self, line: &Line, row: &mut Stamped) -> Result<bool> {
        if is_comment(&line.text) {
            self.comments.add(line.number);
            return Ok(false);
        }
        let layout = &*self.layout;
        let mut cells = Cells::default();
        cells.read(&line.text, layout);
        if cells.is_blank() {
            let is_gap = layout.labels.is_none()
                && layout.selection.is_empty()
                && cells.fields.len() >= layout.names.len();
            (if is_gap { &mut self.empty } else { &mut self.blanks }).add(line.number);
            self.footer.after_a_blank = true;
            return Ok(false);
        }
        refuse_stray(line, cells.fields.len(), &layout.kinds)?;
        if !self.selection.keeps(&cells, layout) {
            return Ok(false);
        }
        match self.parse(line.number, &cells, row) {
            Ok(Parsed::Data) => {}
            Ok(Parsed::Doubtful(error)) => {
                self.footer.add(line, &cells, &self.layout, error.on_line(line.number));
                return Ok(false);
            }
            Ok(Parsed::OfAnotherPeriod) => {
                self.other_periods.add(line.number);
                return Ok(false);
            }
            Err(error) => {
                return Err(self.footer.second_table().unwrap_or(error.on_line(line.number)));
            }
        }
        self.footer.data(&row.timed.record)?;
        self.suspects.add(&cells, row.timed.record.values.first().copied().flatten());
        self.due = std::mem::take(&mut self.empty);
        Ok(true)
    }

    /// Whether a row's values are all that it needs to be shown of it. That holds for the whole table.
    pub fn needs_only_values(&self) -> bool {
        self.suspects.is_empty()
    }

    #[inline]
    pub fn decimal(&self) -> Option<Decimal> {
        self.decimal
    }

    /// Takes a row of plain numbers that directly follows another, unless one of them stands for a gap.
    #[inline]
    pub fn push_plain(&mut self, record: &Record) -> bool {
        let numbers = || record.values.iter().flatten();
        if !self.values.iter().zip(numbers()).all(|(values, &number)| values.is_a_value(number)) {
            return false;
        }
        for (values, &value) in self.values.iter_mut().zip(numbers()) {
            values.count_plain(value, record.line);
        }
        self.footer.count(record);
        true
    }

    /// Writes a row's label and time. A date under a column of numbers, or the reverse, is a time only
    /// in a row with values.
    fn read_time(&mut self, cells: &Cells<'_>, row: &mut Stamped) {
        let Some(labels) = &self.layout.labels else {
            row.timed.record.label = None;
            row.stamp = None;
            return;
        };
        let cell = |column| cells.get(column);
        let label = row.timed.record.label.get_or_insert_default();
        labels.write(&cell, label);
        row.stamp = if labels.is_ordered() { labels.stamp(label, &cell) } else { None };
        let Some(stamp) = &row.stamp else { return };
        let kinds = [stamp.may_be_date(), stamp.may_be_number()];
        let first = *self.first_kinds.get_or_insert(kinds);
        let is_alike = (first[0] && kinds[0]) || (first[1] && kinds[1]);
        if !(is_alike || cells.has_values(&self.layout)) {
            row.stamp = None;
        }
    }

    fn parse(&mut self, line: usize, cells: &Cells<'_>, row: &mut Stamped) -> Result<Parsed> {
        self.read_time(cells, row);
        let stamp = &row.stamp;
        let record = &mut row.timed.record;
        record.line = line;
        match (stamp, &record.label, self.period) {
            (Some(stamp), _, Some(wanted)) if !stamp.periods().any(|period| period == wanted) => {
                self.first_kinds = None;
                return Ok(Parsed::OfAnotherPeriod);
            }
            (None, Some(label), _) => {
                if let Some(doubt) = self.without_a_time(label, cells, line)? {
                    return Ok(Parsed::Doubtful(doubt));
                }
            }
            _ => {}
        }

        let layout = &*self.layout;
        // Only a line without a time or a value may be something other than a row.
        let may_be_prose = || stamp.is_none() && !cells.has_values(layout);
        let values = &mut record.values;
        values.clear();
        values.reserve_exact(layout.observed.len());
        for (&column, reader) in layout.observed.iter().zip(&mut self.values) {
            let text = cells.get(column);
            let is_an_input = values.len() + self.inputs >= layout.observed.len();
            let as_a_truth = if is_an_input { truth(text) } else { None };
            match as_a_truth
                .map_or_else(|| reader.read(text, line, &mut self.decimal), |value| Ok(Some(value)))
            {
                Ok(value) => values.push(value),
                Err(error) => {
                    let error = error.in_column(&layout.names[column]);
                    let is_words = kind(text) == Kind::Text
                        && !starts_like_a_number(text)
                        && !text.starts_with('#');
                    return if may_be_prose() && is_words {
                        Ok(Parsed::Doubtful(error))
                    } else {
                        Err(error)
                    };
                }
            }
        }

        let width = layout.names.len();
        let fields = &cells.fields;
        let miscounted = |kind: crate::ReadErrorKind, advice: &str| {
            kind.because(format!("the row has {} fields, not {width}; {advice}", fields.len()))
        };
        if fields.iter().skip(width).any(|field| !field.text.is_empty()) {
            let error = miscounted(Format, "put quotes around a value that holds the delimiter");
            return if may_be_prose() { Ok(Parsed::Doubtful(error)) } else { Err(error) };
        }
        let lacks_a_value =
            !cells.were_placed() && layout.observed.iter().any(|&column| column >= fields.len());
        let has_a_total = || fields.iter().any(|field| is_total(&field.text));
        // A value that was read spares the work of telling what each cell holds.
        let has_a_datum = values[..values.len() - self.inputs].iter().any(Option::is_some);
        if !has_a_datum && may_be_prose() && (lacks_a_value || has_a_total()) {
            return Ok(Parsed::Doubtful(miscounted(
                Format,
                "write NA for a gap, or delete the row",
            )));
        }
        let is_spaced = matches!(layout.delimiter, Delimiter::Spaces | Delimiter::WideSpaces);
        if is_spaced
            && !cells.were_placed()
            && fields.len() < width
            && (stamp.is_none() || fields.len() > 1)
        {
            return Err(miscounted(Ambiguous, "write NA for a gap, to show which column it is in"));
        }
        if lacks_a_value {
            self.short.add(line);
        }
        Ok(Parsed::Data)
    }

    /// Judges a row whose label is no time: `None` if it is data all the same, `Some` if it may be a footer.
    fn without_a_time(
        &self,
        label: &str,
        cells: &Cells<'_>,
        line: usize,
    ) -> Result<Option<ReadError>> {
        let Some(labels) = &self.layout.labels else { return Ok(None) };
        let refusal = |message: String| Value.because(message).in_column(&labels.name);
        let shown = quoted(label);
        if is_total(label) {
            return Ok(Some(refusal(format!(
                "{shown} is a summary among the data; delete the row"
            ))));
        }
        if !labels.is_ordered() {
            return Ok(None);
        }
        let fault = if label.trim().is_empty() {
            "the row has no time".into()
        } else {
            format!("{shown} is not a time like the others")
        };
        let mut advice = "correct it, delete the row, or pass --time-column none".to_owned();
        if self.first_kinds.is_some() {
            advice += &format!("; if the data end above it, pass --last-line {}", line - 1);
        }
        let error = refusal(format!("{fault}; {advice}"));
        // A number where the data are makes it data, unless the line says what else it is.
        let first = cells.fields.first().map_or("", |field| &field.text);
        let is_about_the_data = is_remark(label) || is_remark(first) || is_total(first);
        if cells.has_values(&self.layout) && !is_about_the_data {
            Err(error)
        } else {
            Ok(Some(error))
        }
    }

    /// Why there were no rows, if an option is the cause.
    pub fn fault(&self) -> Option<ReadError> {
        match self.period {
            Some(period) if self.other_periods.count > 0 => {
                Some(Options.because(format!("--period {period} keeps no row")))
            }
            _ => self.selection.fault(&self.layout),
        }
    }

    /// At the end of the file: what was passed over or assumed.
    pub fn notes(&self) -> Vec<String> {
        let skipped = [
            (&self.comments, "of comments"),
            (&self.blanks, "without content"),
            (&self.empty, "without content at the end"),
            (&self.other_periods, "of another period"),
        ];
        let mut notes: Vec<String> =
            skipped.iter().filter_map(|(tally, what)| tally.skipped(what)).collect();
        notes.extend(self.footer.notes(self.layout.times().is_some()));
        if self.short.count > 0 {
            notes.push(format!(
                "read {} that stop short as gaps, from line {}",
                lines(self.short.count),
                self.short.first
            ));
        }
        notes.extend(self.named_values().filter_map(|(name, values)| values.note(name)));
        notes
    }

    /// At the end of the file: reasons to doubt that it was read as meant.
    pub fn warnings(&self) -> Vec<String> {
        let of_values = self.named_values().flat_map(|(name, values)| values.warnings(name));
        let mut warnings: Vec<String> =
            of_values.chain(self.suspects.warning(&self.layout)).collect();
        // Of a table that is split, one series sees too little.
        if self.layout.by.is_none() {
            warnings.extend(self.selection.warnings(&self.layout));
        }
        warnings
    }

    fn named_values(&self) -> impl Iterator<Item = (&String, &Values)> {
        self.layout.observed.iter().map(|&column| &self.layout.names[column]).zip(&self.values)
    }
}

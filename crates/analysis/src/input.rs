//! The data, opened for a model.

use std::collections::VecDeque;
use std::io::Read;
use std::time::Duration;

use corpuscle::internal::check_memory;
use corpuscle_catalogue::Structure;
use corpuscle_series::{Carry, DateOrder, Decimal, Delimiter, Next, ReadOptions, Reader, Record};

use crate::choices::Choices;
use crate::failure::{Failure, Result};
use crate::monitor::Messenger;
use crate::names::{DateOrderName, DecimalName, DelimiterName};
use crate::options::ReadingOptions;
use crate::request::{Data, Request, Source};

/// About what a row takes in memory with its copies, beside its values, and what each value takes.
const ROW_BYTES: usize = 300;
const VALUE_BYTES: usize = 32;

/// How often a wait for input asks whether the run is cancelled.
pub(crate) const HEARTBEAT: Duration = Duration::from_millis(100);

/// The text behind [`Data::Stream`].
pub(crate) type LiveStream = Box<dyn Read + Send>;

/// A row, and the reader's state just after it.
pub(crate) struct ReadRow {
    pub record: Record,
    pub carry: Carry,
}

pub(crate) struct Input<'a> {
    pub reader: Reader,
    ahead: VecDeque<ReadRow>,
    memory_limit: u64,
    messenger: &'a Messenger<'a>,
}

/// `carry` is where a checkpoint left off.
pub(crate) fn read_options(
    reading: &ReadingOptions,
    structure: &Structure,
    carry: Option<Carry>,
    choices: &mut Choices,
) -> Result<ReadOptions> {
    let mut options = ReadOptions::default();
    options.width = structure.width;
    options.largest_count = structure.largest_count;
    options.carry = carry;
    options.transform = choices.pick("transform", None)?;
    options.demean = choices.pick("demean", false)?;
    options.columns = reading.column.clone();
    options.time_column = reading.time_column.clone();
    options.encoding = reading.encoding.clone();
    options.skip_lines = reading.skip_lines;
    options.decimal = reading.decimal.map(|name| match name {
        DecimalName::Point => Decimal::Point,
        DecimalName::Comma => Decimal::Comma,
    });
    options.delimiter = reading.delimiter.map(|name| match name {
        DelimiterName::Comma => Delimiter::Char(','),
        DelimiterName::Semicolon => Delimiter::Char(';'),
        DelimiterName::Tab => Delimiter::Char('\t'),
        DelimiterName::Bar => Delimiter::Char('|'),
        DelimiterName::Spaces => Delimiter::Spaces,
        DelimiterName::None => Delimiter::None,
    });
    options.date_order = reading.date_order.map(|name| match name {
        DateOrderName::Dmy => DateOrder::DayFirst,
        DateOrderName::Mdy => DateOrder::MonthFirst,
        DateOrderName::Ymd => DateOrder::YearFirst,
    });
    Ok(options)
}

impl<'a> Input<'a> {
    pub fn open(
        request: &Request,
        stream: Option<LiveStream>,
        options: &ReadOptions,
        messenger: &'a Messenger<'a>,
    ) -> Result<Self> {
        let Some(data) = &request.data else {
            return Err(Failure::usage("this command needs data"));
        };
        let reader = match data {
            Data::Text(Source::Path(path)) => Reader::open(path, options)?,
            Data::Text(Source::Bytes { name, bytes }) => {
                Reader::from_bytes(bytes.clone(), name, options)?
            }
            Data::Columns(columns) => Reader::from_columns(columns, "the data", options)?,
            Data::Stream(name) => {
                let absent = || Failure::usage(format!("{name}: no stream was given to read"));
                Reader::stream(stream.ok_or_else(absent)?, name, options)?
            }
        };
        let memory_limit = request.memory_limit;
        let mut input = Self { reader, ahead: VecDeque::new(), memory_limit, messenger };
        input.say_notes();
        Ok(input)
    }

    fn say_notes(&mut self) {
        for note in self.reader.take_notes() {
            self.messenger.note(format!("{}: {note}", self.reader.name()));
        }
    }

    /// The next row, if it comes within `patience`.
    pub fn poll(&mut self, patience: Duration) -> Result<Next<ReadRow>> {
        if let Some(row) = self.ahead.pop_front() {
            return Ok(Next::Ready(row));
        }
        let next = self.read(patience)?;
        if matches!(next, Next::End) {
            self.say_notes();
        }
        Ok(next)
    }

    fn read(&mut self, patience: Duration) -> Result<Next<ReadRow>> {
        Ok(match self.reader.poll(patience)? {
            Next::Ready(record) => {
                Next::Ready(ReadRow { record, carry: self.reader.carry().clone() })
            }
            Next::Waiting => Next::Waiting,
            Next::End => Next::End,
        })
    }

    /// Reads ahead until `enough` says so of the number of rows held and the last one, or the
    /// data end.
    pub fn read_ahead(&mut self, enough: &dyn Fn(usize, &Record) -> bool) -> Result<()> {
        while !self.ahead.back().is_some_and(|last| enough(self.ahead.len(), &last.record)) {
            self.messenger.check_cancelled()?;
            let row = match self.read(HEARTBEAT)? {
                Next::Ready(row) => row,
                Next::Waiting => continue,
                Next::End => break,
            };
            let row_bytes = ROW_BYTES + VALUE_BYTES * row.record.values.len();
            let bytes = row_bytes as f64 * (self.ahead.len() + 1) as f64;
            let advice = "use filter, --method fixed-lag or --method recursive, which stream";
            check_memory("holding the data", bytes, self.memory_limit, advice)?;
            self.ahead.push_back(row);
        }
        self.say_notes();
        Ok(())
    }

    /// Every row, for a command that needs them all.
    pub fn records(&mut self) -> Result<Vec<Record>> {
        self.read_ahead(&|_, _| false)?;
        Ok(self.ahead.drain(..).map(|row| row.record).collect())
    }

    /// The first observed column of the rows read ahead.
    pub fn first_column(&self) -> Vec<Option<f64>> {
        self.column(0)
    }

    /// One observed column of the rows read ahead.
    pub fn column(&self, index: usize) -> Vec<Option<f64>> {
        self.ahead.iter().map(|row| row.record.values[index]).collect()
    }

    /// The name of the table's first column.
    pub fn label_name(&self) -> &str {
        match self.reader.label_column() {
            Some("") if self.reader.has_dates() => "date",
            Some("") => "label",
            Some(name) => name,
            None => "step",
        }
    }
}

/// What stands in the table's first column for a row.
pub(crate) fn label_of(record: &Record, step: usize) -> String {
    record.label.clone().unwrap_or_else(|| step.to_string())
}

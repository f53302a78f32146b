//! The data, opened for a model.

use std::collections::VecDeque;
use std::time::Duration;

use corpuscle_catalogue::AnyModel;
use corpuscle_series::{Carry, Decimal, Delimiter, Next, Period, ReadOptions, Reader, Record};

use crate::choices::Choices;
use crate::context::{Context, DataSupply};
use crate::failure::{Failure, Result};
use crate::input_table::date_order;
use crate::memory::Budget;
use crate::monitor::Messenger;
use crate::names::{DecimalName, DelimiterName, PeriodName};
use crate::request::Data;
use crate::source::Source;

/// About what a row takes in memory with its copies, beside its label and values, and what each value takes.
const ROW_BYTES: usize = 240;
const VALUE_BYTES: usize = 32;
/// What a model file's row adds, beside its inputs.
const FILE_ROW_BYTES: usize = 300;
/// What the reader's state adds, and a stream's buffer that may have just doubled.
const CARRY_BYTES: usize = 250;
const SLACK_BYTES: usize = size_of::<ReadRow>();
const STREAMING_ADVICE: &str = "use filter, --method fixed-lag or --method recursive, which stream";

/// How often a wait for input asks whether the run is cancelled.
pub(crate) const HEARTBEAT: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(crate) struct ReadRow {
    pub record: Record,
    /// The reader's state just after it, if a checkpoint needs that.
    pub carry: Option<Box<Carry>>,
}

pub(crate) struct Input<'a> {
    pub reader: Reader,
    ahead: VecDeque<ReadRow>,
    keeps_carry: bool,
    /// What a row takes beside its label and values.
    row_bytes: usize,
    /// Whether memory has been claimed for all the rows at once.
    has_room_for_all: bool,
    /// The reasons so far to doubt the data.
    pub doubts: Vec<String>,
    budget: &'a Budget,
    messenger: &'a Messenger<'a>,
}

fn parse_selection(text: &str) -> Result<(String, String)> {
    match text.split_once('=') {
        Some((column, value)) => Ok((column.to_owned(), value.to_owned())),
        None => Err(Failure::usage(format!("--where takes COLUMN=VALUE, and `{text}` has no ="))),
    }
}

/// `carry` is where a checkpoint left off.
pub(crate) fn read_options(
    context: &Context<'_>,
    model: &AnyModel,
    carry: Option<Carry>,
    choices: &mut Choices,
) -> Result<ReadOptions> {
    let reading = &context.request.reading;
    let structure = &model.facts().structure;
    let mut options = ReadOptions::default();
    if let Some(file) = model.file() {
        let outline = file.outline();
        options.uses_times = outline.time.is_some();
        if context.request.inputs.is_none() {
            options.inputs = outline.inputs.clone();
        }
    }
    options.model_columns.clone_from(&model.facts().shape.predicted);
    options.width = structure.width;
    options.largest_count = structure.largest_count;
    options.carry = carry;
    options.transform = choices.pick("transform", None)?;
    options.demean = choices.pick("demean", false)?;
    options.fill_gaps = choices.pick("fill_gaps", false)?;
    options.missing = choices.extend("missing", &reading.missing)?;
    options.selection =
        reading.r#where.iter().map(|text| parse_selection(text)).collect::<Result<_>>()?;
    options.memory_limit = Some(context.budget.left());
    options.last_line = reading.last_line;
    options.wide = reading.wide;
    options.period = reading.period.map(|name| match name {
        PeriodName::Year => Period::Year,
        PeriodName::Half => Period::Half,
        PeriodName::Quarter => Period::Quarter,
        PeriodName::Month => Period::Month,
        PeriodName::Week => Period::Week,
        PeriodName::Day => Period::Day,
    });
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
    options.date_order = reading.date_order.map(date_order);
    Ok(options)
}

fn open_reader(
    data: Option<&Data>,
    supply: DataSupply<'_>,
    options: &ReadOptions,
) -> Result<Reader> {
    Ok(match (data, supply) {
        (_, DataSupply::Series(collection, index)) => {
            collection.reader_within(index, options.memory_limit)?
        }
        (None, _) => return Err(Failure::usage("this command needs data")),
        (Some(Data::Text(Source::Path(path))), _) => Reader::open(path, options)?,
        (Some(Data::Text(Source::Bytes { name, bytes })), _) => {
            Reader::from_bytes(bytes.clone(), name, options)?
        }
        (Some(Data::Columns(columns)), _) => Reader::from_columns(columns, "the data", options)?,
        (Some(Data::Stream(name)), DataSupply::Stream(stream)) => {
            Reader::stream(stream, name, options)?
        }
        (Some(Data::Stream(name)), DataSupply::Request) => {
            return Err(Failure::usage(format!("{name}: no stream was given to read")));
        }
    })
}

impl<'a> Input<'a> {
    pub fn open(context: &mut Context<'a>, options: &ReadOptions) -> Result<Self> {
        let request = context.request;
        let reader =
            open_reader(request.data.as_ref(), std::mem::take(&mut context.supply), options)?;
        context.budget.claim(
            "putting the rows in order",
            reader.held_bytes() as f64,
            "sort them oldest first",
        )?;
        let mut input = Self {
            reader,
            ahead: VecDeque::new(),
            keeps_carry: request.outputs.checkpoint,
            row_bytes: ROW_BYTES
                + context.setup.template.default.file().map_or(0, |file| {
                    FILE_ROW_BYTES + 2 * VALUE_BYTES * file.outline().inputs.len()
                }),
            has_room_for_all: false,
            doubts: Vec::new(),
            budget: context.budget,
            messenger: context.messenger,
        };
        input.pass_on_messages();
        Ok(input)
    }

    fn pass_on_messages(&mut self) {
        for note in self.reader.take_notes() {
            self.messenger.note(format!("{}: {note}", self.reader.name()));
        }
        for warning in self.reader.take_warnings() {
            let doubt = format!("{}: {warning}", self.reader.name());
            self.messenger.doubt(doubt.clone());
            self.doubts.push(doubt);
        }
    }

    /// Writes the next row over `row`, if it comes within `patience`.
    pub fn poll(&mut self, row: &mut ReadRow, patience: Duration) -> Result<Next<()>> {
        if !self.ahead.is_empty()
            && let Some(ahead) = self.ahead.pop_front()
        {
            *row = ahead;
            return Ok(Next::Ready(()));
        }
        self.read(row, patience)
    }

    fn read(&mut self, row: &mut ReadRow, patience: Duration) -> Result<Next<()>> {
        let next = self.reader.poll_into(&mut row.record, patience)?;
        if self.reader.has_messages() {
            self.pass_on_messages();
        }
        if self.keeps_carry {
            row.carry = Some(Box::new(self.reader.carry().clone()));
        }
        Ok(next)
    }

    fn bytes_of(&self, record: &Record) -> usize {
        let label = record.label.as_ref().map_or(0, String::len);
        let carry = if self.keeps_carry { CARRY_BYTES + label } else { 0 };
        self.row_bytes + VALUE_BYTES * record.values.len() + label + carry
    }

    /// Reads ahead until `enough` says so of the number of rows held and the last one, or the
    /// data end.
    pub fn read_ahead(&mut self, enough: &dyn Fn(usize, &Record) -> bool) -> Result<()> {
        while !self.ahead.back().is_some_and(|last| enough(self.ahead.len(), &last.record)) {
            self.messenger.check_cancelled()?;
            let mut row = ReadRow::default();
            match self.read(&mut row, HEARTBEAT)? {
                Next::Ready(()) => {}
                Next::Waiting => continue,
                Next::End => break,
            }
            if !self.has_room_for_all {
                self.budget.claim(
                    "holding the data",
                    (self.bytes_of(&row.record) + SLACK_BYTES) as f64,
                    STREAMING_ADVICE,
                )?;
            }
            self.ahead.push_back(row);
        }
        Ok(())
    }

    /// Reads every row ahead. A file that is too long for that is refused at once.
    pub fn read_all(&mut self) -> Result<()> {
        self.read_ahead(&|_, _| true)?;
        if let Some(total) = self.reader.total_rows()
            && let Some(first) = self.ahead.front()
            && !self.has_room_for_all
        {
            let rows = total.saturating_sub(self.ahead.len());
            let bytes = rows as f64 * self.bytes_of(&first.record) as f64;
            self.budget.claim(format_args!("holding {total} rows"), bytes, STREAMING_ADVICE)?;
            self.ahead.reserve_exact(rows);
            self.has_room_for_all = true;
        }
        self.read_ahead(&|_, _| false)
    }

    /// Every row, for a command that needs them all.
    pub fn records(&mut self) -> Result<Vec<Record>> {
        self.read_all()?;
        // This way the records take over the rows' buffer.
        Ok(Vec::from(std::mem::take(&mut self.ahead)).into_iter().map(|row| row.record).collect())
    }

    /// The first observed column of the rows read ahead.
    pub fn first_column(&self) -> Vec<Option<f64>> {
        self.column(0)
    }

    /// One observed column of the rows read ahead.
    pub fn column(&self, index: usize) -> Vec<Option<f64>> {
        self.ahead.iter().map(|row| row.record.values[index]).collect()
    }

    /// A row's file and line.
    pub fn place_of(&self, record: &Record) -> String {
        format!("{}, line {}", self.reader.name(), record.line)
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

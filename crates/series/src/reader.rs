//! Reading a series from a file or a stream, in time order.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;
use std::time::Duration;

use crate::cell::Kind;
use crate::error::ReadErrorKind::{Io, NoData, Order, TooLarge};
use crate::error::{ReadError, Result, quoted};
use crate::layout::Layout;
use crate::numbers::records_of;
use crate::pass::{FOREVER, Pass, Visit};
use crate::source::Source;
use crate::{Carry, Next, ReadOptions, Record, Transform};

/// The most values that are held in memory to turn a series round, or to demean a stream.
pub const MAX_HELD_VALUES: usize = 20_000_000;

/// The rows of a series, oldest first. As an iterator it waits for each.
///
/// A file is checked to its end before the first row is given, and a stream as it arrives. Memory
/// does not grow with the rows, unless they come newest first or a stream is demeaned.
pub struct Reader {
    name: String,
    options: ReadOptions,
    columns: Vec<String>,
    layout: Layout,
    supply: Supply,
    carry: Carry,
    total: Option<usize>,
    delivered: usize,
    notes: Vec<String>,
    finished: bool,
}

/// Where the next row comes from.
enum Supply {
    Text(Box<Pass>),
    /// Every row, when the input had to be read whole.
    Held(VecDeque<Record>),
}

impl Reader {
    /// Opens a file. A named pipe or a device is read as a stream.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let name = path.display().to_string();
        let start = || match std::fs::metadata(path)? {
            found if found.is_dir() => Err(Io.because("this is a folder, not a file")),
            found if found.is_file() => {
                Self::rereadable(&|| Ok(Box::new(File::open(path)?)), &name, options)
            }
            _ => Self::stream(File::open(path)?, &name, options),
        };
        start().map_err(|error| error.in_file(&name))
    }

    /// Reads a file's contents. `name` is for messages.
    pub fn from_bytes(
        bytes: impl Into<Vec<u8>>,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self> {
        let bytes: std::sync::Arc<[u8]> = bytes.into().into();
        Self::rereadable(&|| Ok(Box::new(Cursor::new(bytes.clone()))), name, options)
            .map_err(|error| error.in_file(name))
    }

    /// Reads a stream, such as standard input. It returns once the first row shows the layout.
    pub fn stream(
        input: impl Read + Send + 'static,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self> {
        let start = || {
            let mut pass = Pass::new(Source::live(input)?, options)?;
            let mut reader = Self::new(&pass.rows.layout, name, options);
            let needs_means = options.demean && reader.carry.means.is_none();
            if reader.layout.forwards && !needs_means {
                reader.supply = Supply::Text(Box::new(pass));
            } else {
                reader.hold(&mut pass)?;
            }
            Ok(reader)
        };
        start().map_err(|error: ReadError| error.in_file(name))
    }

    /// Reads named columns of numbers, oldest first, in which `None` and NaN are gaps. A row's
    /// `line` is its number, from 1. Options that describe text are refused.
    pub fn from_columns(
        columns: &[(String, Vec<Option<f64>>)],
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self> {
        let start = || {
            let names = columns.iter().map(|(name, _)| name.clone()).collect();
            let mut reader = Self::new(&Layout::of_numbers(names, options)?, name, options);
            reader.hold_records(records_of(columns, &reader.layout.observed)?)?;
            Ok(reader)
        };
        start().map_err(|error: ReadError| error.in_file(name))
    }

    fn rereadable(
        open: &dyn Fn() -> Result<Box<dyn Read + Send>>,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self> {
        let start_pass = || Pass::new(Source::Direct(open()?), options);
        let mut first = start_pass()?;
        let mut reader = Self::new(&first.rows.layout, name, options);
        if reader.layout.forwards {
            reader.supply = Supply::Text(Box::new(start_pass()?));
            reader.survey(&mut |visit| first.for_each(visit))?;
            reader.notes.extend(first.closing_notes());
        } else {
            reader.hold(&mut first)?;
        }
        Ok(reader)
    }

    /// A reader without rows yet.
    fn new(layout: &Layout, name: &str, options: &ReadOptions) -> Self {
        let mut notes = layout.notes.clone();
        if options.transform == Some(Transform::LogReturns) && options.carry.is_none() {
            notes.push("the first row only gives the returns a starting price".into());
        }
        Self {
            name: name.to_owned(),
            options: options.clone(),
            columns: layout.observed.iter().map(|&k| layout.names[k].clone()).collect(),
            layout: layout.clone(),
            supply: Supply::Held(VecDeque::new()),
            carry: options.carry.clone().unwrap_or_default(),
            total: None,
            delivered: 0,
            notes,
            finished: false,
        }
    }

    /// Reads every row into memory, and puts them in time order.
    fn hold(&mut self, pass: &mut Pass) -> Result<()> {
        let mut held = VecDeque::new();
        let forwards = self.layout.forwards;
        pass.for_each(&mut |record| {
            if (held.len() + 1) * record.values.len() > MAX_HELD_VALUES
                || held.try_reserve(1).is_err()
            {
                return Err(TooLarge.because(
                    "too many rows to hold in memory; give a file that is sorted oldest first",
                ));
            }
            if forwards {
                held.push_back(record);
            } else {
                held.push_front(record);
            }
            Ok(())
        })?;
        self.hold_records(held)?;
        if !forwards {
            self.notes.push("the rows run newest first, and were put in time order".into());
        }
        self.notes.extend(pass.closing_notes());
        Ok(())
    }

    fn hold_records(&mut self, records: VecDeque<Record>) -> Result<()> {
        self.survey(&mut |visit| records.iter().cloned().try_for_each(visit))?;
        self.supply = Supply::Held(records);
        Ok(())
    }

    /// Checks every row in time order, counts them, and finds the means if they are wanted.
    fn survey(&mut self, for_each: &mut dyn FnMut(&mut Visit<'_>) -> Result<()>) -> Result<()> {
        let mut carry = self.carry.clone();
        let mut total = 0;
        let mut sums = vec![0.0; self.columns.len()];
        let mut counts = vec![0.0f64; self.columns.len()];
        for_each(&mut |record| {
            if total == 0 {
                self.check_follows(&record)?;
            }
            let Some(record) = carry.apply(record, &self.options, &self.columns)? else {
                return Ok(());
            };
            for (column, value) in record.values.iter().enumerate() {
                if let Some(value) = value {
                    sums[column] += value;
                    counts[column] += 1.0;
                }
            }
            total += 1;
            Ok(())
        })?;
        if self.options.demean && self.carry.means.is_none() {
            let means = sums.iter().zip(counts).map(|(sum, count)| sum / count.max(1.0));
            self.carry.means = Some(means.collect());
        }
        self.total = Some(total);
        if total == 0 { Err(no_rows()) } else { Ok(()) }
    }

    /// A resumed series must not go over old rows again.
    fn check_follows(&self, record: &Record) -> Result<()> {
        let counts_rows = self.layout.labels.as_ref().is_some_and(|labels| labels.is_index);
        if counts_rows {
            return Ok(());
        }
        let Some(mut order) = self.layout.order(&self.options, &[true]) else { return Ok(()) };
        let Some(Carry { last_label: Some(before), .. }) = &self.options.carry else {
            return Ok(());
        };
        let Some(label) = &record.label else { return Ok(()) };
        if order.push(before).is_ok() && order.push(label).is_err() {
            let label = quoted(label);
            let before = quoted(before);
            let message = format!(
                "{label} is not after the checkpoint's last row, {before}; give the new rows only, or pass --time-column none"
            );
            return Err(Order.because(message).on_line(record.line));
        }
        Ok(())
    }

    /// The next row, if it comes within `patience`.
    pub fn poll(&mut self, patience: Duration) -> Result<Next<Record>> {
        if self.finished {
            return Ok(Next::End);
        }
        let next = self.advance(patience).map_err(|error| error.in_file(&self.name));
        self.finished = matches!(next, Ok(Next::End) | Err(_));
        next
    }

    fn advance(&mut self, patience: Duration) -> Result<Next<Record>> {
        loop {
            let next = match &mut self.supply {
                Supply::Held(held) => held.pop_front().map_or(Next::End, Next::Ready),
                Supply::Text(pass) => pass.next(patience)?,
            };
            let record = match next {
                Next::Ready(record) => record,
                Next::Waiting => return Ok(Next::Waiting),
                Next::End => return self.end(),
            };
            if self.delivered == 0 {
                self.check_follows(&record)?;
            }
            if let Some(record) = self.carry.apply(record, &self.options, &self.columns)? {
                self.delivered += 1;
                return Ok(Next::Ready(record));
            }
        }
    }

    fn end(&mut self) -> Result<Next<Record>> {
        // Any input but a stream gave its closing notes when it was surveyed.
        if let Supply::Text(pass) = &self.supply
            && self.total.is_none()
        {
            self.notes.extend(pass.closing_notes());
        }
        if self.delivered == 0 { Err(no_rows()) } else { Ok(Next::End) }
    }

    /// The file's name, as messages give it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The observed columns' names.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The time or label column's name, if there is such a column. It is empty if it has none.
    pub fn label_column(&self) -> Option<&str> {
        let layout = &self.layout;
        layout
            .labels
            .as_ref()
            .map(|labels| if layout.has_header { &layout.names[labels.column] } else { "" })
    }

    /// Whether the times are dates.
    pub fn has_dates(&self) -> bool {
        self.layout.labels.as_ref().is_some_and(|labels| labels.kind == Kind::Date)
    }

    /// The number of rows, unless this is a stream that is still being read.
    pub fn total_rows(&self) -> Option<usize> {
        self.total
    }

    /// Takes the notes so far on what was skipped, turned round or assumed. A stream has more at
    /// its end.
    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }

    /// What a later reader needs to carry on after the rows given so far.
    pub fn carry(&self) -> &Carry {
        &self.carry
    }
}

fn no_rows() -> ReadError {
    NoData.because("there are no rows of numbers")
}

impl Iterator for Reader {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Result<Record>> {
        loop {
            match self.poll(FOREVER) {
                Ok(Next::Ready(record)) => return Some(Ok(record)),
                Ok(Next::Waiting) => {}
                Ok(Next::End) => return None,
                Err(error) => return Some(Err(error)),
            }
        }
    }
}

impl std::fmt::Debug for Reader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Reader")
            .field("name", &self.name)
            .field("columns", &self.columns)
            .finish_non_exhaustive()
    }
}

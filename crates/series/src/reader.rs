//! Reading a series from a file or a stream, in time order.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;
use std::time::Duration;

use crate::cell::Kind;
use crate::error::ReadErrorKind::{Io, NoData, Order, TooLarge};
use crate::error::{ReadError, Result, quoted};
use crate::pass::{FOREVER, Pass};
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
    pass: Pass,
    /// Every row, when the input had to be read whole.
    held: Option<VecDeque<Record>>,
    carry: Carry,
    total: Option<usize>,
    delivered: usize,
    notes: Vec<String>,
    finished: bool,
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
            let mut reader = Self::new(Pass::new(Source::live(input)?, options)?, name, options);
            if !reader.pass.rows.layout.forwards || options.demean && reader.carry.means.is_none() {
                reader.hold()?;
            }
            Ok(reader)
        };
        start().map_err(|error: ReadError| error.in_file(name))
    }

    fn rereadable(
        open: &dyn Fn() -> Result<Box<dyn Read + Send>>,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self> {
        let pass = || Pass::new(Source::Direct(open()?), options);
        let mut reader = Self::new(pass()?, name, options);
        if reader.pass.rows.layout.forwards {
            let mut first = std::mem::replace(&mut reader.pass, pass()?);
            reader.survey(|visit| first.for_each(visit))?;
            reader.notes.extend(first.closing_notes());
        } else {
            reader.hold()?;
        }
        Ok(reader)
    }

    fn new(pass: Pass, name: &str, options: &ReadOptions) -> Self {
        let layout = &pass.rows.layout;
        let columns: Vec<_> = layout.observed.iter().map(|&k| layout.names[k].clone()).collect();
        let mut notes = layout.notes.clone();
        if options.transform == Some(Transform::LogReturns) && options.carry.is_none() {
            notes.push("the first row only gives the returns a starting price".into());
        }
        let name = name.to_owned();
        let carry = options.carry.clone().unwrap_or_default();
        Self {
            name,
            options: options.clone(),
            columns,
            pass,
            held: None,
            carry,
            total: None,
            delivered: 0,
            notes,
            finished: false,
        }
    }

    /// Reads every row into memory, and puts them in time order.
    fn hold(&mut self) -> Result<()> {
        let mut held = VecDeque::new();
        let forwards = self.pass.rows.layout.forwards;
        self.pass.for_each(|record| {
            if (held.len() + 1) * record.values.len() > MAX_HELD_VALUES
                || held.try_reserve(1).is_err()
            {
                return Err(TooLarge.because(
                    "too many rows to hold in memory; give a file that is sorted oldest first",
                ));
            }
            if forwards {
                held.push_back(record)
            } else {
                held.push_front(record)
            };
            Ok(())
        })?;
        self.survey(|visit| held.iter().cloned().try_for_each(visit))?;
        self.notes.extend(
            (!forwards).then(|| "the rows run newest first, and were put in time order".into()),
        );
        self.notes.extend(self.pass.closing_notes());
        self.held = Some(held);
        Ok(())
    }

    /// Checks every row in time order, counts them, and finds the means if they are wanted.
    fn survey(
        &mut self,
        each: impl FnOnce(&mut dyn FnMut(Record) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let mut carry = self.carry.clone();
        let mut total = 0;
        let mut means = vec![(0.0, 0.0); self.columns.len()];
        each(&mut |record| {
            if total == 0 {
                self.check_follows(&record)?;
            }
            let Some(record) = carry.apply(record, &self.options, &self.columns)? else {
                return Ok(());
            };
            for ((sum, count), value) in
                means.iter_mut().zip(record.values).filter_map(|(mean, value)| Some((mean, value?)))
            {
                *sum = *sum + value;
                *count = *count + 1.0;
            }
            total += 1;
            Ok(())
        })?;
        if self.options.demean {
            self.carry.means.get_or_insert_with(|| {
                means.iter().map(|(sum, count): &(f64, f64)| sum / count.max(1.0)).collect()
            });
        }
        self.total = Some(total);
        if total == 0 { Err(no_rows()) } else { Ok(()) }
    }

    /// A resumed series must not go over old rows again.
    fn check_follows(&self, record: &Record) -> Result<()> {
        let layout = &self.pass.rows.layout;
        let before = self.options.carry.as_ref().and_then(|carry| carry.last_label.as_ref());
        let order = layout
            .order(&self.options, &[true])
            .filter(|_| layout.labels.as_ref().is_some_and(|own| !own.is_index));
        let (Some(mut order), Some(before), Some(label)) = (order, before, &record.label) else {
            return Ok(());
        };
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
            let next = match &mut self.held {
                Some(held) => held.pop_front().map_or(Next::End, Next::Ready),
                None => self.pass.next(patience)?,
            };
            let Next::Ready(record) = next else {
                if next == Next::End && self.total.is_none() {
                    self.notes.extend(self.pass.closing_notes());
                }
                return if next == Next::End && self.delivered == 0 {
                    Err(no_rows())
                } else {
                    Ok(next)
                };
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
        let layout = &self.pass.rows.layout;
        layout
            .labels
            .as_ref()
            .map(|labels| if layout.has_header { &layout.names[labels.column] } else { "" })
    }

    /// Whether the times are dates.
    pub fn has_dates(&self) -> bool {
        self.pass.rows.layout.labels.as_ref().is_some_and(|labels| labels.kind == Kind::Date)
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

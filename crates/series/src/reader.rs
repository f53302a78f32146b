//! Reading a series from a file or a stream, in time order.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crate::cell::Kind;
use crate::codes::Codes;
use crate::error::ReadErrorKind::{Io, TooLarge, Value};
use crate::error::{ReadError, Result, quoted};
use crate::feed::{FOREVER, Feed};
use crate::layout::Layout;
use crate::numbers::records_of;
use crate::pass::{Pass, no_rows};
use crate::record::{Stamped, Timed};
use crate::sequence::Sequence;
use crate::source::Source;
use crate::values::Missing;
use crate::{Carry, Instant, MAX_HELD_VALUES, Next, ReadOptions, Record, Transform};

/// What the allocator adds to a row's label and values.
const ALLOCATION_BYTES: usize = 64;

/// The rows of a series, oldest first. As an iterator it waits for each.
///
/// A file is checked to its end before the first row is given, and a stream as it arrives. Memory
/// does not grow with the rows, unless they come newest first or a stream is demeaned.
pub struct Reader {
    name: String,
    options: ReadOptions,
    columns: Vec<String>,
    layout: Arc<Layout>,
    has_dates: bool,
    supply: Supply,
    /// The row in hand.
    row: Box<Stamped>,
    sequence: Sequence,
    codes: Codes,
    total: Option<usize>,
    last_instant: Option<Instant>,
    held_bytes: usize,
    delivered: usize,
    notes: Vec<String>,
    warnings: Vec<String>,
    finished: bool,
}

/// Where the next row comes from.
enum Supply {
    Text(Box<Pass>),
    /// Every row, when the input had to be read whole.
    Held(VecDeque<Timed>),
}

pub(crate) fn open_file(path: &Path) -> Result<File> {
    if path.is_dir() {
        return Err(Io.because("this is a folder, not a file"));
    }
    Ok(File::open(path)?)
}

pub(crate) fn check_room(bytes: usize, options: &ReadOptions, advice: &str) -> Result<()> {
    match options.memory_limit {
        Some(limit) if bytes as u64 > limit => Err(TooLarge.because(format!(
            "the rows are too many to hold in memory; {advice}, or raise --memory-limit"
        ))),
        _ => Ok(()),
    }
}

impl Reader {
    /// Opens a file. A named pipe or a device is read as a stream.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let name = path.display().to_string();
        let start = || {
            if path.is_file() {
                return Self::rereadable(&|| Ok(Box::new(File::open(path)?)), &name, options);
            }
            Self::stream(open_file(path)?, &name, options)
        };
        start().map_err(|error| error.in_file(&name))
    }

    /// Reads a file's contents. `name` is for messages.
    pub fn from_bytes(
        bytes: impl Into<Vec<u8>>,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self> {
        let bytes: Arc<[u8]> = bytes.into().into();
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
            let pass = Pass::new(Feed::new(Source::live(input)?, None, options)?, options)?;
            let mut reader = Self::of_pass(&pass, name, options)?;
            let needs_means = options.demean && reader.carry().means.is_none();
            if pass.timeline.runs_forwards() && !needs_means {
                reader.supply = Supply::Text(Box::new(pass));
            } else {
                reader.hold(pass)?;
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
            let mut reader = Self::new(Layout::of_numbers(names, options)?.into(), name, options);
            let records =
                records_of(columns, &reader.layout.observed, &Missing::new(&options.missing))?;
            let rows: VecDeque<Timed> =
                records.into_iter().map(|record| Timed { record, moment: None }).collect();
            reader.survey_held(&rows)?;
            reader.check_some_rows(no_rows)?;
            reader.supply = Supply::Held(rows);
            Ok(reader)
        };
        start().map_err(|error: ReadError| error.in_file(name))
    }

    /// One series of a [`Collection`](crate::Collection), which says what concerns the whole table.
    pub(crate) fn of_series(feed: Feed, name: &str, options: &ReadOptions) -> Result<Self> {
        let pass = Pass::new(feed, options)?;
        let mut reader = Self::of_pass(&pass, name, options)?;
        reader.notes.clear();
        reader.warnings.clear();
        reader.hold(pass)?;
        Ok(reader)
    }

    fn rereadable(
        open: &dyn Fn() -> Result<Box<dyn Read + Send>>,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self> {
        let mut first = Pass::new(Feed::new(Source::Direct(open()?), None, options)?, options)?;
        let mut reader = Self::of_pass(&first, name, options)?;
        if !first.timeline.runs_forwards() {
            reader.hold(first)?;
            return Ok(reader);
        }
        reader.survey(&mut |row| first.wait(row))?;
        reader.close(&first)?;
        let feed = Feed::again(Source::Direct(open()?), reader.layout.clone(), options)?;
        reader.supply = Supply::Text(Box::new(Pass::new(feed, options)?));
        Ok(reader)
    }

    /// A reader without rows yet.
    fn new(layout: Arc<Layout>, name: &str, options: &ReadOptions) -> Self {
        let mut notes = layout.notes.clone();
        if options.transform == Some(Transform::LogReturns) && options.carry.is_none() {
            notes.push("the first row only gives the returns a starting price".into());
        }
        Self {
            name: name.to_owned(),
            options: options.clone(),
            columns: layout.observed.iter().map(|&k| layout.names[k].clone()).collect(),
            has_dates: layout.times().is_some_and(|labels| labels.kind == Kind::Date),
            supply: Supply::Held(VecDeque::new()),
            row: Box::new(Stamped::empty()),
            sequence: Sequence::new(options.carry.clone().unwrap_or_default(), None),
            codes: Codes::new(layout.observed.len()),
            total: None,
            last_instant: None,
            held_bytes: 0,
            delivered: 0,
            notes,
            warnings: layout.warnings.clone(),
            finished: false,
            layout,
        }
    }

    /// The same, with what a pass has seen of the times.
    fn of_pass(pass: &Pass, name: &str, options: &ReadOptions) -> Result<Self> {
        let mut reader = Self::new(pass.layout().clone(), name, options);
        let timeline = &pass.timeline;
        reader.has_dates = timeline.has_dates().unwrap_or(reader.has_dates);
        let mut carry = reader.sequence.carry;
        if options.fill_gaps {
            if timeline.is_uneven {
                return Err(Value.because(
                    "the times are unevenly spaced, so none can be called absent; drop --fill-gaps, or if \
                     they are dates write them like 2024-01-31, 2024-01, 2024-W05 or 2024-Q1",
                ));
            }
            carry.spacing = timeline.spacing;
        }
        let follows_a_part = carry.last_label.is_some()
            && pass.layout().times().is_some_and(|labels| labels.can_be_read_back());
        reader.sequence = Sequence::new(carry, follows_a_part.then(|| timeline.clone()));
        Ok(reader)
    }

    /// Reads every row into memory, and puts them in time order.
    fn hold(&mut self, mut pass: Pass) -> Result<()> {
        let advice = "give a file that is sorted oldest first";
        let mut held = VecDeque::new();
        let mut owned_bytes = 0;
        let mut next = Stamped::empty();
        while pass.wait(&mut next)? {
            let row = next.timed.clone();
            let Record { label, values, .. } = &row.record;
            owned_bytes +=
                label.as_ref().map_or(0, String::len) + size_of_val(&values[..]) + ALLOCATION_BYTES;
            self.held_bytes =
                owned_bytes + (held.len() + 1).next_power_of_two() * size_of::<Timed>();
            check_room(self.held_bytes, &self.options, advice)?;
            if (held.len() + 1) * values.len() > MAX_HELD_VALUES || held.try_reserve(1).is_err() {
                return Err(TooLarge.because(format!("too many rows to hold in memory; {advice}")));
            }
            held.push_back(row);
        }
        if !pass.timeline.runs_forwards() {
            held.make_contiguous().reverse();
            let column = self.label_column().filter(|name| !name.is_empty());
            let by = column.map(|name| format!(" by column {}", quoted(name))).unwrap_or_default();
            self.notes.push(format!("the rows run newest first{by}, and were put in time order"));
        }
        self.survey_held(&held)?;
        self.supply = Supply::Held(held);
        self.close(&pass)
    }

    fn survey_held(&mut self, rows: &VecDeque<Timed>) -> Result<()> {
        let mut rows = rows.iter();
        self.survey(&mut |row| {
            let Some(next) = rows.next() else { return Ok(false) };
            row.timed = next.clone();
            Ok(true)
        })
    }

    /// Checks every row in time order, counts them, and finds the means if they are wanted.
    fn survey(&mut self, next_row: &mut dyn FnMut(&mut Stamped) -> Result<bool>) -> Result<()> {
        let mut sequence = self.sequence.clone();
        let mut total = 0;
        let mut sums = vec![0.0; self.columns.len()];
        let mut counts = vec![0.0f64; self.columns.len()];
        let mut row = Stamped::empty();
        while next_row(&mut row)? {
            self.codes.add(&row.timed.record);
            sequence.push(&row.timed, &self.options)?;
            let record = &mut row.timed.record;
            while sequence.pop(record, &self.options, &self.columns)? {
                for (column, value) in record.values.iter().enumerate() {
                    if let Some(value) = value {
                        sums[column] += value;
                        counts[column] += 1.0;
                    }
                }
                total += 1;
                self.last_instant = record.instant;
            }
        }
        if self.options.demean && self.carry().means.is_none() {
            let means = sums.iter().zip(counts).map(|(sum, count)| sum / count.max(1.0));
            self.sequence.carry.means = Some(means.collect());
        }
        self.total = Some(total);
        self.conclude(sequence.filled);
        Ok(())
    }

    /// Says what the values showed, once all have been seen.
    fn conclude(&mut self, filled: u64) {
        self.codes.warn(&self.columns, true, &mut self.warnings);
        if filled > 0 {
            self.notes.push(format!("absent times that were filled in as gaps: {filled}"));
        }
    }

    /// Says what a pass found, once it has ended.
    fn close(&mut self, pass: &Pass) -> Result<()> {
        self.check_some_rows(|| pass.no_rows())?;
        self.notes.extend(pass.closing_notes());
        self.warnings.extend(pass.closing_warnings());
        Ok(())
    }

    fn check_some_rows(&self, refusal: impl FnOnce() -> ReadError) -> Result<()> {
        if self.total.unwrap_or(self.delivered) == 0 { Err(refusal()) } else { Ok(()) }
    }

    /// The next row, if it comes within `patience`.
    pub fn poll(&mut self, patience: Duration) -> Result<Next<Record>> {
        let mut record = Record::default();
        Ok(match self.poll_into(&mut record, patience)? {
            Next::Ready(()) => Next::Ready(record),
            Next::Waiting => Next::Waiting,
            Next::End => Next::End,
        })
    }

    /// The same, written over an earlier row, whose room then serves again. For a long file it is faster.
    #[inline(never)]
    pub fn poll_into(&mut self, record: &mut Record, patience: Duration) -> Result<Next<()>> {
        if self.finished {
            return Ok(Next::End);
        }
        let next = self.advance(patience).map_err(|error| error.in_file(&self.name));
        self.finished = matches!(next, Ok(Next::End) | Err(_));
        if let Ok(Next::Ready(())) = next {
            std::mem::swap(record, &mut self.row.timed.record);
        }
        next
    }

    #[inline(always)]
    fn advance(&mut self, patience: Duration) -> Result<Next<()>> {
        loop {
            if self.sequence.pop(&mut self.row.timed.record, &self.options, &self.columns)? {
                self.delivered += 1;
                return Ok(Next::Ready(()));
            }
            let next = match &mut self.supply {
                Supply::Held(held) => match held.pop_front() {
                    Some(row) => {
                        self.row.timed = row;
                        Next::Ready(())
                    }
                    None => Next::End,
                },
                Supply::Text(pass) => pass.next(&mut self.row, patience)?,
            };
            match next {
                Next::Ready(()) => {}
                Next::Waiting => return Ok(Next::Waiting),
                Next::End => return self.end(),
            }
            if self.total.is_none() {
                self.codes.add(&self.row.timed.record);
                self.codes.warn(&self.columns, false, &mut self.warnings);
            }
            self.sequence.push(&self.row.timed, &self.options)?;
        }
    }

    #[cold]
    fn end(&mut self) -> Result<Next<()>> {
        let supply = std::mem::replace(&mut self.supply, Supply::Held(VecDeque::new()));
        // Any input but a stream gave its closing notes when it was surveyed.
        if let Supply::Text(pass) = supply
            && self.total.is_none()
        {
            self.conclude(self.sequence.filled);
            self.close(&pass)?;
        }
        if self.delivered == 0 { Err(no_rows()) } else { Ok(Next::End) }
    }

    /// The file's name, as messages give it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The observed columns' names.
    pub fn columns(&self) -> &[String] {
        &self.columns[..self.columns.len() - self.options.inputs.len()]
    }

    /// The time or label column's name, if there is such a column. It is empty if it has none.
    pub fn label_column(&self) -> Option<&str> {
        self.layout.labels.as_ref().map(|labels| labels.name.as_str())
    }

    /// Whether the times are dates.
    pub fn has_dates(&self) -> bool {
        self.has_dates
    }

    /// The number of rows, unless this is a stream that is still being read.
    pub fn total_rows(&self) -> Option<usize> {
        self.total
    }

    /// The last row's time, unless this is a stream or has none.
    pub fn last_instant(&self) -> Option<Instant> {
        self.last_instant
    }

    /// Takes the notes so far on what was skipped, turned round or assumed. A stream has more at
    /// its end.
    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }

    /// Takes the reasons so far to doubt that the data were read as meant, such as a value that looks
    /// like a code for a gap. A stream may have more after any row.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    /// Whether there are any notes or warnings to take.
    #[inline]
    pub fn has_messages(&self) -> bool {
        !(self.notes.is_empty() && self.warnings.is_empty())
    }

    /// About how many bytes it holds, where the input had to be read whole.
    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    /// What a later reader needs to carry on after the rows given so far.
    pub fn carry(&self) -> &Carry {
        &self.sequence.carry
    }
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

//! A table of times and inputs, which is read whole.

use corpuscle::internal::check_memory;
use corpuscle_series::{DateOrder, ReadOptions, Reader, Record};

use crate::failure::{Failure, Result};
use crate::monitor::Messenger;
use crate::names::DateOrderName;
use crate::request::Request;
use crate::source::Source;

/// About what a row takes with its copies, and what each value adds.
const ROW_BYTES: usize = 300;
const VALUE_BYTES: usize = 40;

/// The file of `--inputs` or `--times`.
pub(crate) struct InputTable {
    pub name: String,
    /// Its time column's name, if it has one.
    pub time_name: Option<String>,
    pub has_dates: bool,
    pub records: Vec<Record>,
}

pub(crate) fn date_order(name: DateOrderName) -> DateOrder {
    match name {
        DateOrderName::Dmy => DateOrder::DayFirst,
        DateOrderName::Mdy => DateOrder::MonthFirst,
        DateOrderName::Ymd => DateOrder::YearFirst,
    }
}

impl InputTable {
    /// Its layout is its own, but it shares the data's spellings of a gap and of a date.
    pub fn read(
        source: &Source,
        inputs: Vec<String>,
        request: &Request,
        messenger: &Messenger<'_>,
    ) -> Result<Self> {
        let row_bytes = ROW_BYTES + VALUE_BYTES * inputs.len();
        let mut options = ReadOptions::default();
        options.width = Some(0);
        options.inputs = inputs;
        options.uses_times = true;
        options.missing = request.reading.missing.clone();
        options.date_order = request.reading.date_order.map(date_order);
        options.memory_limit = Some(request.memory_limit);
        let mut reader = match source {
            Source::Path(path) => Reader::open(path, &options),
            Source::Bytes { name, bytes } => Reader::from_bytes(bytes.clone(), name, &options),
        }?;
        let name = source.name();
        let mut records = Vec::new();
        for record in &mut reader {
            messenger.check_cancelled()?;
            records.push(record?);
            check_memory(
                &name,
                (records.len() * row_bytes) as f64,
                request.memory_limit,
                "use fewer rows",
            )?;
        }
        for note in reader.take_notes() {
            messenger.note(format!("{name}: {note}"));
        }
        for warning in reader.take_warnings() {
            messenger.doubt(format!("{name}: {warning}"));
        }
        let has_times = records.iter().all(|record| record.instant.is_some());
        let time_name = reader.label_column().filter(|_| has_times).map(str::to_owned);
        Ok(Self { name, time_name, has_dates: reader.has_dates(), records })
    }

    pub fn require_times(&self) -> Result<()> {
        if self.time_name.is_none() {
            return Err(Failure::usage(format!(
                "{}: no column of times was found; call it `time`",
                self.name
            )));
        }
        Ok(())
    }
}

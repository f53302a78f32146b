//! A table of times and inputs, which is read whole.

use corpuscle::internal::check_memory;
use corpuscle_series::{DateOrder, ReadError, ReadOptions, Reader, Record};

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

/// The options that choose rows and times are the data's, and do nothing for this table.
fn without_the_datas_advice(error: ReadError) -> Failure {
    let text = error.to_string();
    let is_about_rows = ["--where", "--by", "--time-column"].iter().any(|flag| text.contains(flag));
    match text.split_once("; ") {
        Some((fault, _)) if is_about_rows => Failure::usage(format!(
            "{fault}; this table needs one row for each time, in order. Inputs that differ between series go in columns of the data"
        )),
        _ => Failure::usage(text),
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
        }
        .map_err(without_the_datas_advice)?;
        let name = source.name();
        let mut records = Vec::new();
        for record in &mut reader {
            messenger.check_cancelled()?;
            records.push(record.map_err(without_the_datas_advice)?);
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

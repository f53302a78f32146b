//! Rows from columns of numbers that are already in memory.

use std::collections::VecDeque;

use crate::Record;
use crate::error::ReadErrorKind::{Format, Value};
use crate::error::Result;
use crate::values::Missing;

/// The rows of the `observed` columns.
pub(crate) fn records_of(
    columns: &[(String, Vec<Option<f64>>)],
    observed: &[usize],
    missing: &Missing,
) -> Result<VecDeque<Record>> {
    let rows = columns[observed[0]].1.len();
    let blank = |row: usize| Record::new(row + 1, None, Vec::new());
    let mut records: VecDeque<Record> = (0..rows).map(blank).collect();
    for (name, values) in observed.iter().map(|&column| &columns[column]) {
        if values.len() != rows {
            let message = format!("it has {} rows, and the first column {rows}", values.len());
            return Err(Format.because(message).in_column(name));
        }
        for (record, value) in records.iter_mut().zip(values) {
            if value.is_some_and(f64::is_infinite) {
                let error = Value.because("the value is infinite; correct it, or make it a gap");
                return Err(error.on_line(record.line).in_column(name));
            }
            record
                .values
                .push(value.filter(|value| !value.is_nan() && !missing.has_number(*value)));
        }
    }
    Ok(records)
}

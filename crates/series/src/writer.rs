//! Writing result tables.

use std::fmt::Write as _;
use std::io::{self, Write};

use crate::cell::{Kind, kind};

/// Writes CSV whose numbers read back to the same bits, and whose text no spreadsheet will run.
#[derive(Debug)]
pub struct TableWriter<W: Write> {
    csv: csv::Writer<W>,
    number: String,
    has_gaps: bool,
}

/// Keeps the kind of an I/O error, so that a closed pipe can be told from a full disk.
fn plain(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(cause) => cause,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl<W: Write> TableWriter<W> {
    /// Starts a table with its header.
    pub fn new(output: W, header: &[impl AsRef<str>]) -> io::Result<Self> {
        let mut writer =
            Self { csv: csv::Writer::from_writer(output), number: String::new(), has_gaps: false };
        writer.row(header, &[]).map(|()| writer)
    }

    /// From now on, NaN is written as an empty cell.
    #[must_use]
    pub fn with_gaps(self) -> Self {
        Self { has_gaps: true, ..self }
    }

    /// Writes a row of labels and then numbers. A label that a spreadsheet would take for a
    /// formula gets an apostrophe before it.
    pub fn row(&mut self, labels: &[impl AsRef<str>], values: &[f64]) -> io::Result<()> {
        for label in labels.iter().map(AsRef::as_ref) {
            let formula = label.trim_start().starts_with(['=', '+', '-', '@'])
                || label.starts_with(['\t', '\r']);
            let written = if formula && kind(label) != Kind::Number {
                self.csv.write_field(format!("'{label}"))
            } else {
                self.csv.write_field(label)
            };
            written.map_err(plain)?;
        }
        for value in values {
            self.number.clear();
            // Where both write it without an exponent, zmij does so in a quarter of the time.
            if (1e-4..1e15).contains(&value.abs()) {
                self.number.push_str(zmij::Buffer::new().format_finite(*value));
            } else if !(self.has_gaps && value.is_nan()) {
                write!(self.number, "{value:?}").map_err(io::Error::other)?;
            }
            self.csv
                .write_field(self.number.strip_suffix(".0").unwrap_or(&self.number))
                .map_err(plain)?;
        }
        self.csv.write_record(None::<&[u8]>).map_err(plain)
    }

    /// Passes on the rows written so far.
    pub fn flush(&mut self) -> io::Result<()> {
        self.csv.flush()
    }

    /// Flushes, and gives back the output.
    pub fn finish(self) -> io::Result<W> {
        self.csv.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}

//! Reads time series as people have them, and writes result tables.
//!
//! The encoding, delimiter, decimal mark, header and time column are found from the file. What is
//! skipped is reported in notes, and what is ambiguous or wrong is an error that names the line,
//! the column and the way out. What is read but doubtful is a warning. Messages name each option by
//! its command-line flag. A [`Collection`] splits a long table into its series.
//!
//! ```
//! use corpuscle_series::{ReadOptions, Reader};
//!
//! let file = "Flow of the Nile\nJahr;Menge\n1873;1.210,5\n1872;NA\n1871;963\n";
//! let reader = Reader::from_bytes(file, "flow.csv", &ReadOptions::default())?;
//! let rows = reader.collect::<Result<Vec<_>, _>>()?;
//!
//! assert_eq!(rows[0].label.as_deref(), Some("1871"));
//! assert_eq!(rows.iter().map(|row| row.values[0]).collect::<Vec<_>>(), [Some(963.0), None, Some(1210.5)]);
//! # Ok::<(), corpuscle_series::ReadError>(())
//! ```

mod carry;
mod cell;
mod cells;
mod codes;
mod collection;
mod conventions;
mod digits;
mod error;
mod feed;
mod fields;
mod footer;
mod layout;
mod lines;
mod numbers;
mod options;
mod parameters;
mod pass;
mod reader;
mod record;
mod rows;
mod selection;
mod sequence;
mod several;
mod shortcut;
mod source;
mod suspects;
mod tally;
mod time;
mod transform;
mod values;
mod writer;

pub use carry::Carry;
pub use collection::Collection;
pub use conventions::{DateOrder, Decimal, Delimiter, Period};
pub use error::{ReadError, ReadErrorKind};
pub use lines::{MAX_LINE_BYTES, Next};
pub use options::{ReadOptions, Transform};
pub use parameters::{Assignment, Naming, parse_assignments, parse_parameters, read_parameters};
pub use reader::Reader;
pub use record::{MAX_HELD_VALUES, Record};
pub use time::Instant;
pub use writer::TableWriter;

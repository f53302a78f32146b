//! Reading a text, and saying what should come of it.

use corpuscle_series::*;

pub const SERIES: [Option<f64>; 4] = [Some(1120.5), None, Some(-963.0), Some(0.25)];

pub fn options(change: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.width = Some(1);
    change(&mut options);
    options
}

pub fn read(
    bytes: impl Into<Vec<u8>>,
    options: &ReadOptions,
) -> Result<(Vec<Option<f64>>, String), ReadError> {
    let mut reader = Reader::from_bytes(bytes, "file", options)?;
    let values =
        reader.by_ref().map(|record| Ok(record?.values)).collect::<Result<Vec<_>, ReadError>>()?;
    Ok((values.concat(), [reader.take_notes(), reader.take_warnings()].concat().join("\n")))
}

#[track_caller]
pub fn gives(text: impl Into<Vec<u8>>, expected: &[Option<f64>]) -> String {
    let bytes = text.into();
    let shown = String::from_utf8_lossy(&bytes).into_owned();
    let (values, notes) =
        read(bytes.clone(), &options(|_| ())).unwrap_or_else(|error| panic!("{shown:?}: {error}"));
    let streamed = Reader::stream(std::io::Cursor::new(bytes), "pipe", &options(|_| ())).unwrap();
    assert_eq!(values, expected, "{shown:?}");
    assert_eq!(streamed.map(|record| record.unwrap().values[0]).collect::<Vec<_>>(), expected);
    notes
}

#[track_caller]
pub fn refused(text: &str, kind: ReadErrorKind, line: Option<usize>, hint: &str) {
    let error = read(text, &options(|_| ())).expect_err(text);
    assert!(
        (error.kind, error.line) == (kind, line) && error.to_string().contains(hint),
        "{text:?}: {error:?}"
    );
}

/// Each row's label, with `_` after it for a gap.
#[track_caller]
pub fn labels(text: &str, change: impl FnOnce(&mut ReadOptions)) -> Vec<String> {
    let label = |record: Result<Record, ReadError>| {
        let record = record.unwrap();
        record.label.unwrap_or_default() + if record.values[0].is_none() { "_" } else { "" }
    };
    Reader::from_bytes(text, "file", &options(change)).unwrap().map(label).collect()
}

/// A table of these times, whose values count from 1.
pub fn timed(header: &str, times: &[&str]) -> String {
    let rows = times.iter().enumerate().map(|(row, time)| format!("{time};{}\n", row + 1));
    format!("{header};v\n{}", rows.collect::<String>())
}

pub fn reversed(table: &str) -> String {
    let (header, rows) = table.split_once('\n').unwrap();
    format!("{header}\n{}", rows.split_inclusive('\n').rev().collect::<String>())
}

pub fn counting(rows: usize) -> Vec<Option<f64>> {
    (1..=rows).map(|value| Some(value as f64)).collect()
}

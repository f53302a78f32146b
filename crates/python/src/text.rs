//! A data frame as CSV in memory, so that it is read by the same rules as a file.

use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

/// Every whole number up to this is exact.
const LARGEST_WHOLE: f64 = (1u64 << 53) as f64;

#[derive(FromPyObject)]
pub enum Column<'py> {
    Numbers(PyReadonlyArray1<'py, f64>),
    Texts(Vec<String>),
}

enum Cells {
    Numbers(Vec<f64>),
    Texts(Vec<String>),
}

/// The columns must be of one length. Each number reads back with the same bits.
#[pyfunction]
pub fn table_text<'py>(
    py: Python<'py>,
    names: Vec<String>,
    columns: Vec<Column<'py>>,
    rows: usize,
) -> PyResult<Bound<'py, PyBytes>> {
    let copied = columns.into_iter().map(|column| match column {
        Column::Numbers(numbers) => Cells::Numbers(numbers.as_array().to_vec()),
        Column::Texts(texts) => Cells::Texts(texts),
    });
    let columns: Vec<Cells> = copied.collect();
    let text = py.detach(|| write(&names, &columns, rows));
    Ok(PyBytes::new(py, &text.map_err(|error| PyValueError::new_err(error.to_string()))?))
}

fn write(names: &[String], columns: &[Cells], rows: usize) -> csv::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(names)?;
    let mut buffer = zmij::Buffer::new();
    for row in 0..rows {
        for column in columns {
            writer.write_field(match column {
                Cells::Numbers(numbers) => number(numbers[row], &mut buffer),
                Cells::Texts(texts) => &texts[row],
            })?;
        }
        writer.write_record(None::<&[u8]>)?;
    }
    Ok(writer.into_inner().map_err(|error| error.into_error())?)
}

fn number(value: f64, buffer: &mut zmij::Buffer) -> &str {
    if value.is_nan() {
        return "NA";
    }
    let text = buffer.format(value);
    // A year or a series' number is a label, which should not gain a decimal.
    if value.abs() < LARGEST_WHOLE { text.strip_suffix(".0").unwrap_or(text) } else { text }
}

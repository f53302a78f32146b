//! A data frame as CSV in memory, so that it is read by the same rules as a file.

use numpy::PyReadonlyArray1;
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

/// The columns must be contiguous, and of one length. Each number reads back with the same bits.
#[pyfunction]
pub fn table_text<'py>(
    py: Python<'py>,
    names: Vec<String>,
    columns: Vec<Column<'py>>,
    rows: usize,
) -> PyResult<Bound<'py, PyBytes>> {
    let copy = |column| match column {
        Column::Numbers(numbers) => Ok(Cells::Numbers(numbers.as_slice()?.to_vec())),
        Column::Texts(texts) => Ok(Cells::Texts(texts)),
    };
    let columns: Vec<Cells> = columns.into_iter().map(copy).collect::<PyResult<_>>()?;
    Ok(PyBytes::new(py, py.detach(|| write(&names, &columns, rows)).as_bytes()))
}

fn write(names: &[String], columns: &[Cells], rows: usize) -> String {
    let mut text = names.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(",");
    let mut buffer = zmij::Buffer::new();
    for row in 0..rows {
        for (index, column) in columns.iter().enumerate() {
            text.push(if index == 0 { '\n' } else { ',' });
            match column {
                Cells::Numbers(numbers) => text += number(numbers[row], &mut buffer),
                Cells::Texts(texts) => text += &quoted(&texts[row]),
            }
        }
    }
    text + "\n"
}

/// In quotes, no text can start a comment.
fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " "))
}

fn number(value: f64, buffer: &mut zmij::Buffer) -> &str {
    if value.is_nan() {
        return "NA";
    }
    let text = buffer.format(value);
    // A year or a series' number is a label, which should not gain a decimal.
    if value.abs() < LARGEST_WHOLE { text.strip_suffix(".0").unwrap_or(text) } else { text }
}

//! Where the table, the checkpoint and the figure go.

use corpuscle::internal::check_memory;
use corpuscle_plot::Figure;
use serde::{Deserialize, Deserializer, Serialize};

use crate::failure::{Failure, Result};

/// Takes the outputs that a request asks for as they are made, so that a long table need not be
/// held in memory. The table is finished first, then comes the checkpoint, and then the figure.
///
/// An error ends the run with that error.
pub trait Destination: Send {
    /// The table begins, with the names of its columns of text and of numbers.
    fn start_table(&mut self, labels: &[&str], columns: &[String]) -> Result<()>;

    /// One row of it. NaN is an empty cell.
    fn row(&mut self, labels: &[String], values: &[f64]) -> Result<()>;

    /// The run is waiting for input, so any rows held back should be passed on.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    /// The table is complete.
    fn finish_table(&mut self) -> Result<()>;

    /// The contents of a checkpoint file.
    fn checkpoint(&mut self, bytes: Vec<u8>) -> Result<()>;

    /// The same from a fit, a profile or a sample that is still running, so that a killed job loses little.
    /// Each replaces the last. An error draws a warning, and the run goes on.
    fn interim_checkpoint(&mut self, _bytes: Vec<u8>) -> Result<()> {
        Ok(())
    }

    /// The figure, as an SVG document.
    fn figure(&mut self, svg: String) -> Result<()>;

    /// The figure before it is drawn, for a front end that may never show it.
    #[doc(hidden)]
    fn undrawn_figure(&mut self, figure: Figure) -> Result<()> {
        self.figure(figure.to_svg().map_err(Failure::run)?)
    }

    /// A resumable run has failed after taking in `rows` rows in all, and its table will not be
    /// finished. `checkpoint` is its state after those rows, if one was asked for and can be had.
    /// If the failure is this destination's own, there is none: it would be ahead of the table.
    fn salvage(&mut self, _failure: &Failure, _rows: usize, _checkpoint: Option<Vec<u8>>) {}
}

/// A result table, by columns.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Table {
    /// The named columns that say which row is which: a time, a step, an iteration or a chain.
    pub labels: Vec<(String, Vec<String>)>,
    /// The named columns of numbers. NaN is an empty cell, such as a datum that is missing.
    #[serde(deserialize_with = "with_gaps")]
    pub columns: Vec<(String, Vec<f64>)>,
}

/// JSON writes NaN as `null`.
fn with_gaps<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> std::result::Result<Vec<(String, Vec<f64>)>, D::Error> {
    let columns = Vec::<(String, Vec<Option<f64>>)>::deserialize(deserializer)?;
    let filled = |values: Vec<Option<f64>>| {
        values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect()
    };
    Ok(columns.into_iter().map(|(name, values)| (name, filled(values))).collect())
}

impl Table {
    /// The column of numbers with this name.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns.iter().find(|column| column.0 == name).map(|column| &column.1[..])
    }
}

/// The outputs kept in memory, for the outcome.
#[derive(Debug, Default)]
#[allow(missing_docs, reason = "they are the outcome's")]
pub struct Collected {
    pub table: Option<Table>,
    pub checkpoint: Option<Vec<u8>>,
    pub figure: Option<String>,
    bytes: usize,
    memory_limit: u64,
}

impl Collected {
    /// A table past so many bytes is refused.
    pub fn within(memory_limit: u64) -> Self {
        Self { memory_limit, ..Self::default() }
    }
}

impl Destination for Collected {
    fn start_table(&mut self, labels: &[&str], columns: &[String]) -> Result<()> {
        self.table = Some(Table {
            labels: labels.iter().map(|&name| (name.to_owned(), Vec::new())).collect(),
            columns: columns.iter().map(|name| (name.clone(), Vec::new())).collect(),
        });
        Ok(())
    }

    fn row(&mut self, labels: &[String], values: &[f64]) -> Result<()> {
        self.bytes += size_of_val(labels) + size_of_val(values);
        self.bytes += labels.iter().map(String::len).sum::<usize>();
        let advice = "ask for no table, or take its rows as they come";
        check_memory("holding the table so far", self.bytes as f64, self.memory_limit, advice)?;
        let table = self.table.get_or_insert_default();
        for ((_, column), label) in table.labels.iter_mut().zip(labels) {
            column.push(label.clone());
        }
        for ((_, column), value) in table.columns.iter_mut().zip(values) {
            column.push(*value);
        }
        Ok(())
    }

    fn finish_table(&mut self) -> Result<()> {
        Ok(())
    }

    fn checkpoint(&mut self, bytes: Vec<u8>) -> Result<()> {
        self.checkpoint = Some(bytes);
        Ok(())
    }

    fn figure(&mut self, svg: String) -> Result<()> {
        self.figure = Some(svg);
        Ok(())
    }
}

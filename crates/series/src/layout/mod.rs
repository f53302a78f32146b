//! Working out a table's layout from its first lines.

mod columns;
pub(crate) mod decimal;
mod delimiter;
mod grid;
mod names;

use std::ops::Range;

use crate::cell::Kind;
use crate::error::ReadErrorKind::{Format, NoData, Options};
use crate::error::{Result, quoted};
use crate::lines::Line;
use crate::order::Order;
use crate::{Decimal, Delimiter, ReadOptions};
use columns::Labels;
use grid::Grid;

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub delimiter: Delimiter,
    /// The number of the first line of data.
    pub first_line: usize,
    pub names: Vec<String>,
    pub has_header: bool,
    /// Where each column lies in a line, if they are aligned with spaces.
    pub spans: Option<Vec<Range<usize>>>,
    pub labels: Option<Labels>,
    pub observed: Vec<usize>,
    /// `None` until a cell shows it.
    pub decimal: Option<Decimal>,
    pub forwards: bool,
    pub notes: Vec<String>,
    /// Whether more lines are unlikely to change any of this.
    pub settled: bool,
}

impl Layout {
    pub fn detect(sample: &[Line], options: &ReadOptions) -> Result<Self> {
        if let Some(line) = sample.iter().find(|line| !line.text.trim().is_empty()) {
            let start = line.text.trim_start().to_lowercase();
            if ["<!doctype", "<html", "<?xml", "{", "[{", "[["]
                .iter()
                .any(|opening| start.starts_with(opening))
            {
                return Err(Format.because("this is HTML, XML or JSON; export the table as CSV"));
            }
        }
        let delimiter = options.delimiter.map_or_else(|| delimiter::detect(sample, options), Ok)?;
        let grid = Grid::new(sample, delimiter);
        let (start, header) = grid
            .find_start(&options.columns)
            .ok_or_else(|| NoData.because("there are no rows of numbers"))?;
        let names = grid.names(start, header)?;
        let (labels, observed) = columns::choose(&grid, start, &names, header.is_some(), options)?;

        let mut notes = Vec::new();
        let skipped: Vec<&Line> =
            (0..start).filter(|&row| Some(row) != header).map(|row| &sample[row]).collect();
        if let Some(first) =
            skipped.iter().find(|line| !line.text.trim().is_empty()).or(skipped.first())
        {
            notes.push(format!(
                "skipped {} above the data, from line {}: {}",
                lines(skipped.len()),
                first.number,
                quoted(&first.text)
            ));
        }
        let decimal = match options.decimal {
            Some(decimal) => Some(decimal),
            None => decimal::detect(&grid, start, &names, &observed, &mut notes)?,
        };
        let first_line = sample[start].number;
        let spans = grid.spans(start);
        // Text with a number beside it may still be part of a preamble.
        let settled = grid.kinds[0] != Kind::Text || start <= 1 || sample.len() - start > 12;
        let has_header = header.is_some();
        let mut layout = Self {
            delimiter,
            first_line,
            names,
            has_header,
            spans,
            labels,
            observed,
            decimal,
            forwards: true,
            notes,
            settled,
        };
        layout.forwards = layout.direction(&grid, start, options)?;
        Ok(layout)
    }

    /// For columns that are numbers already. Those that the options name are observed, or else all.
    pub fn of_numbers(names: Vec<String>, options: &ReadOptions) -> Result<Self> {
        let describes_text = options.time_column.as_deref().is_some_and(|name| name != "none")
            || options.delimiter.is_some()
            || options.decimal.is_some()
            || options.date_order.is_some()
            || options.encoding.is_some()
            || options.skip_lines > 0;
        if describes_text {
            return Err(Options.because(
                "these are numbers already, so --time-column, --delimiter, --decimal, \
                 --date-order, --encoding and --skip-lines do not apply",
            ));
        }
        Ok(Self {
            delimiter: Delimiter::None,
            first_line: 1,
            observed: columns::choose_among_numbers(&names, options)?,
            names,
            has_header: true,
            spans: None,
            labels: None,
            decimal: None,
            forwards: true,
            notes: Vec::new(),
            settled: true,
        })
    }

    pub fn order(&self, options: &ReadOptions, directions: &[bool]) -> Option<Order> {
        let labels = self.labels.as_ref().filter(|labels| labels.kind != Kind::Text)?;
        Some(Order::new(labels.kind == Kind::Date, options.date_order, directions))
    }

    pub fn label<'a>(&self, cell: impl Fn(usize) -> &'a str) -> Option<String> {
        let Labels { column, with_clock, .. } = *self.labels.as_ref()?;
        Some(if with_clock {
            format!("{} {}", cell(column), cell(column + 1))
        } else {
            cell(column).to_owned()
        })
    }

    /// Rows that fit neither direction are left for the reading itself to report.
    fn direction(&self, grid: &Grid<'_>, start: usize, options: &ReadOptions) -> Result<bool> {
        let (Some(mut order), Some(labels)) = (self.order(options, &[true, false]), &self.labels)
        else {
            return Ok(true);
        };
        let mut seen = 0;
        for row in &grid.rows[start..] {
            match order.push(&self.label(|column| row.text(column)).unwrap_or_default()) {
                Ok(time) => seen += usize::from(time.is_some()),
                Err(_) => return Ok(order.runs_forwards().unwrap_or(true)),
            }
        }
        if seen < 2 {
            Ok(true)
        } else {
            order.runs_forwards().map_err(|error| error.in_column(&self.names[labels.column]))
        }
    }
}

pub(crate) fn lines(count: usize) -> String {
    format!("{count} line{}", if count == 1 { "" } else { "s" })
}

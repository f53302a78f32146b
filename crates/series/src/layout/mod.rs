//! Working out a table's layout from its first lines.

mod body;
mod columns;
pub(crate) mod decimal;
mod delimiter;
mod doubts;
mod grid;
mod labels;
mod names;
mod parts;
mod preamble;
mod strays;
mod wide;

use std::ops::Range;

use crate::cell::Kind;
use crate::error::ReadErrorKind::{Format, NoData, Options};
use crate::error::Result;
use crate::lines::Line;
use crate::{Decimal, Delimiter, ReadOptions};
use body::Body;
use grid::Grid;
pub(crate) use labels::Labels;
pub(crate) use names::{is_key_name, same_name};
use preamble::Preamble;
pub(crate) use preamble::second_table;
pub(crate) use strays::refuse_stray;
pub(crate) use wide::Wide;

/// A wide table's layout is judged from this many of the rows that it becomes.
const LENGTHENED_LINES: usize = 2000;

/// What holds for the whole table, and so for each of the series in it.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// Set if time runs across. All else then describes the lines that this makes.
    pub wide: Option<Wide>,
    pub delimiter: Delimiter,
    /// The number of the first line of data.
    pub first_line: usize,
    pub names: Vec<String>,
    /// What each column mostly holds.
    pub kinds: Vec<Kind>,
    /// Where each column lies in a line, if they are aligned with spaces.
    pub spans: Option<Vec<Range<usize>>>,
    pub labels: Option<Labels>,
    /// The observed columns, and after them any inputs.
    pub observed: Vec<usize>,
    /// Columns, each with the values that a row may have there.
    pub selection: Vec<(usize, Vec<String>)>,
    /// The column that the table is split by.
    pub by: Option<usize>,
    /// `None` until a cell shows it.
    pub decimal: Option<Decimal>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// Whether more lines are unlikely to change any of this.
    pub settled: bool,
}

impl Layout {
    /// `by` names the column that the table is to be split by.
    pub fn detect(sample: &[Line], by: Option<&str>, options: &ReadOptions) -> Result<Self> {
        refuse_markup(sample)?;
        let delimiter = options.delimiter.map_or_else(|| delimiter::detect(sample, options), Ok)?;
        let grid = Grid::new(sample, delimiter, options);
        match (Wide::detect(&grid, options.wide), options.wide) {
            (None, false) => Self::of_grid(&grid, sample, by, options),
            (None, true) => {
                Err(Options.because("no line names the columns by times, so --wide does not apply"))
            }
            (Some(wide), false) => Self::despite(&wide, &grid, sample, by, options),
            (Some(wide), true) => {
                let lines = sample.iter().cloned().flat_map(|line| wide.lengthen(line));
                let sample: Vec<Line> = lines.take(LENGTHENED_LINES).collect();
                let grid = Grid::new(&sample, Delimiter::Char(wide.long_delimiter()), options);
                let mut options = options.clone();
                if options.columns.is_empty() {
                    options.columns.push("value".into());
                }
                let mut layout = Self::of_grid(&grid, &sample, by, &options)?;
                wide.remark(&mut layout.notes, &mut layout.warnings);
                Ok(Self { wide: Some(wide), ..layout })
            }
        }
    }

    /// One column of a wide table can be a series too, if it is asked for.
    fn despite(
        wide: &Wide,
        grid: &Grid<'_>,
        sample: &[Line],
        by: Option<&str>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let is_meant = !options.columns.is_empty()
            || !options.model_columns.is_empty()
            || options.time_column.is_some()
            || wide.is_within_a_year;
        match Self::of_grid(grid, sample, by, options) {
            Ok(layout) if is_meant => return Ok(layout),
            Err(error) if options.time_column.is_some() => return Err(error),
            _ => {}
        }
        let span = wide.span();
        let instead = if options.columns.is_empty() { "" } else { " in place of --column" };
        let mut message = format!(
            "time runs across the columns, from {span}; pass --wide{instead} to read each cell as a row"
        );
        if wide.is_within_a_year {
            message += ", or choose one of them with --column";
        }
        Err(Format.because(message).on_line(wide.header_line))
    }

    fn of_grid(
        grid: &Grid<'_>,
        sample: &[Line],
        by: Option<&str>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let wanted =
            if options.columns.is_empty() { &options.model_columns } else { &options.columns };
        let Some((start, header)) = grid.find_start(wanted) else {
            let has_numbers =
                grid.rows.iter().any(|row| row.comment && row.kinds.contains(&Kind::Number));
            let hint =
                if has_numbers { "; lines that start with #, % or // are comments" } else { "" };
            return Err(NoData.because(format!("there are no rows of numbers{hint}")));
        };
        let preamble = Preamble { grid, sample, start, header };
        preamble.check()?;
        let names = grid.names(start, header)?;
        let body = Body::new(grid, start, &names, header.is_some());

        let selection = find_selection(&names, options)?;
        let by = by.map(|name| columns::find(&names, name)).transpose()?;
        let asked = columns::asked_for(&names, header.is_some(), options)?;
        let inputs = columns::inputs(&names, options)?;
        // Rows may be selected by a part of their time, as by their year.
        let not_times: Vec<usize> = asked.iter().copied().chain(by).collect();
        let fixed = selection.iter().map(|(column, _)| *column);
        let is_no_time = |column: &usize| {
            names::role_of(&names[*column]).is_none() && body.kind(*column) != Kind::Date
        };
        let taken: Vec<usize> =
            not_times.iter().copied().chain(fixed.clone().filter(is_no_time)).collect();
        let only_times = options.width == Some(0);
        let time_column = options
            .time_column
            .as_deref()
            .or((only_times && names.len() == 1 && inputs.is_empty()).then_some("1"));
        // An input, such as the year, is the time too if nothing else is.
        let labels = match Labels::choose(&body, time_column, &[&taken[..], &inputs].concat())? {
            None if inputs.iter().any(|&input| names::hints_at_time(&names[input])) => {
                Labels::choose(&body, time_column, &taken)?
            }
            labels => labels,
        };
        let mut observed = if asked.is_empty() && !only_times {
            let used = labels
                .iter()
                .flat_map(Labels::columns)
                .chain(fixed)
                .chain(by)
                .chain(inputs.iter().copied());
            columns::choose(&body, &used.collect::<Vec<_>>(), options)?
        } else {
            columns::check_asked(asked, options)?
        };
        observed.extend(inputs);
        let mut warnings = Vec::from_iter(preamble.warning(&observed));
        if let Some(labels) = &labels
            && labels.is_ordered()
            && options.time_column.is_none()
        {
            warnings.extend(doubts::of_a_rival_time(&body, labels));
        }
        let keys = selection.iter().map(|(column, _)| *column).chain(by);
        warnings.extend(keys.filter_map(|column| doubts::of_a_sparse_key(&body, column)));

        let mut notes = Vec::from_iter(preamble.note());
        let decimal = match options.decimal {
            Some(decimal) => Some(decimal),
            None => decimal::detect(grid, start, &names, &observed, &mut notes)?,
        };
        Ok(Self {
            wide: None,
            delimiter: grid.delimiter,
            first_line: sample[start].number,
            kinds: grid.kinds.clone(),
            spans: grid.spans(start),
            warnings,
            // Text with a number beside it may still be part of a preamble.
            settled: grid.kinds[0] != Kind::Text || start <= 1 || sample.len() - start > 12,
            names,
            labels,
            observed,
            selection,
            by,
            decimal,
            notes,
        })
    }

    /// For columns that are numbers already. Those that the options name are observed, or else all.
    pub fn of_numbers(names: Vec<String>, options: &ReadOptions) -> Result<Self> {
        let for_text = [
            ("--time-column", options.time_column.as_deref().is_some_and(|name| name != "none")),
            ("--delimiter", options.delimiter.is_some()),
            ("--decimal", options.decimal.is_some()),
            ("--date-order", options.date_order.is_some()),
            ("--encoding", options.encoding.is_some()),
            ("--skip-lines", options.skip_lines > 0),
            ("--last-line", options.last_line.is_some()),
            ("--where", !options.selection.is_empty()),
            ("--period", options.period.is_some()),
            ("--wide", options.wide),
            ("--fill-gaps", options.fill_gaps),
        ];
        if let Some((flag, _)) = for_text.iter().find(|(_, is_given)| *is_given) {
            return Err(
                Options.because(format!("these are numbers already, so {flag} does not apply"))
            );
        }
        Ok(Self {
            wide: None,
            delimiter: Delimiter::None,
            first_line: 1,
            observed: columns::choose_among_numbers(&names, options)?,
            kinds: vec![Kind::Number; names.len()],
            names,
            spans: None,
            labels: None,
            selection: Vec::new(),
            by: None,
            decimal: None,
            notes: Vec::new(),
            warnings: Vec::new(),
            settled: true,
        })
    }

    /// The labels, if they are times.
    pub fn times(&self) -> Option<&Labels> {
        self.labels.as_ref().filter(|labels| labels.is_ordered())
    }

    /// The columns that may tell several series apart: those with no other use.
    pub fn spare_columns(&self) -> Vec<usize> {
        let times = self.times().map(Labels::columns).unwrap_or_default();
        let is_fixed = |column: &usize| {
            self.selection.iter().any(|(own, values)| own == column && values.len() == 1)
        };
        let is_used = |column: &usize| {
            times.contains(column)
                || self.observed.contains(column)
                || self.by == Some(*column)
                || is_fixed(column)
        };
        (0..self.kinds.len().min(self.names.len())).filter(|column| !is_used(column)).collect()
    }
}

fn refuse_markup(sample: &[Line]) -> Result<()> {
    let Some(line) = sample.iter().find(|line| !line.text.trim().is_empty()) else { return Ok(()) };
    let start = line.text.trim_start().to_lowercase();
    if ["<!doctype", "<html", "<?xml", "{", "[{", "[["]
        .iter()
        .any(|opening| start.starts_with(opening))
    {
        return Err(Format.because("this is HTML, XML or JSON; export the table as CSV"));
    }
    Ok(())
}

fn find_selection(names: &[String], options: &ReadOptions) -> Result<Vec<(usize, Vec<String>)>> {
    let mut selection: Vec<(usize, Vec<String>)> = Vec::new();
    for (name, value) in &options.selection {
        let column = columns::find(names, name)?;
        let value = value.trim().to_owned();
        match selection.iter_mut().find(|(own, _)| *own == column) {
            Some((_, values)) if values.contains(&value) => {}
            Some((_, values)) => values.push(value),
            None => selection.push((column, vec![value])),
        }
    }
    Ok(selection)
}

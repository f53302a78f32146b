//! Tables whose time runs across the columns.

use std::ops::Range;

use super::grid::{Grid, GridRow};
use crate::Delimiter;
use crate::cell::Kind;
use crate::fields::{is_comment, split};
use crate::lines::Line;
use crate::time::Stamp;

/// With fewer, a header of years could be a row of data.
const FEWEST_TIMES: usize = 3;
/// The most years between two columns.
const LONGEST_STEP: i16 = 10;
/// The header is looked for among this many lines.
const HEADER_LINES: usize = 50;

/// Turns each line of a wide table into one line for each of its times.
#[derive(Clone, Debug)]
pub(crate) struct Wide {
    delimiter: Delimiter,
    pub header_line: usize,
    /// The names of the columns before the times, which say whose row it is.
    pub keys: Vec<String>,
    pub times: Vec<String>,
    /// Whether the times are only parts of a year, such as `Jan`.
    pub is_within_a_year: bool,
}

/// R puts an X before a name that starts with a digit.
fn as_time(name: &str) -> &str {
    name.strip_prefix('X')
        .filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
        .unwrap_or(name)
}

/// The first run of cells that pass a test.
fn run_of(row: &GridRow<'_>, test: impl Fn(&str) -> bool) -> Range<usize> {
    let passes = |column: &usize| test(row.text(*column));
    let start = (0..row.fields.len()).find(passes).unwrap_or(row.fields.len());
    start..start + (start..row.fields.len()).take_while(passes).count()
}

/// The columns that a row names by times, and whether those are parts of a year.
fn times_in(row: &GridRow<'_>) -> Option<(Range<usize>, bool)> {
    let is_time =
        |name: &str| Stamp::parse(as_time(name)).is_some_and(|stamp| stamp.is_on_the_calendar());
    let times = run_of(row, is_time);
    let years: Vec<i16> =
        times.clone().filter_map(|column| row.text(column).parse().ok()).collect();
    let steps = || years.windows(2).map(|pair| pair[1] - pair[0]);
    let is_like_years = steps().all(|step| (1..=LONGEST_STEP).contains(&step))
        || steps().all(|step| (1..=LONGEST_STEP).contains(&-step));
    if times.len() >= FEWEST_TIMES && 2 * times.len() >= row.fields.len() && is_like_years {
        return Some((times, false));
    }
    let period_of = |name: &str| {
        let is_word = name.starts_with(char::is_alphabetic) && !name.contains('-');
        Stamp::parse(&format!("2000 {name}")).filter(|_| is_word)?.periods().next()
    };
    // The months may be followed by seasons, which are another period.
    let first = (1..row.fields.len()).find_map(|column| period_of(row.text(column)))?;
    let parts = run_of(row, |name| period_of(name) == Some(first));
    (parts.len() > FEWEST_TIMES && parts.start > 0).then_some((parts, true))
}

impl Wide {
    /// `None` unless the table's header is a row of times.
    pub(super) fn detect(grid: &Grid<'_>) -> Option<Self> {
        let rows: Vec<&GridRow<'_>> = grid.rows.iter().filter(|row| !row.comment).collect();
        for (index, row) in rows.iter().enumerate().take(HEADER_LINES) {
            let Some((times, is_within_a_year)) = times_in(row) else {
                let is_full = row.fields.len() >= grid.kinds.len()
                    && row.fields.iter().all(|field| !field.text.is_empty());
                if is_full {
                    return None;
                }
                continue;
            };
            let below = &rows[index + 1..];
            let has_values =
                |row: &&GridRow<'_>| times.clone().any(|column| row.kind(column) == Kind::Number);
            // Rows of values near 2000 can each look like a row of years.
            let like_it =
                below.iter().take(HEADER_LINES).filter(|row| times_in(row).is_some()).count();
            if !below.iter().any(has_values) || 2 * like_it >= below.len().min(HEADER_LINES) {
                return None;
            }
            let key = |column: usize| {
                if row.text(column).is_empty() { "series" } else { row.text(column) }
            };
            return Some(Self {
                delimiter: grid.delimiter,
                header_line: row.line,
                keys: (0..times.start).map(|column| key(column).to_owned()).collect(),
                times: times.map(|column| as_time(row.text(column)).to_owned()).collect(),
                is_within_a_year,
            });
        }
        None
    }

    /// The delimiter of the lines that it makes. The file's own says something of its decimal mark.
    pub fn long_delimiter(&self) -> char {
        match self.delimiter {
            Delimiter::Char(own) => own,
            _ => '\t',
        }
    }

    fn line<'a>(&self, number: usize, cells: impl Iterator<Item = &'a str>) -> Line {
        let quoted: Vec<String> =
            cells.map(|cell| format!("\"{}\"", cell.replace('"', "\"\""))).collect();
        Line { number, text: quoted.join(&self.long_delimiter().to_string()) }
    }

    /// What one line becomes. One without any value is left as it is.
    pub fn lengthen(&self, line: Line) -> Vec<Line> {
        let keys = self.keys.iter().map(String::as_str);
        if line.number == self.header_line {
            let time = if self.is_within_a_year { "period" } else { "time" };
            return vec![self.line(line.number, keys.chain([time, "value"]))];
        }
        let fields = split(&line.text, self.delimiter);
        let cell = |column: usize| fields.get(column).map_or("", |field| &field.text);
        let has_cells = (0..self.times.len()).any(|k| !cell(self.keys.len() + k).is_empty());
        let repeats_header = as_time(cell(self.keys.len())) == self.times[0]
            && as_time(cell(self.keys.len() + 1)) == self.times[1];
        if line.number < self.header_line || is_comment(&line.text) || repeats_header {
            return vec![Line { number: line.number, text: format!("# {}", line.text) }];
        }
        if !has_cells && fields.len() < self.keys.len() + self.times.len() {
            return vec![line];
        }
        let own: Vec<&str> = (0..self.keys.len()).map(cell).collect();
        let mut lines = Vec::with_capacity(self.times.len());
        for (k, time) in self.times.iter().enumerate() {
            let cells = own.iter().copied().chain([time, cell(own.len() + k)]);
            lines.push(self.line(line.number, cells));
        }
        lines
    }
}

//! Tables whose time runs across the columns.

use super::grid::{Grid, GridRow};
use crate::Delimiter;
use crate::cell::{Kind, is_remark};
use crate::error::quoted;
use crate::fields::{is_comment, split};
use crate::lines::Line;
use crate::time::{Stamp, without_mark};

/// With fewer, a header of years could be a row of data.
const FEWEST_TIMES: usize = 3;
/// The most years between two columns.
const LONGEST_STEP: i16 = 10;
/// The header is looked for among this many lines.
const HEADER_LINES: usize = 50;
/// A message names this many columns.
const MOST_NAMED: usize = 12;

/// Turns each line of a wide table into one line for each of its times.
#[derive(Clone, Debug)]
pub(crate) struct Wide {
    delimiter: Delimiter,
    pub header_line: usize,
    /// The names of the columns before the times, which say whose row it is.
    keys: Vec<String>,
    /// The columns that are named by times, and those times.
    times: Vec<(usize, String)>,
    /// The names of the other columns among and after them.
    left_out: Vec<String>,
    /// Whether the times are only parts of a year, such as `Jan`.
    pub is_within_a_year: bool,
    /// Whether those years run newest first, so that each is read from its end.
    is_backwards: bool,
}

/// A name without a footnote's mark, or the X that R puts before a digit.
fn as_time(name: &str) -> &str {
    let name = name
        .strip_prefix('X')
        .filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
        .unwrap_or(name);
    without_mark(name).filter(|bare| is_time(bare)).unwrap_or(name)
}

fn is_time(name: &str) -> bool {
    Stamp::parse(name).is_some_and(|stamp| stamp.is_on_the_calendar())
}

fn columns_of(row: &GridRow<'_>, test: impl Fn(&str) -> bool) -> Vec<usize> {
    (0..row.fields.len()).filter(|&column| test(row.text(column))).collect()
}

/// The columns that a row names by times, and whether those are parts of a year.
fn times_in(row: &GridRow<'_>, fewest: usize) -> Option<(Vec<usize>, bool)> {
    let times = columns_of(row, |name| is_time(as_time(name)));
    let year = |column: usize| row.text(column).parse::<i16>().ok();
    let neighbours = times.windows(2).filter(|pair| pair[1] == pair[0] + 1);
    let steps: Vec<i16> =
        neighbours.filter_map(|pair| Some(year(pair[1])? - year(pair[0])?)).collect();
    let is_like_years = [1, -1]
        .iter()
        .any(|sign| steps.iter().all(|step| (1..=LONGEST_STEP).contains(&(sign * step))));
    let has_other_numbers = (0..row.fields.len())
        .any(|column| row.kind(column) == Kind::Number && !times.contains(&column));
    let are_mostly_times = 2 * times.len() >= row.fields.len();
    if times.len() >= fewest && is_like_years && (are_mostly_times || !has_other_numbers) {
        return Some((times, false));
    }
    let period_of = |name: &str| {
        let is_word = name.starts_with(char::is_alphabetic) && !name.contains('-');
        Stamp::parse(&format!("2000 {name}")).filter(|_| is_word)?.periods().next()
    };
    // The months may be followed by seasons, which are another period.
    let first = (1..row.fields.len()).find_map(|column| period_of(row.text(column)))?;
    let parts = columns_of(row, |name| period_of(name) == Some(first));
    (parts.len() > FEWEST_TIMES && parts[0] > 0).then_some((parts, true))
}

/// Whether the years in some column fall more often than they rise.
fn years_fall(rows: &[&GridRow<'_>], column: usize) -> bool {
    let years: Vec<i16> = rows
        .iter()
        .map(|row| row.text(column))
        .filter(|text| is_time(text))
        .filter_map(|text| text.parse().ok())
        .collect();
    years.windows(2).map(|pair| i32::from((pair[1] - pair[0]).signum())).sum::<i32>() < 0
}

impl Wide {
    /// `None` unless the table's header is a row of times.
    pub(super) fn detect(grid: &Grid<'_>, is_asked: bool) -> Option<Self> {
        let times_in = |row: &GridRow<'_>| times_in(row, if is_asked { 2 } else { FEWEST_TIMES });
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
                |row: &&GridRow<'_>| times.iter().any(|&column| row.kind(column) == Kind::Number);
            // Rows of values near 2000 can each look like a row of years.
            let like_it =
                below.iter().take(HEADER_LINES).filter(|row| times_in(row).is_some()).count();
            if !below.iter().any(has_values) || 2 * like_it >= below.len().min(HEADER_LINES) {
                return None;
            }
            let key = |column: usize| {
                if row.text(column).is_empty() { "series" } else { row.text(column) }
            };
            let others = (times[0]..row.fields.len())
                .filter(|column| !times.contains(column) && !row.text(*column).is_empty());
            return Some(Self {
                delimiter: grid.delimiter,
                header_line: row.line,
                keys: (0..times[0]).map(|column| key(column).to_owned()).collect(),
                times: times
                    .iter()
                    .map(|&column| (column, as_time(row.text(column)).to_owned()))
                    .collect(),
                left_out: others.map(|column| row.text(column).to_owned()).collect(),
                is_backwards: is_within_a_year
                    && (0..times[0]).any(|column| years_fall(below, column)),
                is_within_a_year,
            });
        }
        None
    }

    /// Its first time and its last, for a message.
    pub fn span(&self) -> String {
        format!("{} to {}", quoted(&self.times[0].1), quoted(&self.times[self.times.len() - 1].1))
    }

    /// Names the columns that are not read: in a warning, if one may be a time in an unknown spelling.
    pub fn remark(&self, notes: &mut Vec<String>, warnings: &mut Vec<String>) {
        if self.left_out.is_empty() {
            return;
        }
        let names: Vec<String> =
            self.left_out.iter().take(MOST_NAMED).map(|name| quoted(name)).collect();
        let remark = format!(
            "columns that are not times like the others were left out: {}",
            names.join(", ")
        );
        let has_a_year = |name: &String| name.split(|c: char| !c.is_ascii_digit()).any(is_time);
        if self.left_out.iter().any(has_a_year) {
            warnings.push(format!("{remark}; to read one, name it by its time alone"));
        } else {
            notes.push(remark);
        }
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
        let has_cells = self.times.iter().any(|(column, _)| !cell(*column).is_empty());
        let repeats_header =
            self.times[..2].iter().all(|(column, time)| as_time(cell(*column)) == time);
        if line.number < self.header_line || is_comment(&line.text) || repeats_header {
            return vec![Line { number: line.number, text: format!("# {}", line.text) }];
        }
        // A spreadsheet pads its footer with empty cells.
        let is_padded_text =
            is_remark(cell(0)) || (0..self.keys.len()).all(|key| cell(key).is_empty());
        if !has_cells && (is_padded_text || fields.len() < self.keys.len() + self.times.len()) {
            return vec![line];
        }
        let own: Vec<&str> = (0..self.keys.len()).map(cell).collect();
        let mut lines = Vec::with_capacity(self.times.len());
        for (column, time) in &self.times {
            let cells = own.iter().copied().chain([time, cell(*column)]);
            lines.push(self.line(line.number, cells));
        }
        if self.is_backwards {
            lines.reverse();
        }
        lines
    }
}

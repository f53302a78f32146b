//! Which column is the time, and which are observed.

use super::grid::{Grid, mode};
use super::names::{is_index_name, is_time_name, same_name};
use crate::cell::{Kind, number};
use crate::date::Date;
use crate::error::ReadErrorKind::{Ambiguous, NoData, Options};
use crate::error::{Result, quoted};
use crate::{Decimal, ReadOptions};

/// The column that says when, or at least which, each row is.
#[derive(Clone, Debug)]
pub(crate) struct Labels {
    pub column: usize,
    /// Dates, numbers, or text that has no order.
    pub kind: Kind,
    /// Whether the next column holds the time of day.
    pub with_clock: bool,
    /// Whether it only counts the file's candidate rows.
    pub is_index: bool,
}

/// Whether a column's numbers, once sorted, nearly all differ by the same amount, or are dates
/// like 20240131. Sorting first means that a shuffled time column is still known for one.
pub(super) fn counts_steadily(grid: &Grid<'_>, start: usize, column: usize) -> bool {
    let numbers = grid.rows[start..].iter().filter(|row| row.kind(column) == Kind::Number);
    let cells: Vec<&str> = numbers.map(|row| row.text(column)).collect();
    let mut values: Vec<f64> =
        cells.iter().filter_map(|text| number(text, Decimal::Point)).collect();
    values.sort_by(f64::total_cmp);
    evenly_spaced(&values) || (values.len() > 2 && cells.iter().all(|text| is_compact_date(text)))
}

/// Whether four in five of the steps are the same, to six decimals. The rest may be holes.
fn evenly_spaced(sorted: &[f64]) -> bool {
    let steps = sorted.windows(2).map(|pair| ((pair[1] - pair[0]) * 1e6).round() as i64);
    let Some((step, count)) = mode(steps) else { return false };
    step > 0 && count >= 2 && 5 * count >= 4 * (sorted.len() - 1)
}

fn is_compact_date(text: &str) -> bool {
    text.len() == 8 && !text.contains(['.', ',', '-']) && Date::parse(text).is_some()
}

fn find(names: &[String], wanted: &str) -> Result<usize> {
    let matching = |same: &dyn Fn(&str) -> bool| {
        (0..names.len()).filter(|&column| same(&names[column])).collect::<Vec<_>>()
    };
    let exact = matching(&|name| name == wanted);
    let found = if exact.is_empty() { matching(&|name| same_name(name, wanted)) } else { exact };
    match (&found[..], wanted.trim().parse::<usize>()) {
        ([column], _) => Ok(*column),
        ([], Ok(position)) if (1..=names.len()).contains(&position) => Ok(position - 1),
        ([], _) => {
            let known: Vec<_> = names
                .iter()
                .filter(|name| !name.is_empty())
                .take(40)
                .map(|name| quoted(name).replace('`', ""))
                .collect();
            Err(Options.because(corpuscle_core::Error::unknown_name("column", wanted, &known)))
        }
        (_, _) => Err(Ambiguous.because(format!(
            "several columns are named {}; give its number, from 1, in its place",
            quoted(wanted)
        ))),
    }
}

fn choose_labels(
    grid: &Grid<'_>,
    start: usize,
    names: &[String],
    taken: &[usize],
) -> Option<usize> {
    let kinds = &grid.kinds;
    if kinds.len() == 1 {
        return None;
    }
    let free = || (0..kinds.len()).filter(|column| !taken.contains(column));
    let named_as_time =
        |column: usize| kinds[column] == Kind::Number && is_time_name(&names[column]);

    // Dates, wherever they stand.
    if let Some(column) = free().find(|&column| kinds[column] == Kind::Date) {
        return Some(column);
    }
    // A time's name in front or just after an index, if that leaves something to observe.
    if let Some(column) = free().find(|&column| !is_index_name(&names[column]))
        && column <= 1
        && named_as_time(column)
        && (0..kinds.len()).any(|other| other != column && kinds[other] != Kind::Text)
    {
        return Some(column);
    }
    // A first column of words, or of numbers that are named as a time or count like one.
    if free().next() == Some(0) {
        let labels_rows = match kinds[0] {
            Kind::Number => named_as_time(0) || counts_steadily(grid, start, 0),
            kind => kind == Kind::Text,
        };
        if labels_rows {
            return Some(0);
        }
    }
    // Anywhere else, only if both its name and its values say so.
    free().find(|&column| named_as_time(column) && counts_steadily(grid, start, column))
}

pub(super) fn choose(
    grid: &Grid<'_>,
    start: usize,
    names: &[String],
    has_header: bool,
    options: &ReadOptions,
) -> Result<(Option<Labels>, Vec<usize>)> {
    let asked = asked_for(names, options)?;
    let kind = |column: usize| grid.kinds.get(column).copied().unwrap_or(Kind::Gap);
    let unordered = options.time_column.as_deref() == Some("none");
    let column = match &options.time_column {
        Some(name) if !unordered => Some(find(names, name)?),
        _ => choose_labels(grid, start, names, &asked),
    };
    let labels = column.map(|column| {
        let is_clock = |column| {
            Date::parse(grid.rows[start].text(column)).is_some_and(|date| date.is_time_of_day())
        };
        let with_clock = kind(column) == Kind::Date && !is_clock(column) && is_clock(column + 1);
        let kind = if unordered || kind(column) == Kind::Gap { Kind::Text } else { kind(column) };
        Labels { column, kind, with_clock, is_index: is_index_name(&names[column]) }
    });
    if !asked.is_empty() {
        return Ok((labels, check_asked(asked, options)?));
    }

    let eligible = |candidate: &usize| {
        Some(*candidate) != column
            && !(*candidate == 0 && names.len() > 1 && has_header && is_index_name(&names[0]))
    };
    let of_kind = |wanted: Kind| {
        (0..names.len())
            .filter(eligible)
            .filter(|&candidate| kind(candidate) == wanted)
            .collect::<Vec<_>>()
    };
    let mut candidates = of_kind(Kind::Number);
    // A stream may start with gaps, so an empty column with a name still counts.
    if candidates.len() < options.width.unwrap_or(1) {
        candidates.extend(
            of_kind(Kind::Gap).into_iter().filter(|&candidate| !names[candidate].is_empty()),
        );
        candidates.sort_unstable();
    }
    if candidates.is_empty() {
        candidates = of_kind(Kind::Text);
        // A lone column of words is taken, so that the error names the cell that is no number.
        if candidates.len() > 1 {
            candidates.clear();
        }
    }
    // In what `corpuscle simulate` writes, the observations are y, or y0, y1 and so on.
    let is_y = |candidate: &usize| {
        names[*candidate]
            .strip_prefix('y')
            .is_some_and(|rest| rest.bytes().all(|byte| byte.is_ascii_digit()))
    };
    if names[0] == "step" && candidates.iter().any(is_y) {
        candidates.retain(is_y);
    }
    Ok((labels, check_found(candidates, names, options)?))
}

/// The observed columns of a table that holds nothing but numbers.
pub(super) fn choose_among_numbers(names: &[String], options: &ReadOptions) -> Result<Vec<usize>> {
    let asked = asked_for(names, options)?;
    if asked.is_empty() {
        return check_found((0..names.len()).collect(), names, options);
    }
    check_asked(asked, options)
}

fn asked_for(names: &[String], options: &ReadOptions) -> Result<Vec<usize>> {
    options.columns.iter().map(|wanted| find(names, wanted)).collect()
}

fn check_asked(asked: Vec<usize>, options: &ReadOptions) -> Result<Vec<usize>> {
    match options.width {
        Some(width) if width != asked.len() => Err(Options.because(format!(
            "the model observes {width} column(s), but --column names {}",
            asked.len()
        ))),
        _ => Ok(asked),
    }
}

fn check_found(found: Vec<usize>, names: &[String], options: &ReadOptions) -> Result<Vec<usize>> {
    if found.is_empty() {
        return Err(NoData.because("there is no column of numbers"));
    }
    let width = options.width.unwrap_or(found.len());
    if found.len() == width {
        return Ok(found);
    }
    let listed: Vec<String> = found.iter().take(20).map(|&column| quoted(&names[column])).collect();
    let kind = if found.len() > width { Ambiguous } else { NoData };
    Err(kind.because(format!(
        "the model observes {width} column(s), and the file has numbers in {}; choose with --column",
        listed.join(", ")
    )))
}

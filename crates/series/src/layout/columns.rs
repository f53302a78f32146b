//! Finding columns by name, and choosing those that are observed.

use std::collections::HashMap;

use super::body::Body;
use super::names::{is_index_name, same_name};
use crate::ReadOptions;
use crate::cell::{Kind, is_percentage};
use crate::error::ReadErrorKind::{Ambiguous, NoData, Options};
use crate::error::{Result, quoted};

pub(super) fn find(names: &[String], wanted: &str) -> Result<usize> {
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

/// A column that a model names. `advice` is for when there is none.
fn find_for_a_model(names: &[String], wanted: &str, advice: &str) -> Result<usize> {
    let joined = |between: &str| wanted.replace("][", between);
    let bare = |between: &str| joined(between).replace(['[', ']'], "");
    let spellings = [wanted.to_owned(), bare("_"), joined(","), bare("")];
    let is_there = |same: fn(&str, &str) -> bool| {
        spellings.iter().find(|spelling| names.iter().any(|name| same(name, spelling)))
    };
    match is_there(|a, b| a == b).or_else(|| is_there(same_name)) {
        Some(spelling) => find(names, spelling),
        None => find(names, wanted)
            .map_err(|error| Options.because(format!("{}. {advice}", error.message))),
    }
}

fn find_all_for_a_model(names: &[String], wanted: &[String], advice: &str) -> Result<Vec<usize>> {
    // A long array would otherwise cost the square of its length.
    let mut by_name: HashMap<&str, Option<usize>> = HashMap::new();
    for (column, name) in names.iter().enumerate().filter(|_| wanted.len() > 1) {
        by_name.entry(name).and_modify(|only| *only = None).or_insert(Some(column));
    }
    let quickly = |name: &str| {
        *by_name.get(name).or_else(|| {
            by_name.get(&*name.replace(['[', ']'], "")).filter(|_| !name.contains("]["))
        })?
    };
    wanted
        .iter()
        .map(|name| quickly(name).map_or_else(|| find_for_a_model(names, name, advice), Ok))
        .collect()
}

pub(super) fn inputs(names: &[String], options: &ReadOptions) -> Result<Vec<usize>> {
    let advice =
        "The model has an input of that name: give it a column, here or in the table of --inputs";
    find_all_for_a_model(names, &options.inputs, advice)
}

/// The observed columns, where none were asked for. The `taken` ones have other uses.
pub(super) fn choose(
    body: &Body<'_>,
    taken: &[usize],
    options: &ReadOptions,
) -> Result<Vec<usize>> {
    let names = body.names;
    let is_index = |column: usize| {
        column == 0 && names.len() > 1 && body.has_header && is_index_name(&names[0])
    };
    let eligible = |column: &usize| !taken.contains(column) && !is_index(*column);
    let of_kind = |wanted: Kind| -> Vec<usize> {
        (0..names.len()).filter(eligible).filter(|&column| body.kind(column) == wanted).collect()
    };
    let mut candidates = of_kind(Kind::Number);
    // Percentages usually stand beside the values that they were worked out from.
    let is_plain = |column: &usize| !body.cells(*column).any(is_percentage);
    if candidates.iter().filter(|column| is_plain(column)).count() >= options.width.unwrap_or(1) {
        candidates.retain(is_plain);
    }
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
    check_found(candidates, names, options)
}

/// The observed columns of a table that holds nothing but numbers.
pub(super) fn choose_among_numbers(names: &[String], options: &ReadOptions) -> Result<Vec<usize>> {
    let asked = asked_for(names, true, options)?;
    let mut observed = if asked.is_empty() {
        check_found((0..names.len()).collect(), names, options)?
    } else {
        check_asked(asked, options)?
    };
    observed.extend(inputs(names, options)?);
    Ok(observed)
}

pub(super) fn asked_for(
    names: &[String],
    has_header: bool,
    options: &ReadOptions,
) -> Result<Vec<usize>> {
    if options.columns.is_empty() && has_header {
        let advice =
            "The model observes that name: rename one of them, or choose the column with --column";
        return find_all_for_a_model(names, &options.model_columns, advice);
    }
    options.columns.iter().map(|wanted| find(names, wanted)).collect()
}

pub(super) fn check_asked(asked: Vec<usize>, options: &ReadOptions) -> Result<Vec<usize>> {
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

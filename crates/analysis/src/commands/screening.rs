//! A look at the data before an estimator spends any time on them.

use corpuscle::Parametric;
use corpuscle_catalogue::AnyModel;

use crate::failure::{Failure, Result};
use crate::monitor::Messenger;
use crate::parameters::{family, is_initial};
use crate::preparation::Prepared;
use crate::text::{listed, number};

/// With these shares of exact zeros among returns, there is a warning, and then a refusal. Below
/// them the local maximum is the answer that is wanted.
const MANY_ZEROS: f64 = 0.05;
const TOO_MANY_ZEROS: f64 = 0.2;
/// A mean is judged against the means of this many stretches, of at least three rows each.
const STRETCHES: usize = 10;
/// It is clearly not zero at this many times their spread.
const CLEAR_MEAN: f64 = 2.0;
/// The first observation is simulated this often, if it comes within the next number of rows.
const SIMULATIONS: u64 = 64;
const LATEST_FIRST_ROW: usize = 1000;
/// The standard deviations past which it is far from the initial state.
const FAR: f64 = 5.0;

/// Judges the rows that have been read ahead. `is_constrained` says whether the user has fixed a
/// parameter or given a prior, which may make up for what the data lack.
pub(super) fn screen(
    prepared: &Prepared<'_>,
    is_constrained: bool,
    messenger: &Messenger<'_>,
) -> Result<()> {
    let input = &prepared.input;
    let facts = prepared.model.facts();
    let columns: Vec<Vec<Option<f64>>> =
        (0..input.reader.columns().len()).map(|index| input.column(index)).collect();
    let present = |column: &[Option<f64>]| column.iter().flatten().copied().collect::<Vec<f64>>();
    let first = present(&columns[0]);

    let may_be_constant = facts.structure.largest_count.is_some() && first.first() != Some(&0.0);
    if columns.iter().all(|column| is_constant(&present(column))) && !may_be_constant {
        let fault = format!(
            "the data are constant (every value is {}), so the likelihood has no maximum and no \
             noise can be estimated; check --column",
            number(first.first().copied().unwrap_or(f64::NAN))
        );
        if !is_constrained {
            return Err(Failure::usage(fault));
        }
        messenger.doubt(fault);
    } else if facts.centred {
        check_zeros(&first, is_constrained, messenger)?;
    }
    if facts.zero_mean && has_a_mean(&first) {
        messenger.doubt(format!(
            "the data's mean is {}, and this model's is 0, so the estimates may only mimic that \
             mean; try --demean",
            number(mean(&first))
        ));
    }
    // A file's start is its own, and may well be estimated.
    if prepared.model.is_builtin() {
        check_initial_state(prepared, &columns, messenger);
    }
    Ok(())
}

fn is_constant(values: &[f64]) -> bool {
    values.len() > 1 && values.iter().all(|value| *value == values[0])
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub(super) fn spread(values: &[f64]) -> f64 {
    let centre = mean(values);
    mean(&values.iter().map(|value| (value - centre).powi(2)).collect::<Vec<_>>()).sqrt()
}

/// A return of exactly 0 grows ever likelier as the volatility is allowed to vanish.
fn check_zeros(returns: &[f64], is_constrained: bool, messenger: &Messenger<'_>) -> Result<()> {
    let zeros = returns.iter().filter(|value| **value == 0.0).count();
    let share = zeros as f64 / returns.len() as f64;
    let fault = format!(
        "{zeros} of the {} returns are exactly zero, which leaves the likelihood unbounded",
        returns.len()
    );
    let advice = "if they are days without trading, remove them or make them gaps";
    if share > TOO_MANY_ZEROS && !is_constrained {
        return Err(Failure::usage(format!("{fault}; {advice}")));
    }
    if share > MANY_ZEROS {
        messenger.doubt(format!("{fault}, and may distort the estimates; {advice}"));
    } else if zeros > 0 {
        messenger.note(format!("{fault}, so the estimates are those of a local maximum"));
    }
    Ok(())
}

/// Whether the mean stands clear of the series' slow wandering.
fn has_a_mean(values: &[f64]) -> bool {
    let length = values.len() / STRETCHES;
    if length < 3 {
        return false;
    }
    let means: Vec<f64> = values.chunks_exact(length).map(mean).collect();
    mean(values).abs() > CLEAR_MEAN * spread(&means)
}

/// An estimator would explain a first row that is out of reach by inflating the noise.
fn check_initial_state(
    prepared: &Prepared<'_>,
    columns: &[Vec<Option<f64>>],
    messenger: &Messenger<'_>,
) {
    let model = &prepared.typical;
    let mut names: Vec<&str> = Vec::new();
    let parameters = model.parameters();
    for parameter in parameters.iter().filter(|parameter| is_initial(model, &parameter.name)) {
        if !prepared.fixed.contains(&parameter.name) {
            return;
        }
        names.push(family(&parameter.name));
    }
    names.dedup();
    let advice = match names[..] {
        [] => "this model starts near 0, so try --demean".to_owned(),
        _ => format!("give {} with --set, or estimate it with --free", listed(names)),
    };
    for (index, column) in columns.iter().enumerate() {
        let Some(row) = column.iter().take(LATEST_FIRST_ROW).position(Option::is_some) else {
            continue;
        };
        let values: Vec<f64> = column.iter().flatten().copied().collect();
        let expected = simulated_at(model, row, index);
        // The model's noise is not known yet, and could be as much as the rows differ by.
        let changes: Vec<f64> = values.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).collect();
        let reach = (spread(&expected).powi(2) + mean(&changes) / 2.0).sqrt();
        if (values[0] - mean(&expected)).abs() > FAR * reach {
            return messenger.doubt(format!(
                "the first observation, {}, is far from the initial state, which predicts {} ± {}, \
                 and the estimates will be distorted to bridge the gap; {advice}",
                number(values[0]),
                number(mean(&expected)),
                number(spread(&expected))
            ));
        }
    }
}

/// Draws of one observed column at a row, from the simulations that get that far.
fn simulated_at(model: &AnyModel, row: usize, column: usize) -> Vec<f64> {
    let draw = |seed: u64| {
        let mut simulate = model.simulate(seed);
        let last = (0..=row).map(|_| simulate(&None)).reduce(|before, next| before.and(next))?;
        last.ok()?.observation.get(column).copied()
    };
    (0..SIMULATIONS).filter_map(draw).collect()
}

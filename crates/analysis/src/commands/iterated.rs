//! The options of a global fit: its starts, and iterated filtering.

use corpuscle::internal::{check_particles, thread_count};
use corpuscle::{IteratedOptions, Parameter, Parametric, Scatter};
use corpuscle_catalogue::AnyModel;

use super::priors::Prior;
use crate::choices::Choices;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::parameters::{covers, is_initial};
use crate::preparation::Prepared;

/// The starts by default: enough to fill a box somewhat, or to see whether iterated filtering agrees with itself.
const STARTS_IN_A_BOX: usize = 8;
const ITERATED_STARTS: usize = 4;

/// The starts to draw, if any are, and their number.
pub(super) fn scatter(
    model: &AnyModel,
    priors: &[Prior],
    is_iterated: bool,
    choices: &mut Choices,
) -> Result<Option<(Scatter, usize)>> {
    let written: Vec<String> = choices.pick("box", Vec::new())?;
    let by_default = match (written.is_empty(), is_iterated) {
        (false, _) => Some(STARTS_IN_A_BOX),
        (true, true) => Some(ITERATED_STARTS),
        (true, false) => None,
    };
    let Some(count) = choices.pick("starts", by_default)? else { return Ok(None) };
    let mut scatter = Scatter::new(count);
    for prior in priors.iter().filter(|prior| prior.is_proper()) {
        let log_density = prior.log_density.clone();
        scatter = scatter.log_prior(&prior.name, move |value| log_density(value));
    }
    for entry in written.iter().flat_map(|list| outside_brackets(list)) {
        let parsed = entry.split_once('=').and_then(|(name, ends)| Some((name, stretch(ends)?)));
        let Some((given, (low, high))) = parsed else {
            return Err(Failure::usage(format!("--box takes NAME=LOW:HIGH, not `{entry}`")));
        };
        for name in meant_by(model, given)? {
            scatter = scatter.within(&name, low, high);
        }
    }
    Ok(Some((scatter, count)))
}

/// Splits a list at its commas, but not at those of `m[0, 1]`.
fn outside_brackets(list: &str) -> impl Iterator<Item = &str> {
    let mut is_inside = false;
    list.split(move |letter| {
        is_inside = letter == '[' || (is_inside && letter != ']');
        letter == ',' && !is_inside
    })
}

/// Reads `LOW:HIGH`.
pub(super) fn stretch(text: &str) -> Option<(f64, f64)> {
    let (low, high) = text.split_once(':')?;
    Some((low.trim().parse().ok()?, high.trim().parse().ok()?))
}

/// The parameter that a user's name stands for, or all the entries of an array.
pub(super) fn meant_by(model: &AnyModel, given: &str) -> Result<Vec<String>> {
    let parameters = model.parameters();
    let meant = parameters.iter().filter(|own| covers(model, given, &own.name));
    let names: Vec<String> = meant.map(|own| own.name.clone()).collect();
    if names.is_empty() {
        Parameter::find(&parameters, given)?;
    }
    Ok(names)
}

/// `is_polished` says whether another method follows.
pub(super) fn options(
    context: &Context<'_>,
    prepared: &Prepared<'_>,
    (starts, is_polished): (usize, bool),
    choices: &mut Choices,
) -> Result<IteratedOptions> {
    let model = &prepared.model;
    let mut initial: Vec<String> = model.parameters().into_iter().map(|own| own.name).collect();
    initial.retain(|name| is_initial(model, name));
    let mut options = IteratedOptions::default().initial(&initial);
    if !is_polished {
        options = options.without_polish();
    }

    let particles = crate::planning::given_particles(context);
    if let Some(particles) = particles {
        options = options.particles(particles);
    }
    if let Some(passes) = choices.pick("passes", None)? {
        options = options.passes(passes);
    }
    if let Some(factor) = choices.pick("cooling", None)? {
        options = options.cooling(factor);
    }
    for written in choices.pick("step", Vec::<String>::new())? {
        let parsed =
            written.split_once('=').and_then(|(name, sd)| Some((name, sd.trim().parse().ok()?)));
        let Some((given, sd)) = parsed else {
            return Err(Failure::usage(format!("--step takes one NAME=SD, not `{written}`")));
        };
        for name in meant_by(model, given)? {
            options = options.step(&name, sd);
        }
    }

    let most = particles.unwrap_or_else(|| options.most_particles());
    check_particles(most)?;
    // Each start's parameters, with a copy for a checkpoint; and two generations in each pass under way.
    let places = 8 * prepared.free_count();
    let passes = starts.min(2 * thread_count());
    let bytes_each = 2.0 * starts as f64 * places as f64
        + (passes * (3 * places + 2 * model.state_bytes() + 64)) as f64;
    let what = format_args!("iterated filtering with {most} particles from {starts} starts");
    context.budget.claim(what, most as f64 * bytes_each, "use fewer --particles or --starts")?;
    Ok(options)
}

//! The options of `fit --method if2`.

use corpuscle::internal::{check_particles, thread_count};
use corpuscle::{IteratedOptions, Parameter, Parametric};
use corpuscle_catalogue::AnyModel;

use crate::choices::Choices;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::options::FitOptions;
use crate::parameters::{covers, is_initial};
use crate::preparation::Prepared;
use crate::request::Command;

pub(super) fn options(
    context: &Context<'_>,
    prepared: &Prepared<'_>,
    choices: &mut Choices,
    seed: u64,
) -> Result<IteratedOptions> {
    let model = &prepared.model;
    let mut initial: Vec<String> = model.parameters().into_iter().map(|own| own.name).collect();
    initial.retain(|name| is_initial(model, name));
    let mut options = IteratedOptions::default().fix(&prepared.fixed).initial(&initial).seed(seed);

    let particles = choices.pick("particles", None)?;
    if let Some(particles) = particles {
        options = options.particles(particles);
    }
    if let Some(passes) = choices.pick("passes", None)? {
        options = options.passes(passes);
    }
    // As JSON, NaN would read as not given.
    choices.pick::<Option<f64>>("cooling", None)?;
    if let Command::Fit(FitOptions { cooling: Some(factor), .. }) = context.request.command {
        options = options.cooling(factor);
    }
    for written in choices.pick("step", Vec::<String>::new())? {
        options = with_step(options, model, &written)?;
    }

    let most = particles.unwrap_or(IteratedOptions::MOST_PARTICLES);
    check_particles(most)?;
    // Two generations of parameters, beside the states and weights of each thread's plain filter.
    let filters = 2 * thread_count();
    let bytes_each = 16 * prepared.free_count() + filters * (2 * model.state_bytes() + 64);
    let what = format_args!("iterated filtering with {most} particles");
    context.budget.claim(what, most as f64 * bytes_each as f64, "use fewer --particles")?;
    Ok(options)
}

/// An array's name sets the step of all its entries.
fn with_step(
    mut options: IteratedOptions,
    model: &AnyModel,
    written: &str,
) -> Result<IteratedOptions> {
    let parsed =
        written.split_once('=').and_then(|(name, sd)| Some((name, sd.trim().parse().ok()?)));
    let Some((given, sd)) = parsed else {
        return Err(Failure::usage(format!("--step takes one NAME=SD, not `{written}`")));
    };
    let parameters = model.parameters();
    if !parameters.iter().any(|own| covers(model, given, &own.name)) {
        Parameter::find(&parameters, given)?;
    }
    for parameter in parameters.iter().filter(|own| covers(model, given, &own.name)) {
        options = options.step(&parameter.name, sd);
    }
    Ok(options)
}

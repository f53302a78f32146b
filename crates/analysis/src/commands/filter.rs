//! Estimating each row's state from the rows so far.

use corpuscle::{EnsembleOptions, Settings, Update};
use corpuscle_catalogue::{AnyModel, FilterPlan, StreamingRun};

use crate::choices::Choices;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::methods::{self, check_offered};
use crate::names::{FilterMethod, Named, ProposalName, UpdateName};
use crate::options::{FilterOptions, check_finite};
use crate::planning::{self, Aim};
use crate::preparation::{Need, prepare};
use crate::report::Report;
use crate::streaming::{self, Answers, SavedRun, Streaming, replicate};

/// Enough for a mean to about a hundredth of the state's spread, at a tenth of a millisecond a row.
const PARTICLES: usize = 10_000;
/// A particle of the mixture Kalman filter solves most of the state exactly, so fewer will do.
const MIXTURE_PARTICLES: usize = 1000;
/// Quasi-random points are most even in powers of 2.
const QUASI_PARTICLES: usize = 4096;
/// Enough for some tens of states without localisation.
const MEMBERS: usize = 100;
/// What a datum takes in each member, with its prediction.
const DATUM_BYTES: f64 = 40.0;

pub(crate) fn run(context: &mut Context<'_>, options: &FilterOptions) -> Result<Report> {
    check_forecast(context, options)?;
    check_finite(&[("--inflation", options.inflation), ("--localisation", options.localisation)])?;
    let (saved, mut choices) = streaming::load(context, "filter")?;
    let method = choices.pick("method", default_method(context))?;
    let seed = choices.seed()?;
    let offered = methods::filters(context.abilities());
    check_offered(&context.setup.template, "method", method, &offered)?;

    let earlier = saved.as_ref().map(SavedRun::earlier);
    let prepared = prepare(context, Need::Values, earlier, &mut choices)?;
    let (runs, elsewhere) =
        replicate(context, &mut choices, (Some(method), seed), &|seed, choices| {
            build(context, &prepared.model, method, seed, choices)
        })?;
    say_what_is_not_measured(context, method, runs.len() > 1 || elsewhere.is_some());
    let description = context.describe(method.name(), &prepared.model, seed);
    let answers = Answers::Filtered { forecast: options.forecast };
    Streaming { prepared, choices, saved, runs, elsewhere, description, answers }.run(context)
}

/// Some methods' errors leave something out, or are not their own.
fn say_what_is_not_measured(context: &Context<'_>, method: FilterMethod, has_replicates: bool) {
    let messenger = context.messenger;
    let is_linear = context.abilities().exact.is_some();
    let approximates = |check: &str| {
        messenger.doubt(format!(
            "{method} only approximates a model that is not linear, by an amount that it cannot \
             measure; check it {check}"
        ));
    };
    match method {
        FilterMethod::Ekf | FilterMethod::Ukf if !is_linear => {
            approximates("against a particle filter");
        }
        FilterMethod::Enkf if !is_linear => approximates("on a simulated series"),
        FilterMethod::Enkf => {
            let doubt = "enkf gives no error for its means and spreads, which vary with the seed; \
                         compare seeds, or use --method kalman, which is exact for this model";
            messenger.doubt(doubt.into());
        }
        FilterMethod::Sqmc if !has_replicates => {
            let note = "one run of sqmc gives the errors that random draws would have; \
                        --replicates measures the log-likelihood's own, which is often far smaller";
            messenger.note(note.into());
        }
        _ => {}
    }
}

fn check_forecast(context: &Context<'_>, options: &FilterOptions) -> Result<()> {
    let outputs = context.request.outputs;
    if options.forecast > 0 && !outputs.table && !outputs.figure {
        return Err(Failure::usage(
            "--forecast adds rows to the table, so it needs --out or --plot",
        ));
    }
    let has_inputs =
        context.setup.template.default.file().is_some_and(|file| !file.outline().inputs.is_empty());
    if options.forecast > 0 && has_inputs && context.request.inputs.is_none() {
        return Err(Failure::usage(
            "--forecast needs the inputs' later values: give them with --inputs, or add rows that have inputs and no data",
        ));
    }
    if options.forecast > 0 && outputs.checkpoint {
        return Err(Failure::usage("--forecast cannot be used with --save"));
    }
    Ok(())
}

fn default_method(context: &Context<'_>) -> FilterMethod {
    if context.abilities().regimes && context.request.particles.proposal.is_none() {
        return FilterMethod::Mkf;
    }
    by_particles(context)
}

/// The plain particle filter that has the request's proposal.
pub(super) fn by_particles(context: &Context<'_>) -> FilterMethod {
    match context.request.particles.proposal {
        None | Some(ProposalName::Prior) => FilterMethod::Bootstrap,
        Some(_) => FilterMethod::Guided,
    }
}

pub(super) fn build(
    context: &Context<'_>,
    model: &AnyModel,
    method: FilterMethod,
    seed: u64,
    choices: &mut Choices,
) -> Result<Box<dyn StreamingRun>> {
    Ok(match method {
        FilterMethod::Kalman | FilterMethod::Forward => model.exact_filter()?,
        FilterMethod::Ekf | FilterMethod::Ukf => {
            model.gaussian_filter(method == FilterMethod::Ukf)?
        }
        FilterMethod::Mkf => {
            let settings = planning::settings(choices, MIXTURE_PARTICLES, Aim::Accuracy, seed)?;
            model.mixture_filter(settings, choices.pick("delay", 0)?)?
        }
        FilterMethod::Enkf => model.ensemble_filter(ensemble(context, model, seed, choices)?)?,
        FilterMethod::Bootstrap
        | FilterMethod::Guided
        | FilterMethod::Auxiliary
        | FilterMethod::Sqmc => {
            let plan = plan(context, method, seed, choices)?;
            planning::claim_extras(context, model, &plan, 1)?;
            model.particle_filter(&plan)?
        }
    })
}

fn ensemble(
    context: &Context<'_>,
    model: &AnyModel,
    seed: u64,
    choices: &mut Choices,
) -> Result<EnsembleOptions> {
    let members: usize = choices.pick("particles", MEMBERS)?;
    let update = match choices.pick("update", UpdateName::SquareRoot)? {
        UpdateName::SquareRoot => Update::SquareRoot,
        UpdateName::Perturbed => Update::Perturbed,
    };
    let options = EnsembleOptions::new(members)
        .seed(seed)
        .update(update)
        .inflation(choices.pick("inflation", 1.0)?);
    let data = model.facts().structure.width.unwrap_or(1) as f64;
    let what = format_args!("an ensemble of {members} members");
    context.budget.claim(what, DATUM_BYTES * data * members as f64, "use fewer --particles")?;
    let Some(radius) = choices.pick("localisation", None)? else { return Ok(options) };
    let no_places = || {
        Failure::usage("--localisation needs a model file, whose arrays say where the states lie")
    };
    Ok(options.localisation(model.file().ok_or_else(no_places)?.localisation(radius)?))
}

fn plan(
    context: &Context<'_>,
    method: FilterMethod,
    seed: u64,
    choices: &mut Choices,
) -> Result<FilterPlan> {
    let default_proposal = match method {
        FilterMethod::Guided => methods::proposals(context.abilities())[0],
        _ => ProposalName::Prior,
    };
    let proposal = choices.pick("proposal", default_proposal)?;
    if method == FilterMethod::Bootstrap && proposal != ProposalName::Prior {
        return Err(Failure::usage(format!(
            "the bootstrap filter draws from the prior; \
             for --proposal {proposal} use --method guided or auxiliary"
        )));
    }
    let quasi_random = method == FilterMethod::Sqmc;
    let settings = if quasi_random {
        // It resamples at every row, in its own way.
        Settings::new(choices.pick("particles", QUASI_PARTICLES)?).seed(seed)
    } else {
        planning::settings(choices, PARTICLES, Aim::Accuracy, seed)?
    };
    let plan = planning::filter(context, settings, proposal, Aim::Accuracy, choices)?;
    Ok(FilterPlan { auxiliary: method == FilterMethod::Auxiliary, quasi_random, ..plan })
}

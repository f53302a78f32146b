//! Sampling the parameters' posterior.

use corpuscle::{Error, Parameter, Parametric, Posterior, sample_bytes};
use corpuscle_catalogue::{AnyModel, FitPlan, LikelihoodPlan, Row, SamplePlan};

use super::keeper::Keeper;
use super::priors::{Prior, start_inside, with_the_models};
use super::screening::{screen, spread};
use super::search;
use super::whole_series::WholeSeries;
use crate::charts::posterior_figure;
use crate::choices::Choices;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::names::{FitMethod, RandomNumbersName};
use crate::options::SampleOptions;
use crate::parameters::describe;
use crate::planning::{self, Aim};
use crate::preparation::{Need, Prepared, prepare};
use crate::report::Report;
use crate::streaming::load_any;

const METHOD: &str = "pmmh";
/// Enough for R-hat to notice one that is stuck.
const CHAINS: usize = 4;
/// The proposal needs this long to adapt, however few draws are kept.
const LEAST_WARM_UP: usize = 100;
/// About what a run takes in a journal and its saved copy, for each parameter and beside them.
const RECORD_BYTES: [f64; 2] = [30.0, 250.0];

pub(crate) fn run(context: &mut Context<'_>, options: &SampleOptions) -> Result<Report> {
    let messenger = context.messenger;
    let iterations =
        options.iterations.ok_or_else(|| Failure::usage("--iterations must be given"))?;
    let (saved, mut choices) = load_any(context, "sample")?;
    let seed = choices.seed()?;
    let mut given: Vec<Prior> =
        options.prior.iter().map(|text| Prior::parse(text)).collect::<Result<_>>()?;
    let mut prepared = prepare(context, Need::Starts, None, &mut choices)?;
    prepared.input.read_all()?;
    given = with_the_models(given, &prepared.model, &prepared.fixed);
    let warm_up = options.warm_up.unwrap_or((iterations / 4).max(LEAST_WARM_UP));
    let chains = options.chains.unwrap_or(CHAINS);
    let free = prepared.free_count();
    let is_exact = planning::prefers_exact(context);
    planning::claim_curvature(context, free, is_exact)?;
    context.budget.claim(
        "the sample",
        sample_bytes(iterations, warm_up, chains, free),
        "run fewer iterations",
    )?;
    if context.uses_checkpoints() {
        let runs = (iterations as f64 + warm_up as f64) * chains as f64;
        let bytes = RECORD_BYTES[0] * free as f64 + RECORD_BYTES[1];
        context.budget.claim("the checkpoint", runs * bytes, "run fewer iterations")?;
    }
    screen(&prepared, prepared.fixes_dynamics() || !given.is_empty(), messenger)?;
    let ranges = start_inside(&given, &mut prepared)?;
    let typical = typical_values(&prepared);
    let series = WholeSeries::read(&mut prepared, messenger)?;
    let mut first_fit = first_fit(context, &prepared, &series.rows, &given, &mut choices)?;
    let Prepared { input, model, fixed, .. } = prepared;
    let (likelihood, affordable) = if is_exact {
        (LikelihoodPlan::Exact, 0)
    } else {
        planning::particle_likelihood(context, &model, Aim::Accuracy, &mut choices)?
    };
    let may_correlate = !is_exact && may_correlate(&model, &mut choices)?;
    choices.review(METHOD, messenger);
    // The iterations may change, so that chains can be made longer.
    choices.record("warm_up", warm_up);
    choices.record("chains", chains);
    choices.record("prior", &options.prior);
    choices.record("the start", describe(&model));
    let keeper = Keeper::new(context, saved, &series.rows, &mut choices)?;
    if let Some(fit) = &mut first_fit {
        fit.seed = seed;
        fit.journal = keeper.journal.clone();
    }
    let plan = SamplePlan {
        has_every_move: !model.is_builtin() || first_fit.is_some(),
        first_fit,
        journal: keeper.journal.clone(),
        role: context.role.clone(),
        fixed,
        likelihood,
        affordable,
        priors: given.iter().map(|prior| (prior.name.clone(), prior.log_density.clone())).collect(),
        ranges,
        typical,
        may_correlate,
        iterations,
        warm_up,
        chains,
        seed,
    };

    let total = plan.iterations.saturating_add(plan.warm_up).saturating_mul(plan.chains);
    let counter = messenger.count_estimates("iterations", Some(total));
    let posterior =
        keeper.watch(context, |stop| model.sample(&plan, &series.rows, &|| counter.step(), stop));
    drop(counter);
    let mut posterior = match posterior {
        Err(Error::Cancelled) => {
            keeper.finish(context)?;
            let mut report = series.nothing_yet(context, METHOD, &model, seed)?;
            report.no_posterior();
            return Ok(report);
        }
        posterior => posterior?,
    };
    for (name, text) in posterior.names.iter().zip(&mut posterior.priors) {
        if let Some(prior) = given.iter().rfind(|prior| prior.name == *name) {
            text.clone_from(&prior.text);
        }
    }

    let description = context.describe(METHOD, &at_the_mean(&model, &posterior)?, seed);
    write_draws(context, &posterior)?;
    keeper.finish(context)?;
    context.draw(&|| posterior_figure(&description.title(input.reader.name()), &posterior))?;
    let mut report = series.into_report(description);
    report.particles(posterior.particles);
    report.posterior(&posterior);
    report.cancelled = messenger.cancelled();
    for warning in posterior.warnings {
        messenger.doubt(warning);
    }
    Ok(report)
}

/// A built-in model's seeded draws are kept from release to release, so it has to ask.
fn may_correlate(model: &AnyModel, choices: &mut Choices) -> Result<bool> {
    Ok(match choices.pick("random_numbers", None)? {
        Some(name) => RandomNumbersName::Correlated == name,
        None => !model.is_builtin(),
    })
}

/// A global fit to start from, if one was asked for or the model needs one.
fn first_fit(
    context: &Context<'_>,
    prepared: &Prepared<'_>,
    rows: &[Row],
    priors: &[Prior],
    choices: &mut Choices,
) -> Result<Option<FitPlan>> {
    let method = search::default_method(context, prepared, rows, choices)?;
    if method != FitMethod::If2 && !choices.is_given("starts") && !choices.is_given("box") {
        return Ok(None);
    }
    // The chains pick their filter's options again, with other defaults.
    let mut own = choices.clone();
    let plan = search::plan(context, prepared, method, priors, &mut own)?;
    choices.pick::<Option<usize>>("starts", None)?;
    choices.pick::<Vec<String>>("box", Vec::new())?;
    Ok(Some(plan))
}

/// What the default priors are placed by: the guesses, and the least size of a parameter without
/// bounds. Without guesses the priors are flat, which suits any units.
fn typical_values(prepared: &Prepared<'_>) -> Option<(Vec<f64>, f64)> {
    let facts = prepared.model.facts();
    let data: Vec<f64> = prepared.input.first_column().into_iter().flatten().collect();
    let in_units = facts.follows_units || facts.shape.measured.is_some();
    let scale = Some(spread(&data)).filter(|spread| in_units && *spread > 0.0).unwrap_or(1.0);
    facts.abilities.guesses.then(|| (prepared.typical.values(), scale))
}

fn at_the_mean(model: &AnyModel, posterior: &Posterior) -> Result<AnyModel> {
    let parameters = model.parameters();
    let mut values = model.values();
    for (name, diagnostics) in posterior.names.iter().zip(&posterior.diagnostics) {
        values[Parameter::find(&parameters, name)?] = diagnostics.summary.mean;
    }
    Ok(model.with_values(&values)?)
}

fn write_draws(context: &mut Context<'_>, posterior: &Posterior) -> Result<()> {
    let Posterior { names, draws, .. } = posterior;
    context.start_table(&["iteration", "chain"], names)?;
    let chains = draws[0].len();
    for chain in 0..chains {
        for iteration in 0..draws[0][chain].len() {
            let values: Vec<f64> =
                draws.iter().map(|parameter| parameter[chain][iteration]).collect();
            context.write_row(&[iteration.to_string(), chain.to_string()], &values)?;
        }
    }
    context.finish_table()
}

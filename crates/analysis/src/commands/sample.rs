//! Sampling the parameters' posterior.

use corpuscle::crew::Role;
use corpuscle::{Error, Parameter, Parametric, Posterior, sample_bytes};
use corpuscle_catalogue::{AnyModel, SamplePlan};

use super::draws::{write_draws, write_rows};
use super::keeper::Keeper;
use super::priors::{Prior, start_inside, with_the_models};
use super::samplers::{self, SamplerChoice};
use super::screening::{screen, spread};
use super::whole_series::WholeSeries;
use crate::charts::posterior_figure;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::methods::{self, check_offered};
use crate::names::{Named, SampleMethod, TableName};
use crate::options::SampleOptions;
use crate::parameters::describe;
use crate::planning;
use crate::preparation::{Need, Prepared, prepare};
use crate::report::Report;
use crate::streaming::load_any;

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
    let (method, table) = method_and_table(context, options)?;
    let (saved, mut choices) = load_any(context, "sample")?;
    // A checkpoint is always of the default method, and need not record it.
    choices.ignore(&["method", "table"]);
    let seed = choices.seed()?;
    let mut given: Vec<Prior> =
        options.prior.iter().map(|text| Prior::parse(text)).collect::<Result<_>>()?;
    let mut prepared = prepare(context, Need::Starts, None, &mut choices)?;
    prepared.input.read_all()?;
    given = with_the_models(given, &prepared.model, &prepared.fixed);
    let warm_up = options.warm_up.unwrap_or((iterations / 4).max(LEAST_WARM_UP));
    let chains = options.chains.unwrap_or(CHAINS);
    let is_exact = planning::prefers_exact(context);
    claim_memory(context, prepared.free_count(), [iterations, warm_up, chains], is_exact)?;
    screen(&prepared, prepared.fixes_dynamics() || !given.is_empty(), messenger)?;
    let ranges = start_inside(&given, &mut prepared)?;
    let typical = typical_values(&prepared);
    let mut series = WholeSeries::read(&mut prepared, messenger)?;
    let SamplerChoice { sampler, mut first_fit, likelihood, affordable, may_correlate } =
        match method {
            SampleMethod::Smc2 => samplers::smc2(context, options, &prepared.model, &mut choices)?,
            _ => samplers::chains(context, options, &prepared, &series.rows, &given, &mut choices)?,
        };
    let Prepared { input, model, fixed, .. } = prepared;
    choices.review(method.name(), messenger);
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
        sampler,
        // The chains of particle Gibbs run side by side, and its paths are copied into the table.
        memory_limit: context.budget.left() / if method == SampleMethod::Gibbs { 3 } else { 1 },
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

    let counter = if method == SampleMethod::Smc2 {
        messenger.count_estimates("rows", Some(series.rows.len()))
    } else {
        let total = iterations.saturating_add(warm_up).saturating_mul(chains);
        messenger.count_estimates("iterations", Some(total))
    };
    let sampled =
        keeper.watch(context, |stop| model.sample(&plan, &series.rows, &|| counter.step(), stop));
    drop(counter);
    let mut sampled = match sampled {
        Err(Error::Cancelled) => {
            keeper.finish(context)?;
            let mut report = series.nothing_yet(context, method.name(), &model, seed)?;
            report.no_posterior();
            return Ok(report);
        }
        sampled => sampled?,
    };
    let defaults = name_priors(&mut sampled.posterior, &given);
    if method == SampleMethod::Smc2 {
        if !defaults.is_empty() {
            let names = defaults.join(", ");
            messenger.note(format!(
                "the evidence depends on the priors, which are defaults for {names}"
            ));
        }
        // One that was stopped has not seen them all.
        series.records.truncate(sampled.rows.len());
    }

    let description =
        context.describe(method.name(), &at_the_mean(&model, &sampled.posterior)?, seed);
    let title = description.title(input.reader.name());
    if table == TableName::Rows {
        let figure = write_rows(context, &sampled, &input, &series.records)?;
        context.draw(&|| figure(&title))?;
    } else {
        write_draws(context, &sampled, &model.facts().shape, series.rows.len())?;
        keeper.finish(context)?;
        context.draw(&|| posterior_figure(&title, &sampled.posterior))?;
    }
    let mut report = series.into_report(description);
    report.particles(sampled.posterior.particles);
    if let Some(log_evidence) = sampled.log_evidence {
        report.log_evidence(log_evidence);
    }
    report.posterior(&sampled.posterior);
    report.cancelled = messenger.cancelled();
    for warning in sampled.posterior.warnings {
        messenger.doubt(warning);
    }
    Ok(report)
}

/// Refuses a method that the model lacks, and what does not go with it.
fn method_and_table(
    context: &mut Context<'_>,
    options: &SampleOptions,
) -> Result<(SampleMethod, TableName)> {
    let method = options.method.unwrap_or(SampleMethod::Pmmh);
    check_offered(
        &context.setup.template,
        "method",
        method,
        &methods::samplers(context.abilities()),
    )?;
    let table = options.table.unwrap_or(TableName::Draws);
    let needed = match table {
        TableName::Draws => method,
        TableName::Paths => SampleMethod::Gibbs,
        TableName::Rows => SampleMethod::Smc2,
    };
    if method != needed {
        return Err(Failure::usage(format!("--table {table} needs --method {needed}")));
    }
    if table == TableName::Paths && context.request.reading.by.is_some() {
        return Err(Failure::usage(
            "--table paths cannot go with --by, as each series would have columns of its own; use --where",
        ));
    }
    if method == SampleMethod::Pmmh {
        return Ok((method, table));
    }
    if context.uses_checkpoints() {
        return Err(Failure::usage(format!(
            "--method {method} cannot --save or --resume; pmmh can"
        )));
    }
    if context.crew.is_some() {
        context.messenger.warn(format!(
            "the method {method} runs on this machine's threads, and not on the executor"
        ));
    }
    context.role = Role::Alone;
    Ok((method, table))
}

fn claim_memory(
    context: &Context<'_>,
    free: usize,
    [iterations, warm_up, chains]: [usize; 3],
    is_exact: bool,
) -> Result<()> {
    planning::claim_curvature(context, free, is_exact)?;
    let advice = "run fewer iterations";
    context.budget.claim("the sample", sample_bytes(iterations, warm_up, chains, free), advice)?;
    if context.uses_checkpoints() {
        let runs = (iterations as f64 + warm_up as f64) * chains as f64;
        let bytes = RECORD_BYTES[0] * free as f64 + RECORD_BYTES[1];
        context.budget.claim("the checkpoint", runs * bytes, advice)?;
    }
    Ok(())
}

/// Lists the given priors as they were written, and returns the parameters that have defaults.
fn name_priors(posterior: &mut Posterior, given: &[Prior]) -> Vec<String> {
    let mut defaults = Vec::new();
    for (name, text) in posterior.names.iter().zip(&mut posterior.priors) {
        match given.iter().rfind(|prior| prior.name == *name) {
            Some(prior) => text.clone_from(&prior.text),
            None => defaults.push(name.clone()),
        }
    }
    defaults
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

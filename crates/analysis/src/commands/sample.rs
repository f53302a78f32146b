//! Sampling the parameters' posterior.

use corpuscle::{Error, Parameter, Parametric, Posterior, sample_bytes};
use corpuscle_catalogue::{AnyModel, LikelihoodPlan, SamplePlan};
use corpuscle_plot::Panel;

use super::priors::{Prior, start_inside, with_a_files};
use super::screening::{screen, spread};
use super::whole_series::WholeSeries;
use crate::charts::Traces;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::options::SampleOptions;
use crate::planning::{self, Aim};
use crate::preparation::{Need, Prepared, prepare};
use crate::report::Report;

const METHOD: &str = "pmmh";
/// Enough for R-hat to notice one that is stuck.
const CHAINS: usize = 4;
/// The proposal needs this long to adapt, however few draws are kept.
const LEAST_WARM_UP: usize = 100;

pub(crate) fn run(context: &mut Context<'_>, options: &SampleOptions) -> Result<Report> {
    let messenger = context.messenger;
    if context.uses_checkpoints() {
        return Err(Failure::usage("a sample cannot --save or --resume"));
    }
    let iterations =
        options.iterations.ok_or_else(|| Failure::usage("--iterations must be given"))?;
    let mut choices = context.setup.choices.clone();
    let seed = choices.seed()?;
    let mut given: Vec<Prior> =
        options.prior.iter().map(|text| Prior::parse(text)).collect::<Result<_>>()?;
    let mut prepared = prepare(context, Need::Starts, None, &mut choices)?;
    prepared.input.read_all()?;
    if let Some(file) = prepared.model.file() {
        given = with_a_files(given, &file, &prepared.fixed);
    }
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
    screen(&prepared, prepared.fixes_dynamics() || !given.is_empty(), messenger)?;
    let ranges = start_inside(&given, &mut prepared)?;
    let typical = typical_values(&prepared);
    let Prepared { mut input, rows, model, fixed, .. } = prepared;
    let (likelihood, affordable) = if is_exact {
        (LikelihoodPlan::Exact, 0)
    } else {
        planning::particle_likelihood(context, &model, Aim::Accuracy, &mut choices)?
    };
    choices.review(METHOD, messenger);
    let plan = SamplePlan {
        fixed,
        likelihood,
        affordable,
        priors: given.iter().map(|prior| (prior.name.clone(), prior.log_density.clone())).collect(),
        ranges,
        typical,
        iterations,
        warm_up,
        chains,
        seed,
    };
    let series = WholeSeries::read(&mut input, rows, &model, messenger)?;

    let total = plan.iterations.saturating_add(plan.warm_up).saturating_mul(plan.chains);
    let counter = messenger.count_estimates("iterations", Some(total));
    let posterior =
        model.sample(&plan, &series.rows, &|| counter.step(), &|| messenger.should_stop());
    drop(counter);
    let mut posterior = match posterior {
        Err(Error::Cancelled) => {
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
    write_draws(context, &description.title(input.reader.name()), &posterior)?;
    let mut report = series.into_report(description);
    report.particles(posterior.particles);
    report.posterior(&posterior);
    report.cancelled = messenger.cancelled();
    for warning in posterior.warnings {
        messenger.doubt(warning);
    }
    Ok(report)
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

fn write_draws(context: &mut Context<'_>, title: &str, posterior: &Posterior) -> Result<()> {
    let Posterior { names, draws, .. } = posterior;
    context.start_table(&["iteration", "chain"], names)?;
    let chains = draws[0].len();
    let mut traces = Traces::new(names, (0..chains).map(|chain| format!("chain {chain}")));
    for chain in 0..chains {
        for iteration in 0..draws[0][chain].len() {
            let values: Vec<f64> =
                draws.iter().map(|parameter| parameter[chain][iteration]).collect();
            context.write_row(&[iteration.to_string(), chain.to_string()], &values)?;
            traces.push(chain, iteration as f64, &values);
        }
    }
    context.finish_table()?;
    context.draw(&|| traces.figure(title, &|name| Panel::new("iteration", name)))
}

//! Sampling the parameters' posterior.

use corpuscle::{Parameter, Parametric, Posterior};
use corpuscle_catalogue::{AnyModel, LikelihoodPlan, SamplePlan};
use corpuscle_plot::Panel;

use super::priors;
use super::whole_series::WholeSeries;
use crate::charts::Traces;
use crate::choices::Choices;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::options::SampleOptions;
use crate::parameters::fixed;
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
    let mut choices = Choices::new(context.request, None);
    let seed = choices.seed()?;
    let Prepared { mut input, model, .. } = prepare(context, Need::Starts, None, &mut choices)?;
    let fixed = fixed(&model, &mut choices)?;
    let likelihood = if planning::prefers_exact(context) {
        LikelihoodPlan::Exact
    } else {
        planning::particle_likelihood(context, &model, Aim::Accuracy, &mut choices)?
    };
    choices.warn_of_unused(METHOD, messenger);
    let plan = SamplePlan {
        fixed,
        likelihood,
        priors: options.prior.iter().map(|text| priors::parse(text)).collect::<Result<_>>()?,
        iterations,
        warm_up: options.warm_up.unwrap_or((iterations / 4).max(LEAST_WARM_UP)),
        chains: options.chains.unwrap_or(CHAINS),
        seed,
    };
    let series = WholeSeries::read(&mut input, &model, messenger)?;

    let total = plan.iterations.saturating_add(plan.warm_up).saturating_mul(plan.chains);
    let counter = messenger.count("iterations", Some(total));
    let posterior =
        model.sample(&plan, &series.rows, &|| counter.step(), &|| messenger.cancelled())?;
    drop(counter);

    let description = context.describe(METHOD, &at_the_mean(&model, &posterior)?, seed);
    write_draws(context, &description.title(input.reader.name()), &posterior)?;
    let mut report = series.into_report(description);
    report.particles(posterior.particles);
    report.posterior(&posterior);
    report.warn(posterior.warnings, messenger);
    Ok(report)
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

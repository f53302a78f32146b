//! Finding the parameters of maximum likelihood.

use corpuscle::{
    Error, Estimate, Gradient, Iterate, IteratedOptions, Parametric, RecursiveOptions,
    SearchOptions,
};
use corpuscle_catalogue::{AnyModel, FitPlan, LikelihoodPlan, StreamingRun};
use corpuscle_plot::Panel;

use super::iterated;
use super::screening::screen;
use super::whole_series::WholeSeries;
use crate::charts::Traces;
use crate::choices::Choices;
use crate::context::Context;
use crate::failure::Result;
use crate::methods::{self, check_offered};
use crate::names::{FitMethod, GradientName, Named, ProposalName};
use crate::planning::{self, Aim};
use crate::preparation::{Need, Prepared, prepare};
use crate::report::Report;
use crate::streaming::{self, Answers, SavedRun, Streaming, replicate};
use crate::text::{listed, number};

/// Too few bias the recursive estimate, most where the filter has several modes.
const RECURSIVE_PARTICLES: usize = 2000;
/// Rows enough to tell the transition's noise from the observation's.
const RECURSIVE_BLOCK: usize = 10;
/// About how many square matrices a recursive search holds at once.
const SEARCH_MATRICES: f64 = 40.0;
/// The values that fit on a line of progress.
const VALUES_SHOWN: usize = 6;

pub(crate) fn run(context: &mut Context<'_>) -> Result<Report> {
    let (saved, mut choices) = streaming::load(context, "fit")?;
    let default_method =
        if planning::prefers_exact(context) { FitMethod::Exact } else { FitMethod::Newton };
    let method = choices.pick("method", default_method)?;
    let seed = choices.seed()?;
    check_offered(&context.setup.template, "method", method, &methods::fits(context.abilities()))?;
    if method == FitMethod::Recursive {
        return on_a_stream(context, saved, choices, seed);
    }
    context.refuse_checkpoints("--method recursive")?;
    on_the_whole_series(context, method, choices, seed)
}

enum Search {
    Local(FitPlan),
    Iterated(IteratedOptions),
}

fn local_plan(
    context: &Context<'_>,
    prepared: &Prepared<'_>,
    method: FitMethod,
    choices: &mut Choices,
    seed: u64,
) -> Result<FitPlan> {
    let (likelihood, affordable) = match method {
        FitMethod::Exact => (LikelihoodPlan::Exact, 0),
        _ => planning::particle_likelihood(context, &prepared.model, Aim::Smoothness, choices)?,
    };
    Ok(FitPlan {
        other_starts: prepared.other_starts.iter().map(Parametric::values).collect(),
        fallbacks: prepared.fallbacks.iter().map(Parametric::values).collect(),
        fixed: prepared.fixed.clone(),
        likelihood,
        affordable,
        method: match method {
            FitMethod::Spsa => corpuscle::FitMethod::Search(Gradient::Spsa),
            FitMethod::Fdsa => corpuscle::FitMethod::Search(Gradient::Fdsa),
            FitMethod::Spsa2 => corpuscle::FitMethod::Search(Gradient::SecondOrder),
            _ => corpuscle::FitMethod::Newton,
        },
        em: method == FitMethod::Em,
        seed,
    })
}

fn on_the_whole_series(
    context: &mut Context<'_>,
    method: FitMethod,
    mut choices: Choices,
    seed: u64,
) -> Result<Report> {
    let messenger = context.messenger;
    let mut prepared = prepare(context, Need::Starts, None, &mut choices)?;
    prepared.input.read_all()?;
    if method != FitMethod::If2 {
        planning::claim_curvature(context, prepared.free_count(), method == FitMethod::Exact)?;
    }
    screen(&prepared, prepared.fixes_dynamics(), messenger)?;
    let search = match method {
        FitMethod::If2 => {
            Search::Iterated(iterated::options(context, &prepared, &mut choices, seed)?)
        }
        _ => Search::Local(local_plan(context, &prepared, method, &mut choices, seed)?),
    };
    choices.review(method.name(), messenger);
    let Prepared { mut input, rows, model, .. } = prepared;
    let series = WholeSeries::read(&mut input, rows, &model, messenger)?;

    let counter = messenger.count_estimates("iterates", None);
    let mut iterates = Vec::new();
    let mut keep = |iterate: Iterate| {
        counter.step_at(&listed(iterate.values.iter().take(VALUES_SHOWN).map(|&x| number(x))));
        iterates.push(iterate);
    };
    let stop = || messenger.should_stop();
    let fitted = match search {
        Search::Local(plan) => model.fit(&plan, &series.rows, &mut keep, &stop),
        Search::Iterated(options) => model.iterated_fit(options, &series.rows, &mut keep, &stop),
    };
    drop(counter);
    let fitted = match fitted {
        Err(Error::Cancelled) => {
            let mut report = series.nothing_yet(context, method.name(), &model, seed)?;
            report.estimates(&[], false);
            return Ok(report);
        }
        fitted => fitted?,
    };

    let description = context.describe(method.name(), &fitted.model, seed);
    let names: Vec<String> =
        fitted.parameters.iter().map(|parameter| parameter.name.clone()).collect();
    write_iterates(context, &description.title(input.reader.name()), &names, &iterates)?;

    let mut report = series.into_report(description);
    report.particles(fitted.particles);
    report.summary.particle_steps = Some(fitted.particle_steps);
    let Estimate { value, standard_error, .. } = fitted.log_likelihood;
    let is_measured = fitted.particles.is_some() && standard_error.is_finite();
    report.log_likelihood(value, is_measured.then_some(standard_error));
    report.estimates(&fitted.parameters, fitted.converged);
    report.cancelled = messenger.cancelled();
    for warning in fitted.warnings {
        messenger.doubt(warning);
    }
    Ok(report)
}

fn write_iterates(
    context: &mut Context<'_>,
    title: &str,
    names: &[String],
    iterates: &[Iterate],
) -> Result<()> {
    context.start_table(&["iteration", "start"], names)?;
    let starts = iterates.iter().map(|iterate| iterate.start + 1).max().unwrap_or(0);
    let mut traces = Traces::new(names, (0..starts).map(|start| format!("start {start}")));
    let mut iterations = vec![0u32; starts];
    for Iterate { start, values, .. } in iterates {
        let iteration = iterations[*start];
        context.write_row(&[iteration.to_string(), start.to_string()], values)?;
        traces.push(*start, iteration.into(), values);
        iterations[*start] += 1;
    }
    context.finish_table()?;
    context.draw(&|| traces.figure(title, &|name| Panel::new("iteration", name)))
}

fn on_a_stream(
    context: &mut Context<'_>,
    saved: Option<SavedRun>,
    mut choices: Choices,
    seed: u64,
) -> Result<Report> {
    let earlier = saved.as_ref().map(SavedRun::earlier);
    let prepared = prepare(context, Need::Start, earlier, &mut choices)?;
    if saved.is_none() {
        screen(&prepared, prepared.fixes_dynamics(), context.messenger)?;
    }
    let free = prepared.free_count();
    let search_bytes = SEARCH_MATRICES * 8.0 * (free as f64).powi(2);
    context.budget.claim(
        format_args!("a search over {free} parameters"),
        search_bytes,
        "hold some with --fix",
    )?;
    let runs = replicate(context, &mut choices, seed, &|seed, choices| {
        recursive_fit(context, &prepared.model, &prepared.fixed, seed, choices)
    })?;
    let description = context.describe(FitMethod::Recursive.name(), &prepared.model, seed);
    Streaming { prepared, choices, saved, runs, description, answers: Answers::Estimates }
        .run(context)
}

fn recursive_fit(
    context: &Context<'_>,
    model: &AnyModel,
    fixed: &[String],
    seed: u64,
    choices: &mut Choices,
) -> Result<Box<dyn StreamingRun>> {
    let settings = planning::settings(choices, RECURSIVE_PARTICLES, Aim::Smoothness, seed)?;
    let has_optimal = methods::proposals(context.abilities()).contains(&ProposalName::Optimal);
    let default_proposal = if has_optimal { ProposalName::Optimal } else { ProposalName::Prior };
    let proposal = choices.pick("proposal", default_proposal)?;
    let plan = planning::filter(context, settings, proposal, Aim::Smoothness, choices)?;
    planning::claim_extras(context, model, &plan, 1 + corpuscle::internal::thread_count())?;
    let gradient = match choices.pick("gradient", GradientName::Fdsa)? {
        GradientName::Fdsa => Gradient::Fdsa,
        GradientName::Spsa => Gradient::Spsa,
        GradientName::Spsa2 => Gradient::SecondOrder,
    };
    let options = RecursiveOptions::default()
        .search(SearchOptions::new(gradient).seed(seed))
        .block(choices.pick("block", RECURSIVE_BLOCK)?)
        .fix(fixed);
    Ok(model.recursive_fit(&plan, options)?)
}

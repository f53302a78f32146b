//! `corpuscle fit`.

use corpuscle::{
    FilterBuilder, Fit, Gradient, Likelihood, RecursiveFit, RecursiveOptions, SearchOptions,
};
use corpuscle_plot::{Panel, Thinned};

use super::{report_estimates, rows};
use crate::args::{FitArgs, SeriesArgs};
use crate::catalogue::cells::{Context, Listed};
use crate::catalogue::entry::Entry;
use crate::charts::traces;
use crate::choices::Choices;
use crate::failure::{Failure, Outcome};
use crate::input::{Need, Prepared, prepare};
use crate::names::{FitMethod, GradientName, ProposalName, listed};
use crate::online::{self, Saved, Stream, check_room, replicate};
use crate::output::{Table, check_paths, write_plot};
use crate::parameters::fixed;
use crate::report::{Report, number, progress};

pub(super) fn methods<M: Listed>(entry: &Entry<M>) -> Vec<FitMethod> {
    let exact = entry.exact.as_ref().map(|_| FitMethod::Exact);
    let searches = [FitMethod::Newton, FitMethod::Spsa, FitMethod::Fdsa, FitMethod::Spsa2];
    exact
        .into_iter()
        .chain(searches)
        .chain(entry.em.map(|_| FitMethod::Em))
        .chain([FitMethod::Recursive])
        .collect()
}

/// The exact likelihood serves unless an option asks for particles.
pub(super) fn prefers_exact<M: Listed>(entry: &Entry<M>, choices: &Choices) -> bool {
    entry.exact.is_some() && !choices.has("particles") && !choices.has("proposal")
}

/// The particle likelihood that the options describe. `smooth` makes it fit for differences.
pub(super) fn likelihood<M: Listed>(
    entry: &Entry<M>,
    model: &M,
    args: &SeriesArgs,
    smooth: bool,
    choices: &mut Choices,
) -> Outcome<Likelihood<M>> {
    let (count, proposal) =
        (args.particles.particles, choices.pick::<Option<ProposalName>>("proposal", None)?);
    if let Some(count) = count {
        corpuscle::internal::check_particles(count)?;
        let each = 2 * corpuscle::internal::state_bytes(model, &Context::after(0.0)) + 64;
        let bytes = count as f64 * each as f64 * rayon::current_num_threads() as f64;
        check_room(
            format_args!("a run of {count} particles on each thread"),
            bytes,
            args.memory_limit,
            "use fewer",
        )?;
    }
    let likelihood = if let Some(mixture) = entry.mixture.filter(|_| proposal.is_none()) {
        choices.pick("particles", 0)?;
        mixture()
    } else {
        let settings = choices.settings(1, if smooth { 1.0 } else { 0.5 }, 0)?;
        let base = FilterBuilder::new(settings);
        let base = if smooth { Likelihood::smoothed(base).trigger(settings.trigger) } else { base };
        let builder =
            entry.builder(base, proposal.unwrap_or(ProposalName::Prior), false, choices)?;
        if proposal.is_some() {
            Likelihood::filter(builder).automatic_particles()
        } else {
            Likelihood::best_of(builder)
        }
    };
    Ok(match count {
        Some(count) => likelihood.particles(count),
        None => likelihood,
    })
}

pub(super) fn run<M: Listed>(entry: &Entry<M>, args: &FitArgs) -> Outcome<()> {
    let FitArgs { series, checkpoints, .. } = args;
    check_paths(&series.common, Some(&series.data), Some(checkpoints))?;
    let (saved, mut choices) = Saved::load(checkpoints, args, "fit", entry.name)?;
    let usual = if prefers_exact(entry, &choices) { FitMethod::Exact } else { FitMethod::Newton };
    let (method, seed) = (choices.pick("method", usual)?, choices.seed()?);
    if !methods(entry).contains(&method) {
        return Err(entry.lacks("method", method, methods(entry)));
    }
    let streams = method == FitMethod::Recursive;
    if !streams && (saved.is_some() || checkpoints.save.is_some()) {
        return Err(Failure::usage(
            "only --method recursive can --save and --resume: the others need the whole series",
        ));
    }
    let need = if streams { Need::Start } else { Need::Starts };
    let Prepared { mut input, models, structure } =
        prepare(entry, series, need, saved.as_ref().map(Saved::context), &mut choices)?;
    let (model, mut watch) = (&models[0], entry.watch(&models[0]));
    let fixed = fixed(model, &structure, &mut choices)?;

    if streams {
        let make = |seed, choices: &mut Choices| {
            Ok(online::recursive(
                recursive(entry, model, &fixed, seed, choices)?,
                structure.clone(),
            ))
        };
        let (runs, basics) = (
            replicate(&mut choices, seed, series.memory_limit, make)?,
            entry.basics(method, model, &structure, seed, &[]),
        );
        return Stream {
            args: series,
            checkpoints,
            choices,
            saved,
            input,
            runs,
            basics,
            watch,
            shape: None,
            smoothing: false,
            forecast: 0,
        }
        .run();
    }
    let likelihood = match &entry.exact {
        Some(exact) if method == FitMethod::Exact => (exact.likelihood)(),
        _ => likelihood(entry, model, series, true, &mut choices)?,
    };
    choices.warn_of_unused(method);
    let fit = Fit::new(model.clone())
        .starts(models[1..].to_vec())
        .fix(&fixed)
        .likelihood(likelihood)
        .seed(seed);
    let fit = match (method, entry.em) {
        (FitMethod::Spsa, _) => fit.method(corpuscle::FitMethod::Search(Gradient::Spsa)),
        (FitMethod::Fdsa, _) => fit.method(corpuscle::FitMethod::Search(Gradient::Fdsa)),
        (FitMethod::Spsa2, _) => fit.method(corpuscle::FitMethod::Search(Gradient::SecondOrder)),
        (FitMethod::Em, Some(em)) => em(fit),
        _ => fit,
    };
    let records = input.records(series.memory_limit)?;
    let (mut iterates, bar) = (Vec::new(), progress(None, "iterates"));
    let fitted = fit.run_with(&rows::<M>(&records, &mut watch), |iterate| {
        bar.inc(1);
        bar.set_message(listed(iterate.values.iter().take(6).map(|value| number(*value))));
        iterates.push(iterate);
    })?;
    drop(bar);

    let basics = entry.basics(method, &fitted.model, &structure, seed, &records);
    let names: Vec<String> = fitted.parameters.iter().map(|own| own.name.clone()).collect();
    write_iterates(series, &basics.title(&input), &names, &iterates)?;
    let mut report = Report::new(basics);
    report.particles(fitted.particles);
    report.field("particle_steps", fitted.particle_steps);
    report.log_likelihood(
        fitted.log_likelihood.value,
        fitted.particles.map(|_| fitted.log_likelihood.standard_error),
    );
    report_estimates(&mut report, &fitted.parameters, fitted.converged);
    report.record_warnings(watch.finish());
    fitted.warnings.into_iter().for_each(|warning| report.warn(warning));
    report.print(&series.common, false)
}

fn recursive<M: Listed>(
    entry: &Entry<M>,
    model: &M,
    fixed: &[String],
    seed: u64,
    choices: &mut Choices,
) -> Outcome<RecursiveFit<M>> {
    let settings = choices.settings(2000, 1.0, seed)?;
    let optimal = Some(entry.proposals[0].0).filter(|best| *best == ProposalName::Optimal);
    let base = Likelihood::smoothed(FilterBuilder::new(settings)).trigger(settings.trigger);
    let builder = entry.builder(
        base,
        choices.pick("proposal", optimal.unwrap_or(ProposalName::Prior))?,
        false,
        choices,
    )?;
    let gradient = match choices.pick("gradient", GradientName::Fdsa)? {
        GradientName::Fdsa => Gradient::Fdsa,
        GradientName::Spsa => Gradient::Spsa,
        GradientName::Spsa2 => Gradient::SecondOrder,
    };
    let options = RecursiveOptions::default()
        .search(SearchOptions::new(gradient).seed(seed))
        .block(choices.pick("block", 10)?);
    Ok(RecursiveFit::new(model.clone(), builder, options.fix(fixed))?)
}

fn write_iterates(
    args: &SeriesArgs,
    title: &str,
    names: &[String],
    iterates: &[corpuscle::Iterate],
) -> Outcome<()> {
    let mut table = Table::create(args.common.out.as_deref(), &["iteration", "start"], names)?;
    let starts = iterates.iter().map(|iterate| iterate.start + 1).max().unwrap_or(0);
    let mut runs: Vec<_> = (0..starts)
        .map(|start| (format!("start {start}"), vec![Thinned::default(); names.len()]))
        .collect();
    let mut counts = vec![0u32; starts];
    for corpuscle::Iterate { start, values, .. } in iterates {
        table.row(&[counts[*start].to_string(), start.to_string()], values)?;
        runs[*start]
            .1
            .iter_mut()
            .zip(values)
            .for_each(|(trace, value)| trace.push(counts[*start].into(), *value));
        counts[*start] += 1;
    }
    table.commit()?;
    write_plot(args.common.plot.as_deref(), || {
        traces(title, names, |name| Panel::new("iteration", name), &runs)
    })
}

//! `corpuscle smooth`.

use corpuscle::internal::state_bytes;
use corpuscle::{
    AncestryTree, Backward, Filter, FilterBuilder, Generation, History, Replicates,
    backward_reweighting, backward_simulation,
};
use corpuscle_series::Record;

use super::{cells, report_belief, rows};
use crate::args::{SeriesArgs, SmoothArgs};
use crate::catalogue::cells::{Context, Listed};
use crate::catalogue::entry::{Entry, Rows};
use crate::catalogue::shape::Shape;
use crate::charts::{StateChart, Timeline};
use crate::choices::Choices;
use crate::failure::{Failure, Outcome};
use crate::input::{Input, Need, Prepared, prepare};
use crate::names::{ProposalName, SmoothMethod};
use crate::online::{self, Health, Saved, Stream, check_room, replicate};
use crate::output::{Table, check_paths, write_plot};
use crate::report::{Basics, Report, progress};
use crate::watch::Watch;

pub(super) fn methods<M: Listed>(entry: &Entry<M>) -> Vec<SmoothMethod> {
    let particles = [
        SmoothMethod::Backward,
        SmoothMethod::Reweight,
        SmoothMethod::Ancestry,
        SmoothMethod::FixedLag,
    ];
    particles.into_iter().chain(entry.exact.as_ref().map(|exact| exact.method)).collect()
}

fn builder<M: Listed>(
    entry: &Entry<M>,
    seed: u64,
    choices: &mut Choices,
) -> Outcome<FilterBuilder<M>> {
    let base = FilterBuilder::new(choices.settings(1000, 0.5, seed)?);
    entry.builder(base, choices.pick("proposal", ProposalName::Prior)?, false, choices)
}

/// A whole series' results.
#[derive(Default)]
struct Smoothed {
    filtered: Vec<(Vec<f64>, Health)>,
    smoothed: Vec<Vec<f64>>,
    log_likelihoods: Vec<f64>,
    particles: Option<usize>,
}

pub(super) fn run<M: Listed>(entry: &Entry<M>, args: &SmoothArgs) -> Outcome<()> {
    let SmoothArgs { series, checkpoints, .. } = args;
    check_paths(&series.common, Some(&series.data), Some(checkpoints))?;
    let (saved, mut choices) = Saved::load(checkpoints, args, "smooth", entry.name)?;
    let usual = if args.lag.is_some() { SmoothMethod::FixedLag } else { SmoothMethod::Backward };
    let (method, seed) = (choices.pick("method", usual)?, choices.seed()?);
    if !methods(entry).contains(&method) {
        return Err(entry.lacks("method", method, methods(entry)));
    }
    if method != SmoothMethod::FixedLag && (saved.is_some() || checkpoints.save.is_some()) {
        return Err(Failure::usage(
            "only --method fixed-lag can --save and --resume: the others need the whole series",
        ));
    }
    let Prepared { mut input, models, structure } =
        prepare(entry, series, Need::Values, saved.as_ref().map(Saved::context), &mut choices)?;
    let (model, shape, mut watch) = (&models[0], entry.shape(&models[0]), entry.watch(&models[0]));

    if method == SmoothMethod::FixedLag {
        let (lag, most) =
            (choices.pick("lag", 20)?, input.reader.total_rows().filter(|_| saved.is_none()));
        let make = |seed, choices: &mut Choices| {
            Ok(online::lagged(
                builder(entry, seed, choices)?.build(model.clone())?,
                shape.clone(),
                lag,
                most,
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
            shape: Some(shape),
            smoothing: true,
            forecast: 0,
        }
        .run();
    }
    let records = input.records(series.memory_limit)?;
    let rows = rows::<M>(&records, &mut watch);
    let mut result = Smoothed::default();
    if let Some(exact) = entry.exact.as_ref().filter(|exact| exact.method == method) {
        let size = shape.components.len() as f64;
        let bytes = rows.len() as f64 * (8.0 * size * (size + 12.0) + 200.0);
        check_room(
            format_args!("smoothing {} rows", rows.len()),
            bytes,
            series.memory_limit,
            "use --method fixed-lag",
        )?;
        let mut filter = super::filter::build(entry, exact.filter, model, seed, &mut choices)?;
        choices.warn_of_unused(method);
        for cells in cells(&records) {
            let health = filter.step(cells, false)?;
            result.filtered.push((filter.belief()?, health));
        }
        (result.smoothed, result.log_likelihoods) =
            ((exact.smoother)(model, &shape, &rows)?, vec![filter.progress().1]);
    } else {
        let (builder, replicates) =
            (builder(entry, seed, &mut choices)?, choices.pick("replicates", 1)?);
        choices.warn_of_unused(method);
        result = by_particles(&builder, model, &rows, method, &shape, series.memory_limit)?;
        if replicates != 1 {
            result.log_likelihoods = Replicates::of(replicates, seed, |seed| {
                builder.clone().seed(seed).build(model.clone())?.run(&rows)
            })?
            .log_likelihoods;
        }
    }
    write(
        series,
        &input,
        &records,
        &shape,
        result,
        watch,
        entry.basics(method, model, &structure, seed, &records),
    )
}

fn by_particles<M: Listed>(
    builder: &FilterBuilder<M>,
    model: &M,
    rows: &Rows<M>,
    method: SmoothMethod,
    shape: &Shape,
    limit: u64,
) -> Outcome<Smoothed> {
    let (mut filter, particles, state) = (
        builder.build(model.clone())?,
        builder.settings().particles,
        state_bytes(model, &Context::after(0.0)) as f64,
    );
    // The history and the result; or for the tree, a few generations and a few lines through time.
    let per_particle = match method {
        SmoothMethod::Ancestry => 30.0 * (state + 20.0),
        SmoothMethod::Reweight => (2.0 * state + 36.0) * (rows.len() + 4) as f64,
        _ => (2.0 * state + 20.0) * (rows.len() + 4) as f64,
    };
    let what =
        format_args!("--method {method} with {particles} particles over {} rows", rows.len());
    let bytes = per_particle * particles as f64 + 600.0 * rows.len() as f64;
    check_room(
        what,
        bytes,
        limit,
        "use --method fixed-lag, whose memory does not grow, or fewer particles",
    )?;

    let (mut filtered, bar) = (Vec::new(), progress(Some(rows.len()), "rows filtered"));
    let record = |at: &Generation<'_, M>| {
        let health = Health {
            increment: at.log_likelihood_increment,
            weights: Some((at.particles.weights().ess(), particles)),
        };
        bar.inc(1);
        shape.of_particles(at.particles).map(|belief| filtered.push((belief, health)))
    };
    let smoothed: corpuscle::Result<_> = if method == SmoothMethod::Ancestry {
        let mut observers = (AncestryTree::with_limit(limit), record);
        filter.run_with(rows, &mut observers)?;
        observers.0.marginals()?.iter().map(|row| shape.of_particles(row)).collect()
    } else {
        let mut observers = (History::with_limit(limit), record);
        filter.run_with(rows, &mut observers)?;
        if method == SmoothMethod::Reweight {
            backward_reweighting(model, &observers.0)?
                .iter()
                .map(|row| shape.of_particles(row))
                .collect()
        } else {
            let paths = backward_simulation(model, &observers.0, particles, Backward::default())?;
            (0..rows.len()).map(|row| shape.of_particles(&paths.marginal(row)?)).collect()
        }
    };
    Ok(Smoothed {
        smoothed: smoothed?,
        filtered,
        log_likelihoods: vec![filter.log_likelihood()],
        particles: Some(particles),
    })
}

fn write(
    args: &SeriesArgs,
    input: &Input,
    records: &[Record],
    shape: &Shape,
    result: Smoothed,
    mut watch: Watch,
    basics: Basics,
) -> Outcome<()> {
    let mut table =
        Table::create(args.common.out.as_deref(), &[input.label_name()], &shape.columns())?;
    let (mut chart, mut timeline) =
        (StateChart::new(shape, input.reader.columns(), true), Timeline::new(input));
    for (step, ((record, (filtered, health)), smoothed)) in
        records.iter().zip(&result.filtered).zip(&result.smoothed).enumerate()
    {
        watch.filtered(step, record, *health);
        table.row(&[record.label.clone().unwrap_or_else(|| step.to_string())], smoothed)?;
        let x = timeline.place(step, Some(record));
        chart.observed(x, &record.values, None);
        chart.filtered(x, filtered);
        chart.estimated(x, smoothed);
    }
    table.commit()?;
    write_plot(args.common.plot.as_deref(), || chart.figure(&basics.title(input), &timeline))?;
    let mut report = Report::new(basics);
    report.particles(result.particles);
    report.replicates(&result.log_likelihoods)?;
    result.smoothed.last().inspect(|last| report_belief(&mut report, shape, last));
    report.record_warnings(watch.finish());
    report.print(&args.common, false)
}

//! `corpuscle filter`.

use corpuscle::FilterBuilder;

use crate::args::FilterArgs;
use crate::catalogue::cells::Listed;
use crate::catalogue::entry::Entry;
use crate::choices::Choices;
use crate::failure::{Failure, Outcome};
use crate::input::{Need, Prepared, prepare};
use crate::names::{FilterMethod, ProposalName};
use crate::online::{self, Online, Saved, Stream, replicate};
use crate::output::check_paths;

pub(super) fn methods<M: Listed>(entry: &Entry<M>) -> Vec<FilterMethod> {
    let guided = (entry.proposals.len() > 1).then_some(FilterMethod::Guided);
    let particles =
        [FilterMethod::Bootstrap].into_iter().chain(guided).chain([FilterMethod::Auxiliary]);
    particles.chain(entry.filters.iter().map(|(method, _)| *method)).collect()
}

pub(super) fn build<M: Listed>(
    entry: &Entry<M>,
    method: FilterMethod,
    model: &M,
    seed: u64,
    choices: &mut Choices,
) -> Outcome<Box<dyn Online>> {
    if let Some((_, make)) = entry.filters.iter().find(|(own, _)| *own == method) {
        return make(model.clone(), entry.shape(model), seed, choices);
    }
    let proposal = choices.pick(
        "proposal",
        if method == FilterMethod::Guided { entry.proposals[0].0 } else { ProposalName::Prior },
    )?;
    if method == FilterMethod::Bootstrap && proposal != ProposalName::Prior {
        return Err(Failure::usage(format!(
            "the bootstrap filter draws from the prior; for --proposal {proposal} use --method guided or auxiliary"
        )));
    }
    let base = FilterBuilder::new(choices.settings(10_000, 0.5, seed)?);
    let builder = entry.builder(base, proposal, method == FilterMethod::Auxiliary, choices)?;
    Ok(online::particles(builder.build(model.clone())?, entry.shape(model)))
}

pub(super) fn run<M: Listed>(entry: &Entry<M>, args: &FilterArgs) -> Outcome<()> {
    let FilterArgs { series, checkpoints, forecast, .. } = args;
    check_paths(&series.common, Some(&series.data), Some(checkpoints))?;
    if *forecast > 0 && series.common.out.is_none() && series.common.plot.is_none() {
        return Err(Failure::usage(
            "--forecast adds rows to the table, so it needs --out or --plot",
        ));
    }
    let (saved, mut choices) = Saved::load(checkpoints, args, "filter", entry.name)?;
    let usual = match series.particles.proposal {
        None if entry.mixture.is_some() => FilterMethod::Mkf,
        None | Some(ProposalName::Prior) => FilterMethod::Bootstrap,
        Some(_) => FilterMethod::Guided,
    };
    let (method, seed) = (choices.pick("method", usual)?, choices.seed()?);
    if !methods(entry).contains(&method) {
        return Err(entry.lacks("method", method, methods(entry)));
    }
    let Prepared { input, models, structure } =
        prepare(entry, series, Need::Values, saved.as_ref().map(Saved::context), &mut choices)?;
    let model = &models[0];
    let runs = replicate(&mut choices, seed, series.memory_limit, |seed, choices| {
        build(entry, method, model, seed, choices)
    })?;
    let (basics, watch, shape) = (
        entry.basics(method, model, &structure, seed, &[]),
        entry.watch(model),
        Some(entry.shape(model)),
    );
    Stream {
        args: series,
        checkpoints,
        choices,
        saved,
        input,
        runs,
        basics,
        watch,
        shape,
        smoothing: false,
        forecast: *forecast,
    }
    .run()
}

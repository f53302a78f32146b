//! Fitting a stream, row by row.

use corpuscle::{Gradient, RecursiveOptions, SearchOptions};
use corpuscle_catalogue::{AnyModel, StreamingRun};

use super::screening::screen;
use crate::choices::Choices;
use crate::context::Context;
use crate::failure::Result;
use crate::methods;
use crate::names::{FitMethod, GradientName, Named, ProposalName};
use crate::planning::{self, Aim};
use crate::preparation::{Need, prepare};
use crate::report::Report;
use crate::streaming::{Answers, SavedRun, Streaming, replicate};

/// Too few bias the recursive estimate, most where the filter has several modes.
const RECURSIVE_PARTICLES: usize = 2000;
/// Rows enough to tell the transition's noise from the observation's.
const RECURSIVE_BLOCK: usize = 10;
/// About how many square matrices a recursive search holds at once.
const SEARCH_MATRICES: f64 = 40.0;

pub(super) fn run(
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
    let (runs, elsewhere) = replicate(context, &mut choices, (None, seed), &|seed, choices| {
        recursive_fit(context, &prepared.model, &prepared.fixed, seed, choices)
    })?;
    let description = context.describe(FitMethod::Recursive.name(), &prepared.model, seed);
    Streaming {
        prepared,
        choices,
        saved,
        runs,
        elsewhere,
        description,
        answers: Answers::Estimates,
    }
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

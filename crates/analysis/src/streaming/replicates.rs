//! Independent copies of a streaming run.

use std::ops::Range;

use corpuscle::Replicates;
use corpuscle_catalogue::{Footprint, StreamingRun};

use crate::choices::Choices;
use crate::context::Context;
use crate::crew::{self, Dealer, Task};
use crate::failure::{Failure, Result};
use crate::names::FilterMethod;

const MOST_REPLICATES: usize = 1 << 24;
/// What a run takes beside its particles.
const RUN_BYTES: f64 = 4096.0;
/// A checkpoint is held as its parts and as a whole, whose buffer may have just doubled.
pub(super) const CHECKPOINT_COPIES: f64 = 3.0;

type Run = Box<dyn StreamingRun>;

/// Filters that only add their log-likelihoods to that of a first one, and that a crew runs.
pub(crate) struct Elsewhere {
    pub method: FilterMethod,
    pub particles: usize,
    /// The first one's seed, and the number with it.
    pub seed: u64,
    pub count: usize,
}

impl Elsewhere {
    /// Theirs, in order. If the run is cancelled, it gives those that it has, with a warning.
    pub fn log_likelihoods(&self, context: &Context<'_>) -> Result<Vec<f64>> {
        let Self { method, particles, seed, count } = *self;
        let Some(crew) = context.crew else { return Ok(Vec::new()) };
        let task_of = |indices: Range<usize>| {
            let seeds = indices.map(|index| Replicates::seed(seed, index)).collect();
            Task::Replicates(crew::Replicates { method, particles, seeds })
        };
        let _stage = context.messenger.count("replicates", None);
        let answers: Vec<Option<Result<f64>>> =
            Dealer::new(crew, count - 1)
                .deal(1..count, &task_of, &|| context.messenger.cancelled())?;
        let found: Vec<f64> = answers.into_iter().flatten().collect::<Result<_>>()?;
        let done = found.len() + 1;
        if done < count {
            context
                .messenger
                .doubt(format!("the run was stopped after {done} of {count} replicates"));
        }
        Ok(found)
    }
}

pub(crate) fn check_count(count: usize) -> Result<()> {
    if !(1..=MOST_REPLICATES).contains(&count) {
        return Err(Failure::usage(format!("--replicates must be from 1 to {MOST_REPLICATES}")));
    }
    Ok(())
}

/// The runs that the request asks for, once it is clear that they fit in memory. `make` builds one
/// from its seed, and `method` is the plain filter with its likelihood, if there is one.
/// A run without particles has no error to measure, so there is only one.
pub(crate) fn replicate(
    context: &Context<'_>,
    choices: &mut Choices,
    (method, seed): (Option<FilterMethod>, u64),
    make: &dyn Fn(u64, &mut Choices) -> Result<Run>,
) -> Result<(Vec<Run>, Option<Elsewhere>)> {
    let unpicked = choices.clone();
    let mut runs = vec![make(seed, choices)?];
    let Some(Footprint { particles, mut bytes_each, saved_bytes_each }) = runs[0].footprint()
    else {
        return Ok((runs, None));
    };

    let mut count: usize = choices.pick("replicates", 1)?;
    check_count(count)?;
    let mut elsewhere = None;
    // A checkpoint holds every replicate's particles.
    if let Some(method) = method
        && count > 1
        && context.crew.is_some()
        && !context.uses_checkpoints()
    {
        elsewhere = Some(Elsewhere { method, particles, seed, count });
        count = 1;
    }
    let mut what = format!("a run of {count} × {particles} particles");
    if context.request.outputs.checkpoint {
        what += " and its checkpoint";
        bytes_each += CHECKPOINT_COPIES * saved_bytes_each;
    }
    let bytes = count as f64 * (particles as f64 * bytes_each + RUN_BYTES);
    let advice = "use fewer particles or replicates, or a shorter lag";
    context.budget.claim(what, bytes, advice)?;

    for index in 1..count {
        runs.push(make(Replicates::seed(seed, index), &mut unpicked.clone())?);
    }
    Ok((runs, elsewhere))
}

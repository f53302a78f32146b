//! Independent copies of a streaming run.

use corpuscle::Replicates;
use corpuscle_catalogue::{Footprint, StreamingRun};

use crate::choices::Choices;
use crate::context::Context;
use crate::failure::{Failure, Result};

const MOST_REPLICATES: usize = 1_000_000;
/// What a run takes beside its particles.
const RUN_BYTES: f64 = 4096.0;
/// A checkpoint is held as its parts and as a whole, whose buffer may have just doubled.
pub(super) const CHECKPOINT_COPIES: f64 = 3.0;

type Run = Box<dyn StreamingRun>;

/// The runs that the request asks for, once it is clear that they fit in memory. `make` builds one
/// from its seed. A run without particles has no error to measure, so there is only one.
pub(crate) fn replicate(
    context: &Context<'_>,
    choices: &mut Choices,
    seed: u64,
    make: &dyn Fn(u64, &mut Choices) -> Result<Run>,
) -> Result<Vec<Run>> {
    let unpicked = choices.clone();
    let mut runs = vec![make(seed, choices)?];
    let Some(Footprint { particles, mut bytes_each, saved_bytes_each }) = runs[0].footprint()
    else {
        return Ok(runs);
    };

    let count: usize = choices.pick("replicates", 1)?;
    if !(1..=MOST_REPLICATES).contains(&count) {
        return Err(Failure::usage(format!("--replicates must be from 1 to {MOST_REPLICATES}")));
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
    Ok(runs)
}

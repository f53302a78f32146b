//! Making sure that a run fits in memory before it starts.

use corpuscle::Replicates;
use corpuscle::internal::check_memory;

use super::Online;
use crate::choices::Choices;
use crate::failure::{Failure, Outcome};

/// Refuses work past the limit, or past what the system will give, before any of it is allocated.
pub fn check_room(
    what: std::fmt::Arguments<'_>,
    bytes: f64,
    limit: u64,
    advice: &str,
) -> Outcome<()> {
    check_memory(what, bytes, limit, advice)?;
    // Pages that are never touched cost nothing.
    let mut trial = Vec::<u8>::new();
    let refused = trial.try_reserve_exact(bytes as usize).is_err();
    std::hint::black_box(trial);
    if refused {
        return Err(Failure::usage(format!(
            "{what} needs {:.0} MiB, more memory than this process can have: {advice}",
            bytes / 1_048_576.0
        )));
    }
    Ok(())
}

/// The runs of `--replicates`, each with its own seed, once it is clear that they fit in memory.
pub fn replicate(
    choices: &mut Choices,
    seed: u64,
    limit: u64,
    mut make: impl FnMut(u64, &mut Choices) -> Outcome<Box<dyn Online>>,
) -> Outcome<Vec<Box<dyn Online>>> {
    let unpicked = choices.clone();
    let mut runs = vec![make(seed, choices)?];
    let Some((particles, bytes)) = runs[0].size() else { return Ok(runs) };
    let count: usize = choices.pick("replicates", 1)?;
    if !(1..=1_000_000).contains(&count) {
        return Err(Failure::usage("--replicates must be from 1 to 1000000"));
    }
    let (bytes, advice) = (
        count as f64 * (particles as f64 * bytes + 4096.0),
        "use fewer particles or replicates, or a shorter lag",
    );
    check_room(format_args!("a run of {count} × {particles} particles"), bytes, limit, advice)?;
    for index in 1..count {
        runs.push(make(Replicates::seed(seed, index), &mut unpicked.clone())?);
    }
    Ok(runs)
}

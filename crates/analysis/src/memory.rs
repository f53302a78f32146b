//! Making sure that a run fits in memory before it starts.

use corpuscle::internal::check_memory;

use crate::failure::{Failure, Result};

/// Refuses work past the limit, or past what the system will give, before any of it is allocated.
pub(crate) fn check_available(what: &str, bytes: f64, limit: u64, advice: &str) -> Result<()> {
    check_memory(what, bytes, limit, advice)?;
    // Pages that are never touched cost nothing.
    let mut trial = Vec::<u8>::new();
    let refused = trial.try_reserve_exact(bytes as usize).is_err();
    std::hint::black_box(trial);
    if refused {
        let mebibytes = bytes / f64::from(1 << 20);
        return Err(Failure::usage(format!(
            "{what} needs {mebibytes:.0} MiB, more memory than this process can have: {advice}"
        )));
    }
    Ok(())
}

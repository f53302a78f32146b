//! Making sure that a run fits in memory before it starts.

use std::sync::atomic::{AtomicU64, Ordering};

use corpuscle::internal::check_memory;

use crate::failure::{Failure, Result};

/// Less than this is not worth asking the system for in advance.
const WORTH_A_TRIAL: f64 = (1 << 20) as f64;

/// The memory limit, and how much of it the parts of a run have claimed.
pub(crate) struct Budget {
    limit: u64,
    claimed: AtomicU64,
}

impl Budget {
    pub fn new(limit: u64) -> Self {
        Self { limit, claimed: AtomicU64::new(0) }
    }

    /// Refuses work past the limit, or past what the system will give, before any of it is allocated.
    pub fn claim(&self, what: impl std::fmt::Display, bytes: f64, advice: &str) -> Result<()> {
        let total = self.claimed.load(Ordering::Relaxed) as f64 + bytes;
        let is_most_of_it = bytes >= 0.99 * total;
        let beside = if is_most_of_it { "" } else { ", with the rest of the run," };
        check_memory(format_args!("{what}{beside}"), total, self.limit, advice)?;
        if bytes >= WORTH_A_TRIAL && !can_be_had(bytes) {
            let mebibytes = bytes / f64::from(1 << 20);
            return Err(Failure::usage(format!(
                "{what} needs {mebibytes:.0} MiB, more memory than this process can have: {advice}"
            )));
        }
        self.claimed.store(total as u64, Ordering::Relaxed);
        Ok(())
    }

    /// The bytes that nothing has claimed.
    pub fn left(&self) -> u64 {
        self.limit.saturating_sub(self.claimed.load(Ordering::Relaxed))
    }
}

fn can_be_had(bytes: f64) -> bool {
    // Pages that are never touched cost nothing.
    let mut trial = Vec::<u8>::new();
    let is_granted = trial.try_reserve_exact(bytes as usize).is_ok();
    std::hint::black_box(trial);
    is_granted
}

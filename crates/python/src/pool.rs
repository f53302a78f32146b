//! The threads that a run takes.

use std::cell::RefCell;

use corpuscle_analysis::{Failure, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};

const MOST_THREADS: usize = 1024;

struct Kept {
    pool: ThreadPool,
    /// The number of threads that was asked for.
    threads: Option<usize>,
    process: u32,
}

thread_local! {
    /// Starting threads would cost a short run more than its work. Each Python thread keeps its own, so that a run
    /// never waits for a thread of another run that is waiting for it.
    static KEPT: RefCell<Option<Kept>> = const { RefCell::new(None) };
}

/// Starts `work` on so many threads; by default, one for each core.
pub fn spawn(threads: Option<usize>, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let process = std::process::id();
    let kept = match KEPT.take() {
        Some(kept) if kept.process != process => {
            // A fork has none of its parent's threads, and must not touch their locks.
            std::mem::forget(kept);
            None
        }
        kept => kept.filter(|kept| kept.threads == threads),
    };
    let pool = match kept {
        Some(kept) => kept.pool,
        None => new_pool(threads.unwrap_or_else(corpuscle_cli::default_threads))?,
    };
    pool.spawn(work);
    KEPT.set(Some(Kept { pool, threads, process }));
    Ok(())
}

fn new_pool(threads: usize) -> Result<ThreadPool> {
    if !(1..=MOST_THREADS).contains(&threads) {
        return Err(Failure::usage(format!("threads must be from 1 to {MOST_THREADS}")));
    }
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|why| Failure::run(format!("cannot start {threads} threads: {why}")))
}

//! The ways into the thread pool.
//!
//! Jobs arrive as `dyn` closures. Rayon's machinery is large, and would otherwise be compiled
//! again for every model at every call.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::{Error, Result};

const MAX_THREADS: usize = 1024;

type Job<'a> = dyn FnMut() -> Result<()> + Send + 'a;

/// Runs `job` on a pool of `threads` threads. Otherwise work goes to rayon's global pool.
///
/// The number of threads never changes a result.
pub fn with_threads<R: Send>(threads: usize, job: impl FnOnce() -> R + Send) -> Result<R> {
    let mut job = Some(job);
    let mut result = None;
    on_new_pool(threads, &mut || result = job.take().map(|job| job()))?;
    Ok(result.expect("the pool has run the job"))
}

fn on_new_pool(threads: usize, job: &mut (dyn FnMut() + Send)) -> Result<()> {
    if !(1..=MAX_THREADS).contains(&threads) {
        let reason = format!("must be from 1 to {MAX_THREADS}, not {threads}");
        return Err(Error::invalid("threads", reason));
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .map_err(|why| Error::TooLarge(format!("cannot start {threads} threads: {why}")))?;
    pool.install(job);
    Ok(())
}

/// The number of threads that work is shared among.
pub fn thread_count() -> usize {
    rayon::current_num_threads()
}

/// Runs `job` on one of the pool's threads, from where sharing work out is cheap.
pub fn inside_pool<R: Send>(job: impl FnOnce() -> R + Send) -> R {
    let mut job = Some(job);
    let mut result = None;
    enter_pool(&mut || result = job.take().map(|job| job()));
    result.expect("the pool has run the job")
}

fn enter_pool(job: &mut (dyn FnMut() + Send)) {
    rayon::scope(|_| job());
}

/// Runs both jobs, in parallel if a thread is free. The first one's error goes first.
pub(crate) fn try_join(
    first: impl FnOnce() -> Result<()> + Send,
    second: impl FnOnce() -> Result<()> + Send,
) -> Result<()> {
    join_jobs(&mut once(first), &mut once(second))
}

/// A `dyn FnOnce` cannot be called without a box, so the job becomes an `FnMut` that runs it once.
fn once(job: impl FnOnce() -> Result<()>) -> impl FnMut() -> Result<()> {
    let mut job = Some(job);
    move || match job.take() {
        Some(job) => job(),
        None => Ok(()),
    }
}

fn join_jobs(first: &mut Job<'_>, second: &mut Job<'_>) -> Result<()> {
    let (first, second) = rayon::join(first, second);
    first.and(second)
}

/// Runs `work` for each index below `count`, in parallel, and returns the results in order.
///
/// The error returned is that of the first failing index, whatever the number of threads.
pub fn parallel_map<T: Send>(
    count: usize,
    work: &(dyn Fn(usize) -> Result<T> + Sync),
) -> Result<Vec<T>> {
    let slots: Vec<Mutex<Option<T>>> = (0..count).map(|_| Mutex::new(None)).collect();
    for_each_index(count, &|index| {
        let result = work(index)?;
        *slots[index].lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
        Ok(())
    })?;
    let mut results = Vec::with_capacity(count);
    for slot in slots {
        results.extend(slot.into_inner().unwrap_or_else(PoisonError::into_inner));
    }
    Ok(results)
}

/// Runs `work` on each item with its index, in parallel. The error returned is that of the first failing one.
pub fn parallel_for_each<T: Send>(
    items: &mut [T],
    work: &(dyn Fn(usize, &mut T) -> Result<()> + Sync),
) -> Result<()> {
    // Each lock is taken once, by the thread that has its index.
    let locks: Vec<Mutex<&mut T>> = items.iter_mut().map(Mutex::new).collect();
    for_each_index(locks.len(), &|index| {
        work(index, &mut locks[index].lock().unwrap_or_else(PoisonError::into_inner))
    })
}

/// Each index is a task of its own, since one is usually a whole run of a filter.
fn for_each_index(count: usize, work: &(dyn Fn(usize) -> Result<()> + Sync)) -> Result<()> {
    (0..count).into_par_iter().with_max_len(1).map(work).reduce(|| Ok(()), Result::and)
}

//! Work on particles in blocks of a fixed size, on one thread or several.

use std::any::Any;
use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

use crate::{Error, Result};

/// Particles in a block: few enough to stay in the first-level cache.
///
/// Random streams and sums are laid out by block, so this is part of every seeded result.
pub const BLOCK: usize = 512;

/// The most particles that any algorithm accepts.
pub const MAX_PARTICLES: usize = 1 << 28;

/// Blocks below which a second thread costs more than it saves. Waking a pool from outside is
/// the dearer of the two.
const PARALLEL_FROM_INSIDE: usize = 16;
const PARALLEL_FROM_OUTSIDE: usize = 128;

/// Per-particle data that can be cut in two at a block boundary.
pub trait Split: Send + Sized {
    /// The first `blocks` blocks, and the rest.
    fn split(self, blocks: usize) -> (Self, Self);
}

impl Split for () {
    fn split(self, _: usize) -> (Self, Self) {
        ((), ())
    }
}

impl<T: Send> Split for &mut [T] {
    fn split(self, blocks: usize) -> (Self, Self) {
        self.split_at_mut((blocks * BLOCK).min(self.len()))
    }
}

impl<A: Split, B: Split> Split for (A, B) {
    fn split(self, blocks: usize) -> (Self, Self) {
        let (a, b) = (self.0.split(blocks), self.1.split(blocks));
        ((a.0, b.0), (a.1, b.1))
    }
}

/// A slice with one element for each block.
pub(crate) struct PerBlock<'a, T>(pub &'a mut [T]);

impl<T: Send> Split for PerBlock<'_, T> {
    fn split(self, blocks: usize) -> (Self, Self) {
        let (first, rest) = self.0.split_at_mut(blocks);
        (Self(first), Self(rest))
    }
}

/// Calls `work` with each block's number and its share of `data`, in parallel when that pays.
///
/// The error returned is that of the first failing block, whatever the number of threads.
pub fn for_each_block<D: Split>(
    particles: usize,
    data: D,
    work: &(dyn Fn(usize, D) -> Result<()> + Sync),
) -> Result<()> {
    let blocks = particles.div_ceil(BLOCK);
    let inside = rayon::current_thread_index().is_some();
    let worthwhile = blocks >= if inside { PARALLEL_FROM_INSIDE } else { PARALLEL_FROM_OUTSIDE };
    let threads = if worthwhile { rayon::current_num_threads() } else { 1 };
    // Several pieces a thread let an early finisher take over the others' work.
    let grain = if threads == 1 { blocks } else { (blocks / (16 * threads)).max(2) };
    run(0..blocks, grain, data, work)
}

fn run<D: Split>(
    blocks: std::ops::Range<usize>,
    grain: usize,
    mut data: D,
    work: &(dyn Fn(usize, D) -> Result<()> + Sync),
) -> Result<()> {
    if blocks.len() > grain {
        let middle = blocks.start + blocks.len() / 2;
        let (left, right) = data.split(blocks.len() / 2);
        let (left, right) = rayon::join(
            || run(blocks.start..middle, grain, left, work),
            || run(middle..blocks.end, grain, right, work),
        );
        return left.and(right);
    }
    for block in blocks {
        let (first, rest) = data.split(1);
        work(block, first)?;
        data = rest;
    }
    Ok(())
}

/// Runs a loop of steps from inside the thread pool, if they will use it, so that the pool need
/// not be woken for each.
pub fn in_pool<R: Send>(particles: usize, job: impl FnOnce() -> R + Send) -> R {
    if particles.div_ceil(BLOCK) >= PARALLEL_FROM_INSIDE { rayon::scope(|_| job()) } else { job() }
}

/// Runs `job` on a pool of `threads` threads. Otherwise work goes to rayon's global pool.
///
/// The number of threads never changes a result.
pub fn with_threads<R: Send>(threads: usize, job: impl FnOnce() -> R + Send) -> Result<R> {
    if !(1..=1024).contains(&threads) {
        return Err(Error::invalid("threads", format!("must be from 1 to 1024, not {threads}")));
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool =
        pool.map_err(|why| Error::TooLarge(format!("cannot start {threads} threads: {why}")))?;
    Ok(pool.install(job))
}

/// Refuses no particles, and more than [`MAX_PARTICLES`].
pub fn check_particles(count: usize) -> Result<()> {
    match count {
        0 => Err(Error::Empty("particles")),
        1..=MAX_PARTICLES => Ok(()),
        _ => {
            Err(Error::TooLarge(format!("{count} particles are past the limit of {MAX_PARTICLES}")))
        }
    }
}

/// `Vec::resize` that reports a lack of memory where the standard one aborts.
pub fn try_resize<T: Clone>(values: &mut Vec<T>, len: usize, filler: &T) -> Result<()> {
    if values.len() != len {
        values.try_reserve_exact(len.saturating_sub(values.len())).map_err(|_| {
            Error::TooLarge(format!("not enough memory for {len} values; use fewer particles"))
        })?;
        values.resize(len, filler.clone());
    }
    Ok(())
}

thread_local! {
    static POOL: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// A block-sized buffer borrowed from the thread's pool, so that a steady step allocates nothing.
#[derive(Debug)]
pub struct Scratch<T: 'static> {
    #[allow(clippy::box_collection, reason = "the box goes back to the pool as it is")]
    buffer: Option<Box<Vec<T>>>,
    len: usize,
}

impl<T: Clone> Scratch<T> {
    /// A buffer of `len` values left by earlier users, or copies of `filler`.
    pub fn new(len: usize, filler: &T) -> Self {
        let used = POOL.with_borrow_mut(|pool| {
            let found = pool.iter().rposition(|buffer| buffer.is::<Vec<T>>())?;
            pool.remove(found).downcast::<Vec<T>>().ok()
        });
        let mut buffer = used.unwrap_or_default();
        if buffer.len() < len {
            buffer.resize(len, filler.clone());
        }
        Self { buffer: Some(buffer), len }
    }
}

impl<T> Deref for Scratch<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        self.buffer.as_ref().map_or(&[], |buffer| &buffer[..self.len])
    }
}

impl<T> DerefMut for Scratch<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        self.buffer.as_mut().map_or(&mut [], |buffer| &mut buffer[..self.len])
    }
}

impl<T> Drop for Scratch<T> {
    fn drop(&mut self) {
        if let Some(buffer) = self.buffer.take() {
            // The pool is gone only while the thread exits, and then the buffer is just freed.
            let _ = POOL.try_with(|pool| pool.borrow_mut().push(buffer));
        }
    }
}

//! Work on particles in blocks of a fixed size, on one thread or several.

use crate::pages::prefer_large_pages;
use crate::threads::{inside_pool, try_join};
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

/// Several tasks a thread let an early finisher take over the others' work.
const TASKS_A_THREAD: usize = 16;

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
        let (first_a, rest_a) = self.0.split(blocks);
        let (first_b, rest_b) = self.1.split(blocks);
        ((first_a, first_b), (rest_a, rest_b))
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
    share_out(0..blocks, blocks_in_a_task(blocks), data, work)
}

/// How many of `blocks` one thread takes at a time.
fn blocks_in_a_task(blocks: usize) -> usize {
    let inside = rayon::current_thread_index().is_some();
    let parallel_from = if inside { PARALLEL_FROM_INSIDE } else { PARALLEL_FROM_OUTSIDE };
    if blocks < parallel_from {
        return blocks;
    }
    match rayon::current_num_threads() {
        1 => blocks,
        threads => (blocks / (TASKS_A_THREAD * threads)).max(2),
    }
}

fn share_out<D: Split>(
    blocks: std::ops::Range<usize>,
    task: usize,
    mut data: D,
    work: &(dyn Fn(usize, D) -> Result<()> + Sync),
) -> Result<()> {
    if blocks.len() > task {
        let middle = blocks.start + blocks.len() / 2;
        let (left, right) = data.split(blocks.len() / 2);
        return try_join(
            || share_out(blocks.start..middle, task, left, work),
            || share_out(middle..blocks.end, task, right, work),
        );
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
pub fn in_pool(particles: usize, steps: &mut (dyn FnMut() -> Result<()> + Send)) -> Result<()> {
    if particles.div_ceil(BLOCK) >= PARALLEL_FROM_INSIDE { inside_pool(steps) } else { steps() }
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
        prefer_large_pages(values);
        values.resize(len, filler.clone());
    }
    Ok(())
}

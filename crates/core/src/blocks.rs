//! Work on particles in blocks of a fixed size, on one thread or several.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use crate::pages::prefer_large_pages;
use crate::threads::{inside_pool, try_join};
use crate::{Error, Result};

/// Particles in a block: few enough to stay in the first-level cache.
///
/// Random streams and sums are laid out by block, so this is part of every seeded result.
pub const BLOCK: usize = 512;

/// The most particles that any algorithm accepts.
pub const MAX_PARTICLES: usize = 1 << 28;

/// About what a simple model takes to move and weigh a block.
const PLAIN_BLOCK: Duration = Duration::from_micros(8);

/// Plain blocks below which a second thread costs more than it saves. Waking a pool from outside is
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
    share_out(0..blocks, blocks_in_a_task(blocks, 1), data, work)
}

/// How long a block of some recurring work takes, so that even a few slow ones are shared out.
///
/// It decides only which thread does what, and so no result.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    /// The shorter of the two counts, since one may have been interrupted.
    last_times: [Duration; 2],
}

impl Pace {
    /// What one block is worth in plain ones.
    fn worth(self) -> usize {
        let [last, before] = self.last_times;
        (last.min(before).div_duration_f64(PLAIN_BLOCK) as usize).max(1)
    }

    /// [`for_each_block`], which times the first block for the calls to come.
    pub(crate) fn for_each_block<D: Split>(
        &mut self,
        particles: usize,
        data: D,
        work: &(dyn Fn(usize, D) -> Result<()> + Sync),
    ) -> Result<()> {
        let blocks = particles.div_ceil(BLOCK);
        // WebAssembly may have no clock.
        if blocks < 2 || cfg!(target_family = "wasm") {
            return for_each_block(particles, data, work);
        }
        let time = OnceLock::new();
        share_out(0..blocks, blocks_in_a_task(blocks, self.worth()), data, &|block, data| {
            let start = (block == 0).then(Instant::now);
            work(block, data)?;
            if let Some(start) = start {
                time.get_or_init(|| start.elapsed());
            }
            Ok(())
        })?;
        self.last_times = [time.into_inner().unwrap_or_default(), self.last_times[0]];
        Ok(())
    }
}

/// How many of `blocks` one thread takes at a time, if each is worth so many plain ones.
fn blocks_in_a_task(blocks: usize, worth: usize) -> usize {
    let inside = rayon::current_thread_index().is_some();
    let parallel_from = if inside { PARALLEL_FROM_INSIDE } else { PARALLEL_FROM_OUTSIDE };
    if blocks.saturating_mul(worth) < parallel_from {
        return blocks;
    }
    let fewest = if worth > 1 { 1 } else { 2 };
    match rayon::current_num_threads() {
        1 => blocks,
        threads => (blocks / (TASKS_A_THREAD * threads)).max(fewest),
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::with_threads;

    #[test]
    fn a_few_blocks_are_shared_out_once_they_have_twice_been_slow() {
        let task = |pace: Pace| with_threads(2, || blocks_in_a_task(3, pace.worth())).unwrap();
        let slow = |_, ()| {
            std::thread::sleep(PLAIN_BLOCK * 10);
            Ok(())
        };
        let mut pace = Pace::default();
        for expected in [3, 3, 1] {
            assert_eq!(task(pace), expected);
            pace.for_each_block(3 * BLOCK, (), &slow).unwrap();
        }
    }
}

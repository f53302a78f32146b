//! The running sum of some weights, which is all that resampling needs of them.

use crate::blocks::{BLOCK, try_resize};
use crate::{Result, Scratch, vectorise};

/// Adding a weight in [0, 1] to this rounds it to a multiple of 2⁻⁴². Running sums of those are
/// exact, so they never step back, and a zero weight never gains an offspring.
pub(crate) const FIXED_POINT: f64 = 1024.0;

/// Where one block lies in the running sum.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stretch {
    /// What the block's own sums are multiplied by.
    pub scale: f64,
    /// The running sum of all weights, before this block and after it.
    pub start: f64,
    pub end: f64,
}

impl Stretch {
    /// The sum of all weights up to a particle, from its block's own running sum.
    #[inline(always)]
    pub fn sum_at(&self, running: f64) -> f64 {
        self.start + self.scale * (running - FIXED_POINT)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Cumulative {
    /// [`FIXED_POINT`] plus the running sum within each block.
    pub running: Vec<f64>,
    pub blocks: Vec<Stretch>,
    /// The last particle that resampling can pick.
    pub last_alive: usize,
}

/// One particle of weight 1.
impl Default for Cumulative {
    fn default() -> Self {
        let block = Stretch { scale: 1.0, start: 0.0, end: 1.0 };
        Self { running: vec![FIXED_POINT + 1.0], blocks: vec![block], last_alive: 0 }
    }
}

impl Cumulative {
    pub fn resize(&mut self, count: usize) -> Result<()> {
        try_resize(&mut self.running, count, &0.0)?;
        try_resize(&mut self.blocks, count.div_ceil(BLOCK), &Stretch::default())
    }

    /// Puts the blocks end to end, once each has been [accumulated](accumulate) and has its scale.
    pub fn join(&mut self) {
        let mut end = 0.0;
        for (block, running) in self.blocks.iter_mut().zip(self.running.chunks(BLOCK)) {
            block.start = end;
            end = block.sum_at(running[running.len() - 1]);
            block.end = end;
        }
        self.last_alive = self.first_reaching(|sum| sum >= end);
    }

    /// Becomes the running sum of another's weights, taken in this order.
    pub fn rearrange(&mut self, source: &Self, order: &[u32]) -> Result<()> {
        self.resize(order.len())?;
        let mut weights = Scratch::for_all(order.len(), &0.0);
        let blocks = source.running.chunks(BLOCK).zip(&source.blocks);
        for (out, (running, block)) in weights.chunks_mut(BLOCK).zip(blocks) {
            let scale = block.scale;
            out[0] = scale * (running[0] - FIXED_POINT);
            vectorise!(out => {
                for ((out, after), before) in out[1..].iter_mut().zip(&running[1..]).zip(running) {
                    *out = scale * (after - before);
                }
            });
        }
        let weights = &weights[..];
        for (out, &particle) in self.running.iter_mut().zip(order) {
            *out = weights[particle as usize];
        }
        for (running, block) in self.running.chunks_mut(BLOCK).zip(&mut self.blocks) {
            accumulate(running);
            block.scale = 1.0;
        }
        self.join();
        Ok(())
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.blocks[self.blocks.len() - 1].end
    }

    /// The first particle whose running sum satisfies `reached`, or the last of all.
    pub fn first_reaching(&self, reached: impl Fn(f64) -> bool) -> usize {
        let count = self.running.len();
        let index = self.blocks.partition_point(|block| !reached(block.end));
        let Some(block) = self.blocks.get(index) else { return count - 1 };
        let running = &self.running[index * BLOCK..count.min((index + 1) * BLOCK)];
        // Eight ways at a time: the probes of one level do not wait for each other.
        let mut found = 0;
        for stride in [64, 8, 1] {
            let is_short = |k: usize| {
                running.get(found + k * stride - 1).is_some_and(|&at| !reached(block.sum_at(at)))
            };
            found += stride * (1..8).map(|k| usize::from(is_short(k))).sum::<usize>();
        }
        index * BLOCK + found
    }
}

/// Turns values into [`FIXED_POINT`] plus their running sum, and returns the total, which must
/// be below `FIXED_POINT`. Integer additions follow each other faster than floating-point ones.
pub(crate) fn accumulate(values: &mut [f64]) -> f64 {
    let mut bits = FIXED_POINT.to_bits();
    let mut add = |value: &mut f64| {
        bits =
            bits.wrapping_add((*value + FIXED_POINT).to_bits().wrapping_sub(FIXED_POINT.to_bits()));
        *value = f64::from_bits(bits);
    };
    let (chunks, rest) = values.as_chunks_mut::<8>();
    for chunk in chunks {
        chunk.iter_mut().for_each(&mut add);
    }
    rest.iter_mut().for_each(add);
    f64::from_bits(bits) - FIXED_POINT
}

//! Choosing ancestors in proportion to their weights, in O(N).

mod pivotal;
mod sweep;
mod trigger;

use serde::{Deserialize, Serialize};

use crate::blocks::{BLOCK, check_particles, for_each_block, try_resize};
use crate::cumulative::{Cumulative, accumulate};
use crate::math::{ROUNDER, ln};
use crate::{Purpose, Result, Scratch, Stream, Weights, vectorise};
use sweep::Window;
pub use trigger::Trigger;

/// A resampling scheme. Each gives a particle N × W offspring on average.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Resampling {
    /// Independent draws.
    Multinomial,
    /// ⌊N W⌋ copies of each particle, and multinomial draws for the places left.
    Residual,
    /// One draw in each of N equal strata.
    Stratified,
    /// N evenly spaced points with one random offset: the fastest, and usually the least noisy.
    #[default]
    Systematic,
    /// ⌊N W⌋ or one more, like `Systematic`. Unlike it, this is known to converge in whatever order the particles lie.
    Ssp,
}

impl Resampling {
    /// Every scheme.
    pub const ALL: &[Self] =
        &[Self::Multinomial, Self::Residual, Self::Stratified, Self::Systematic, Self::Ssp];

    /// The indices of `count` ancestors.
    pub fn ancestors(self, weights: &Weights, count: usize, seed: u64) -> Result<Vec<u32>> {
        let mut resampler = Resampler::default();
        let draw = resampler.draw(self, weights, count, seed, 0)?;
        if self.chooses_all_at_once() {
            return Ok(resampler.ancestors);
        }
        let mut ancestors = Vec::new();
        try_resize(&mut ancestors, count, &0)?;
        draw.fill_all(&mut ancestors)?;
        Ok(ancestors)
    }

    /// The others give each block points to look up in the running sum of the weights.
    fn chooses_all_at_once(self) -> bool {
        matches!(self, Self::Residual | Self::Ssp)
    }
}

/// The buffers that resampling reuses from step to step.
#[derive(Clone, Debug, Default)]
pub struct Resampler {
    /// Multinomial: the last of each block's sorted points.
    edges: Vec<f64>,
    /// The weights in another order, or for residual resampling what is left of them.
    own: Cumulative,
    /// Residual and SSP: the ancestors.
    ancestors: Vec<u32>,
}

/// One resampling, whose blocks of ancestors can be worked out in any order and on any thread.
#[derive(Clone, Copy, Debug)]
pub struct Ancestors<'a> {
    weights: &'a Cumulative,
    count: usize,
    points: Points<'a>,
    /// The particle at each position of the weights; empty if they are in their own order.
    order: &'a [u32],
    seed: u64,
    step: usize,
}

#[derive(Clone, Copy, Debug)]
enum Points<'a> {
    Even { offset: f64 },
    Stratified,
    Independent { edges: &'a [f64] },
    Chosen(&'a [u32]),
}

impl Resampler {
    /// Starts a resampling of `count` ancestors, from the streams of `seed` and `step`.
    pub fn draw<'a>(
        &'a mut self,
        scheme: Resampling,
        weights: &'a Weights,
        count: usize,
        seed: u64,
        step: usize,
    ) -> Result<Ancestors<'a>> {
        self.draw_in_order(scheme, (weights, &[]), count, seed, step)
    }

    /// The same with the particles lined up in `order`, which lists them all, unless it is empty.
    pub fn draw_in_order<'a>(
        &'a mut self,
        scheme: Resampling,
        (weights, order): (&'a Weights, &'a [u32]),
        count: usize,
        seed: u64,
        step: usize,
    ) -> Result<Ancestors<'a>> {
        check_particles(count)?;
        if !order.is_empty() && !scheme.chooses_all_at_once() {
            self.own.rearrange(&weights.cumulative, order)?;
        }
        let shared = || Stream::new(seed, Purpose::Resample, step, 0);
        let points = match scheme {
            Resampling::Systematic => Points::Even { offset: shared().uniform() },
            Resampling::Stratified => Points::Stratified,
            Resampling::Multinomial => independent(&mut self.edges, count, &mut shared()),
            Resampling::Residual => {
                let copies = self.copy_whole_parts(weights, order, count)?;
                let weights = &self.own;
                let count = count - copies;
                let points = independent(&mut self.edges, count, &mut shared());
                Ancestors { weights, count, points, order: &[], seed, step }
                    .fill_all(&mut self.ancestors[copies..])?;
                Points::Chosen(&self.ancestors)
            }
            Resampling::Ssp => {
                try_resize(&mut self.ancestors, count, &0)?;
                pivotal::draw(&shares_in_order(weights, order), &mut shared(), &mut self.ancestors);
                Points::Chosen(&self.ancestors)
            }
        };
        let weights = if order.is_empty() { &weights.cumulative } else { &self.own };
        Ok(Ancestors { weights, count, points, order, seed, step })
    }

    /// Lists ⌊N W⌋ copies of each particle, keeps the fractions, and returns the copies' number.
    fn copy_whole_parts(
        &mut self,
        weights: &Weights,
        order: &[u32],
        count: usize,
    ) -> Result<usize> {
        // Without the nudge, 49 × (1 / 49) would round down to no copy at all.
        const DOWNWARDS: f64 = 1e-9 - 0.5;
        try_resize(&mut self.ancestors, count, &0)?;
        self.own.resize(weights.count())?;
        let ordered = if order.is_empty() { None } else { Some(shares_in_order(weights, order)) };
        let mut copies = 0;
        // Where each particle's copies start, and then where the last one's end.
        let mut starts = [0u32; BLOCK + 1];
        for (block, fractions) in self.own.running.chunks_mut(BLOCK).enumerate() {
            let starts = &mut starts[..=fractions.len()];
            match &ordered {
                Some(shares) => {
                    fractions.copy_from_slice(&shares[block * BLOCK..][..fractions.len()])
                }
                None => weights.normalise_into(block * BLOCK, fractions),
            }
            vectorise!(fractions => {
                for (value, whole) in fractions.iter_mut().zip(&mut starts[1..]) {
                    let expected = *value * count as f64;
                    let rounded = expected + DOWNWARDS + ROUNDER;
                    *whole = rounded.to_bits() as u32;
                    *value = (expected - (rounded - ROUNDER)).max(0.0);
                }
            });
            accumulate(fractions);
            self.own.blocks[block].scale = 1.0;

            starts[0] = copies;
            for start in &mut starts[1..] {
                copies += *start;
                *start = copies.min(count as u32);
            }
            copies = copies.min(count as u32);
            let out = &mut self.ancestors[..];
            vectorise!(out => sweep::stamp_widely(out, (block * BLOCK) as u32, starts));
        }
        self.own.join();
        Ok(copies as usize)
    }
}

fn shares_in_order(weights: &Weights, order: &[u32]) -> Scratch<f64> {
    let shares = weights.shares();
    if order.is_empty() {
        return shares;
    }
    let mut ordered = Scratch::for_all(order.len(), &0.0);
    for (out, &particle) in ordered.iter_mut().zip(order) {
        *out = shares[particle as usize];
    }
    ordered
}

/// Sorted uniforms are running sums of exponentials over their total, so a block's last one is a
/// gamma variate further on than the block before.
fn independent<'a>(edges: &'a mut Vec<f64>, count: usize, stream: &mut Stream) -> Points<'a> {
    use rand_distr::{Distribution, Gamma};
    edges.clear();
    edges.push(0.0);
    let mut sum = 0.0;
    for first in (0..count).step_by(BLOCK) {
        let shape = BLOCK.min(count - first) as f64;
        sum += Gamma::new(shape, 1.0).map_or(shape, |gamma| gamma.sample(stream));
        edges.push(sum);
    }
    let total = sum - ln(stream.uniform());
    for edge in edges.iter_mut() {
        *edge /= total;
    }
    Points::Independent { edges }
}

impl Ancestors<'_> {
    /// Writes the ancestors of the offspring in one block. Places past the last offspring, or
    /// past the block, are left alone.
    pub fn fill(&self, block: usize, out: &mut [u32]) {
        let first = block * BLOCK;
        let len = BLOCK.min(self.count.saturating_sub(first));
        let Some(out) = out.get_mut(..len).filter(|out| !out.is_empty()) else { return };
        let stream = || Stream::new(self.seed, Purpose::Resample, self.step, block + 1);
        let even = Window { scale: self.count as f64, shift: first as f64 };
        match self.points {
            Points::Even { offset } => sweep::systematic(self.weights, even, offset, out),
            Points::Stratified => sweep::stratified(self.weights, even, &mut stream(), out),
            Points::Independent { edges } => {
                let scale = len as f64 / (edges[block + 1] - edges[block]).max(1e-30);
                let window = Window { scale, shift: edges[block] * scale };
                sweep::multinomial(self.weights, window, &mut stream(), out);
            }
            Points::Chosen(all) => out.copy_from_slice(&all[first..][..len]),
        }
        if !self.order.is_empty() {
            for ancestor in out {
                *ancestor = self.order[*ancestor as usize];
            }
        }
    }

    fn fill_all(&self, out: &mut [u32]) -> Result<()> {
        for_each_block(self.count, out, &|block, out| {
            self.fill(block, out);
            Ok(())
        })
    }
}

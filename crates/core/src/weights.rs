//! Importance weights, kept in log space.

use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

use crate::blocks::{BLOCK, Pace, Split, check_particles, for_each_block, try_resize};
use crate::cumulative::{Cumulative, accumulate};
use crate::math::{exp, exp_of_each, ln};
use crate::{Error, Result, Scratch, simd, vectorise};

/// One block's weights, relative to the largest in the block.
#[derive(Clone, Copy, Debug, Default)]
struct BlockTotals {
    max: f64,
    sum: f64,
    sum_of_squares: f64,
}

/// Past this many particles the copy below is not kept, since it would no longer be in the cache.
const MOST_KEPT: usize = 1 << 16;

/// Each weight over the largest in its block. Weights whose shares were asked for keep these when they are next
/// refilled, which spares a filter that summarises every row an exponential for each particle.
#[derive(Debug, Default)]
struct Relative {
    values: Vec<f64>,
    is_wanted: AtomicBool,
}

/// A copy is for keeping, and works them out again to the same bits.
impl Clone for Relative {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// The weights of a set of particles, with their diagnostics.
///
/// At least one weight is positive, and none is NaN or infinite.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub struct Weights {
    log: Vec<f64>,
    pub(crate) cumulative: Cumulative,
    relative: Relative,
    blocks: Vec<BlockTotals>,
    log_total: f64,
    max: f64,
    /// The sum of the weights over the largest.
    sum: f64,
    ess: f64,
}

impl Weights {
    /// Weights from their logarithms, which need not be normalised; −∞ is a zero weight.
    pub fn from_log(log_weights: &[f64]) -> Result<Self> {
        let mut weights = Self::default();
        weights.refill(log_weights.len(), (), &|block, out, ()| {
            out.copy_from_slice(&log_weights[block * BLOCK..][..out.len()]);
            Ok(())
        })?;
        Ok(weights)
    }

    /// Weights from non-negative numbers, which need not sum to 1.
    pub fn new(weights: &[f64]) -> Result<Self> {
        let mut logs = Self::default();
        logs.refill(weights.len(), (), &|block, out, ()| {
            vectorise!(out => {
                simd::map_twice(out, &weights[block * BLOCK..], #[inline(always)] |&weight| ln(weight));
            });
            Ok(())
        })?;
        Ok(logs)
    }

    /// `count` equal weights.
    pub fn equal(count: usize) -> Result<Self> {
        check_particles(count)?;
        Self::from_log(&vec![0.0; count])
    }

    /// Replaces the weights in place, block by block and in parallel where that pays.
    ///
    /// `fill` gets a block's number, its log-weights to write and its share of `data`. After an
    /// error the weights are back at their default.
    #[doc(hidden)]
    pub fn refill<D: Split>(&mut self, count: usize, data: D, fill: &Fill<'_, D>) -> Result<()> {
        self.refill_at(None, count, data, fill)
    }

    /// The same. Work that may be slow, and is done again and again, keeps a `pace`.
    #[doc(hidden)]
    pub fn refill_at<D: Split>(
        &mut self,
        pace: Option<&mut Pace>,
        count: usize,
        data: D,
        fill: &Fill<'_, D>,
    ) -> Result<()> {
        let filled = self.try_refill(pace, count, data, fill);
        if filled.is_err() {
            *self = Self::default();
        }
        filled
    }

    fn try_refill<D: Split>(
        &mut self,
        pace: Option<&mut Pace>,
        count: usize,
        data: D,
        fill: &Fill<'_, D>,
    ) -> Result<()> {
        self.resize(count)?;
        let buffers = Buffers {
            log: &mut self.log,
            running: &mut self.cumulative.running,
            relative: &mut self.relative.values,
            totals: &mut self.blocks,
        };
        let work = |block, (buffers, data): (Buffers<'_>, D)| {
            fill(block, buffers.log, data)?;
            buffers.totals[0] = total_block(block, buffers.log, buffers.running)?;
            buffers.relative.copy_from_slice(&buffers.running[..buffers.relative.len()]);
            accumulate(buffers.running);
            Ok(())
        };
        match pace {
            Some(pace) => pace.for_each_block(count, (buffers, data), &work)?,
            None => for_each_block(count, (buffers, data), &work)?,
        }
        self.join_blocks()
    }

    fn resize(&mut self, count: usize) -> Result<()> {
        check_particles(count)?;
        try_resize(&mut self.log, count, &0.0)?;
        self.cumulative.resize(count)?;
        let keeps = std::mem::take(self.relative.is_wanted.get_mut()) && count <= MOST_KEPT;
        try_resize(&mut self.relative.values, if keeps { count } else { 0 }, &0.0)?;
        try_resize(&mut self.blocks, count.div_ceil(BLOCK), &BlockTotals::default())
    }

    fn join_blocks(&mut self) -> Result<()> {
        self.max = self.blocks.iter().map(|block| block.max).fold(f64::NEG_INFINITY, f64::max);
        if self.max == f64::NEG_INFINITY {
            return Err(Error::Impossible { step: None });
        }
        let mut sum = 0.0;
        let mut squares = 0.0;
        for (block, stretch) in self.blocks.iter().zip(&mut self.cumulative.blocks) {
            let scale = if block.max == self.max { 1.0 } else { exp(block.max - self.max) };
            sum += scale * block.sum;
            squares += scale * scale * block.sum_of_squares;
            stretch.scale = scale;
        }
        self.cumulative.join();
        self.sum = sum;
        self.log_total = self.max + ln(sum);
        self.ess = (sum * sum / squares).clamp(1.0, self.log.len() as f64);
        Ok(())
    }

    /// The number of particles.
    pub fn count(&self) -> usize {
        self.log.len()
    }

    /// The log-weights as given, not normalised.
    pub fn log(&self) -> &[f64] {
        &self.log
    }

    /// The logarithm of the weights' sum.
    pub fn log_total(&self) -> f64 {
        self.log_total
    }

    /// A function from a log-weight to the logarithm of its share. It keeps its digits where the
    /// log-weights are so large that the [total](Self::log_total) has rounded to the largest.
    #[doc(hidden)]
    #[inline]
    pub fn log_share(&self) -> impl Fn(f64) -> f64 + Copy + use<> {
        let max = self.max;
        let log_sum = ln(self.sum);
        move |log_weight| (log_weight - max) - log_sum
    }

    /// The weights, summing to 1.
    pub fn normalised(&self) -> Vec<f64> {
        let mut weights = vec![0.0; self.count()];
        self.normalise_into(0, &mut weights);
        weights
    }

    /// The same, in a buffer from the thread's pool.
    #[doc(hidden)]
    pub fn shares(&self) -> Scratch<f64> {
        self.relative.is_wanted.store(true, Ordering::Relaxed);
        let mut shares = Scratch::for_all(self.count(), &0.0);
        self.normalise_into(0, &mut shares);
        shares
    }

    /// The share of the weight that lies before this particle.
    #[doc(hidden)]
    #[inline]
    pub fn share_before(&self, particle: usize) -> f64 {
        let Some(last) = particle.checked_sub(1) else { return 0.0 };
        let cumulative = &self.cumulative;
        cumulative.blocks[last / BLOCK].sum_at(cumulative.running[last]) / cumulative.total()
    }

    /// The log-weight below which a particle counts for nothing: a thousandth of the average.
    /// What goes wrong with such a one does not end a run.
    #[doc(hidden)]
    pub fn negligible(&self) -> f64 {
        self.log_total + ln(1e-3 / self.count() as f64)
    }

    /// Writes the normalised weights of the particles from `first` on, which starts a block.
    #[doc(hidden)]
    pub fn normalise_into(&self, first: usize, out: &mut [f64]) {
        for (block, out) in (first / BLOCK..).zip(out.chunks_mut(BLOCK)) {
            let span = block * BLOCK..block * BLOCK + out.len();
            let scale = self.cumulative.blocks[block].scale / self.sum;
            if let Some(kept) = self.relative.values.get(span.clone()) {
                vectorise!(out => {
                    for (out, weight) in out.iter_mut().zip(kept) {
                        *out = weight * scale;
                    }
                });
                continue;
            }
            let shift = shift_for(self.blocks[block].max);
            vectorise!(out => {
                exp_of_each(&self.log[span], shift, out);
                for weight in out {
                    *weight *= scale;
                }
            });
        }
    }

    /// Σ Wᵢ f(i). A particle of zero weight adds nothing, even where `f` is NaN.
    pub fn mean_of(&self, f: impl Fn(usize) -> f64) -> f64 {
        let mut buffer = [0.0; BLOCK];
        let block_sum = |first: usize| {
            let terms = &mut buffer[..BLOCK.min(self.count() - first)];
            self.normalise_into(first, terms);
            for (offset, term) in terms.iter_mut().enumerate() {
                *term = if *term > 0.0 { *term * f(first + offset) } else { 0.0 };
            }
            vectorise!(simd::sum(terms))
        };
        (0..self.count()).step_by(BLOCK).map(block_sum).sum()
    }

    /// The effective sample size 1 / Σ W², between 1 and the number of particles.
    pub fn ess(&self) -> f64 {
        self.ess
    }

    /// The entropy −Σ W ln W, between 0 and the logarithm of the number of particles.
    pub fn entropy(&self) -> f64 {
        (ln(self.sum) - self.mean_of(|i| self.log[i] - self.max)).max(0.0)
    }

    /// The weights' standard deviation over their mean, √(N / ESS − 1).
    pub fn coefficient_of_variation(&self) -> f64 {
        (self.count() as f64 / self.ess - 1.0).sqrt()
    }
}

type Fill<'a, D> = dyn Fn(usize, &mut [f64], D) -> Result<()> + Sync + 'a;

/// The part of the weights that belongs to some blocks.
struct Buffers<'a> {
    log: &'a mut [f64],
    running: &'a mut [f64],
    /// Empty if they are not kept.
    relative: &'a mut [f64],
    /// One for each block.
    totals: &'a mut [BlockTotals],
}

impl Split for Buffers<'_> {
    #[inline]
    fn split(self, blocks: usize) -> (Self, Self) {
        let log = Split::split(self.log, blocks);
        let running = Split::split(self.running, blocks);
        let relative = Split::split(self.relative, blocks);
        let totals = self.totals.split_at_mut(blocks);
        let first = Self { log: log.0, running: running.0, relative: relative.0, totals: totals.0 };
        let rest = Self { log: log.1, running: running.1, relative: relative.1, totals: totals.1 };
        (first, rest)
    }
}

/// What is taken from the log-weights of a block with this largest one.
#[inline(always)]
fn shift_for(max: f64) -> f64 {
    if max == f64::NEG_INFINITY { 0.0 } else { max }
}

/// Writes each weight over the largest.
fn total_block(block: usize, log: &[f64], relative: &mut [f64]) -> Result<BlockTotals> {
    let totals = vectorise!(relative => {
        let max = simd::max(log);
        exp_of_each(log, shift_for(max), relative);
        let sum = simd::sum(relative);
        let sum_of_squares = simd::sum_of_squares(relative);
        BlockTotals { max, sum, sum_of_squares }
    });
    if totals.sum.is_nan() {
        let bad = log.iter().position(|log| !(*log < f64::INFINITY)).unwrap_or(0);
        return Err(Error::BadWeight {
            step: None,
            particle: block * BLOCK + bad,
            value: log[bad],
        });
    }
    Ok(totals)
}

/// One particle of weight 1.
impl Default for Weights {
    fn default() -> Self {
        Self {
            log: vec![0.0],
            cumulative: Cumulative::default(),
            relative: Relative::default(),
            blocks: vec![BlockTotals { max: 0.0, sum: 1.0, sum_of_squares: 1.0 }],
            log_total: 0.0,
            max: 0.0,
            sum: 1.0,
            ess: 1.0,
        }
    }
}

/// Only the log-weights are stored; the rest follows from them, to the bit.
impl Serialize for Weights {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.log.serialize(serializer)
    }
}

impl TryFrom<Vec<f64>> for Weights {
    type Error = Error;

    fn try_from(log_weights: Vec<f64>) -> Result<Self> {
        Self::from_log(&log_weights)
    }
}

//! Random-walk Metropolis chains on a noisy density.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use corpuscle_core::internal::parallel_map;
use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Error, Purpose, Result, Stream};
use nalgebra::{DMatrix, DVector};

use super::scales::Scale;
use crate::fit::surface::Frame;

/// The draws that the curvature at the mode counts for, beside the warm-up's own.
const FRAME_WEIGHT: f64 = 100.0;
/// Over the root of the dimension, the best scale of a random walk on a normal distribution.
pub(super) const BEST_SCALE: f64 = 2.38;
/// The logarithm of the most that the warm-up may lengthen the steps by.
const MOST_LOG_SCALE: f64 = 3.0;
/// Chains start this many standard deviations from the mode, so that their agreeing means
/// something. Where the density is zero they try again, each time nearer by the next factor.
const START_SPREAD: f64 = 1.5;
const START_SHRINK: f64 = 0.7;
const START_ATTEMPTS: i32 = 40;

/// What the warm-up aims for.
struct Aim {
    acceptance: f64,
    /// The logarithm of the most that it may shorten the steps by.
    least_log_scale: f64,
}

const EXACT: Aim = Aim { acceptance: 0.3, least_log_scale: -5.0 };
/// A noisy likelihood rejects even the shortest steps, so shortening them soon stops helping.
const NOISY: Aim = Aim { acceptance: 0.2, least_log_scale: -1.0 };

/// The random walk, in the frame's units, where the posterior's covariance is near I.
struct Walk {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    factor: DMatrix<f64>,
    log_scale: f64,
}

impl Walk {
    fn new(size: usize) -> Self {
        let unit = DMatrix::identity(size, size);
        Self { mean: DVector::zeros(size), covariance: unit.clone(), factor: unit, log_scale: 0.0 }
    }

    fn propose(&self, at: &DVector<f64>, stream: &mut Stream) -> DVector<f64> {
        let scale = BEST_SCALE / (at.len() as f64).sqrt() * exp(self.log_scale);
        at + &self.factor * normals(at.len(), stream) * scale
    }

    fn adapt_shape(&mut self, iteration: usize, at: &DVector<f64>) {
        let share = 1.0 / (FRAME_WEIGHT + iteration as f64);
        let offset = at - &self.mean;
        self.mean += &offset * share;
        self.covariance.ger(share * (1.0 - share), &offset, &offset, 1.0 - share);
        if let Some(cholesky) = self.covariance.clone().cholesky() {
            self.factor = cholesky.unpack();
        }
    }

    /// Robbins and Monro's rule, with steps that fade as the root of the iterations.
    fn adapt_length(&mut self, iteration: usize, accepted: bool, aim: &Aim) {
        let surplus = f64::from(accepted) - aim.acceptance;
        self.log_scale += surplus / (10.0 + iteration as f64).sqrt() / 2.0;
        self.log_scale = self.log_scale.clamp(aim.least_log_scale, MOST_LOG_SCALE);
    }
}

/// The warm-up's latest draws are kept, up to this many, in case it is cut short.
pub(super) const WARM_UP_KEPT: usize = 2000;
/// Chains take turns, so that all have come about as far whenever they are stopped. A turn grows
/// with the iterations so far, up to this many.
const LONGEST_TURN: usize = 32;

pub(super) struct Chain {
    stream: Stream,
    at: DVector<f64>,
    /// What `height` was estimated with.
    seeds: Vec<u64>,
    height: f64,
    /// One on the scale searched, and then one on each other.
    walks: Vec<Walk>,
    iterations: usize,
    /// The draws after the warm-up.
    pub kept: Vec<Draw>,
    pub warming: VecDeque<Draw>,
}

pub(super) struct Draw {
    /// On the scale searched.
    pub place: DVector<f64>,
    pub accepted: bool,
}

/// The log-density at a place, given a seed for each stretch of the rows.
pub(super) type Height<'a> = dyn Fn(&[f64], &[u64]) -> Result<f64> + Sync + 'a;

pub(super) struct Plan<'a> {
    pub height: &'a Height<'a>,
    pub is_exact: bool,
    /// An iteration draws new random numbers for one of so many stretches of the rows, in turn.
    pub stretches: usize,
    pub mode: &'a Frame,
    /// The iterations step on the scale searched and on each of these, in turn.
    pub other_scales: Vec<Scale<'a>>,
    pub warm_up: usize,
    pub iterations: usize,
    pub seed: u64,
    pub tick: &'a (dyn Fn() + Sync),
}

impl Plan<'_> {
    /// Runs the chains to their end, or until one fails. What they have drawn stays in `chains`.
    pub fn run(&self, count: usize, chains: &mut Vec<Chain>) -> Result<()> {
        *chains = parallel_map(count, &|index| self.begin(index))?;
        // Each lock is taken by the one thread that moves its chain.
        let chains: Vec<_> = chains.iter_mut().map(Mutex::new).collect();
        let total = self.warm_up + self.iterations;
        let mut done = 0;
        while done < total {
            let turn = (done / 8).clamp(1, LONGEST_TURN).min(total - done);
            parallel_map(count, &|index| {
                let mut chain = chains[index].lock().unwrap_or_else(PoisonError::into_inner);
                (0..turn).try_for_each(|_| self.iterate(&mut chain))
            })?;
            done += turn;
        }
        Ok(())
    }

    /// A chain at a point with some density.
    fn begin(&self, index: usize) -> Result<Chain> {
        let mut stream = Stream::new(self.seed, Purpose::Chain, 0, index);
        let size = self.mode.at.len();
        for attempt in 0..START_ATTEMPTS {
            let at = normals(size, &mut stream) * START_SPREAD * START_SHRINK.powi(attempt);
            let seeds: Vec<u64> = (0..self.stretches).map(|_| stream.seed()).collect();
            let height = self.height(&at, &seeds)?;
            if height.is_finite() {
                return Ok(Chain {
                    stream,
                    at,
                    seeds,
                    height,
                    walks: (0..=self.other_scales.len()).map(|_| Walk::new(size)).collect(),
                    iterations: 0,
                    kept: Vec::with_capacity(self.iterations),
                    warming: VecDeque::new(),
                });
            }
        }
        Err(Error::invalid("the start", "has no posterior density: check it against the priors"))
    }

    /// The proposal adapts during the warm-up only, so the draws kept come from one fixed kernel.
    fn iterate(&self, chain: &mut Chain) -> Result<()> {
        let turn = chain.iterations % chain.walks.len();
        let accepted = match self.propose(chain, turn) {
            Some((proposed, log_jacobian)) => self.consider(chain, proposed, log_jacobian)?,
            None => false,
        };
        let draw = Draw { place: self.place(&chain.at), accepted };
        if chain.iterations < self.warm_up {
            self.adapt(chain, turn, accepted);
            if chain.warming.len() == WARM_UP_KEPT {
                chain.warming.pop_front();
            }
            chain.warming.push_back(draw);
        } else {
            chain.kept.push(draw);
        }
        chain.iterations += 1;
        (self.tick)();
        Ok(())
    }

    /// A step of one of the walks, and what its scale adds to the logarithm of the ratio of densities.
    fn propose(&self, chain: &mut Chain, turn: usize) -> Option<(DVector<f64>, f64)> {
        let walk = &chain.walks[turn];
        if turn == 0 {
            return Some((walk.propose(&chain.at, &mut chain.stream), 0.0));
        }
        let scale = &self.other_scales[turn - 1];
        let (from, before) = scale.enter(&chain.at);
        let proposed = scale.leave(&walk.propose(&from, &mut chain.stream))?;
        let (_, after) = scale.enter(&proposed);
        Some((proposed, after - before))
    }

    /// Moves the chain there or not, by Metropolis and Hastings's rule, and says which.
    fn consider(
        &self,
        chain: &mut Chain,
        proposed: DVector<f64>,
        log_jacobian: f64,
    ) -> Result<bool> {
        let mut seeds = chain.seeds.clone();
        seeds[chain.iterations % self.stretches] = chain.stream.seed();
        // The current estimate is kept, never refreshed: that is what makes the chain exact.
        let height = self.height(&proposed, &seeds)?;
        let accepted = ln(chain.stream.uniform()) < height - chain.height + log_jacobian;
        if accepted {
            chain.at = proposed;
            chain.seeds = seeds;
            chain.height = height;
        }
        Ok(accepted)
    }

    /// Every walk learns its shape from every draw, but its length only from its own steps.
    fn adapt(&self, chain: &mut Chain, turn: usize, accepted: bool) {
        chain.walks[0].adapt_shape(chain.iterations, &chain.at);
        for (walk, scale) in chain.walks[1..].iter_mut().zip(&self.other_scales) {
            walk.adapt_shape(chain.iterations, &scale.enter(&chain.at).0);
        }
        let aim = if self.is_exact { &EXACT } else { &NOISY };
        let own_steps = chain.iterations / chain.walks.len();
        chain.walks[turn].adapt_length(own_steps, accepted, aim);
    }

    fn place(&self, at: &DVector<f64>) -> DVector<f64> {
        &self.mode.at + &self.mode.directions * at
    }

    fn height(&self, at: &DVector<f64>, seeds: &[u64]) -> Result<f64> {
        (self.height)(self.place(at).as_slice(), seeds)
    }
}

pub(super) fn normals(size: usize, stream: &mut Stream) -> DVector<f64> {
    DVector::from_fn(size, |_, _| stream.normal())
}

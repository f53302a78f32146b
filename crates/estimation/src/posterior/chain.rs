//! Metropolis chains on a noisy density.

use std::collections::VecDeque;
use std::ops::Range;

use corpuscle_core::internal::{parallel_for_each, parallel_map};
use corpuscle_core::math::ln;
use corpuscle_core::{Error, Purpose, Result, Stream};
use nalgebra::DVector;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::draw::Draw;
use super::leaps::{Leaps, Move, Trial};
use super::scales::Scale;
use super::target::Target;
use super::walk::{EXACT, NOISY, Walk, normals};
use crate::fit::surface::Frame;
use crate::foresight::{Kind, LONGEST_TASK};

/// Chains start this many standard deviations from the mode, so that their agreeing means
/// something. Where the density is zero they try again, each time nearer by the next factor.
const START_SPREAD: f64 = 1.5;
const START_SHRINK: f64 = 0.7;
const START_ATTEMPTS: i32 = 40;

/// The warm-up's latest draws are kept, up to this many, in case it is cut short.
pub(super) const WARM_UP_KEPT: usize = 2000;
/// Chains take turns, so that all have come about as far whenever they are stopped. A turn grows
/// with the iterations so far, up to this many.
const LONGEST_TURN: usize = 32;
/// A helper's turn is longer, but all its runs come back at once.
const LONGEST_TURN_AWAY: f64 = 4000.0;
/// The leaps learn after so many iterations, and then whenever those have grown by a third.
const FIRST_LESSON: usize = 12;

/// What it has recorded does not travel to a helper.
#[derive(Serialize, Deserialize)]
pub(super) struct Chain {
    #[serde(serialize_with = "bookmark", deserialize_with = "from_bookmark")]
    stream: Stream,
    at: DVector<f64>,
    /// What `height` was estimated with.
    seeds: Vec<u64>,
    height: f64,
    /// One on the scale searched, and then one on each other.
    walks: Vec<Walk>,
    iterations: usize,
    /// The iterations that were steps of a walk.
    walked: usize,
    /// The warm-up's proposals since the leaps last learned.
    #[serde(skip)]
    trials: Vec<Trial>,
    /// The draws after the warm-up.
    #[serde(skip)]
    pub kept: Vec<Draw>,
    #[serde(skip)]
    pub warming: VecDeque<Draw>,
}

fn bookmark<S: Serializer>(stream: &Stream, serializer: S) -> Result<S::Ok, S::Error> {
    stream.bookmark().serialize(serializer)
}

fn from_bookmark<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Stream, D::Error> {
    Deserialize::deserialize(deserializer).map(Stream::at)
}

/// Some iterations of one chain, for a helper. The leader sends references to the parts.
#[derive(Serialize, Deserialize)]
pub(super) struct Turn<C = Chain, F = Frame, L = Leaps> {
    pub chain: C,
    pub mode: F,
    pub leaps: Option<L>,
    pub stretches: usize,
    pub iterations: usize,
}

pub(super) struct Plan<'a> {
    pub target: &'a Target<'a>,
    pub may_leap: bool,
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
        let mut done = 0;
        let mut leaps = None;
        if self.may_leap {
            let log_prior = &|places: &[f64]| self.target.log_prior(places);
            let mut trials = Vec::new();
            leaps = Leaps::learn(self.mode, log_prior, &trials, 0);
            while done < self.warm_up {
                let next = (done + FIRST_LESSON.max(done / 3)).min(self.warm_up);
                self.advance(chains, leaps.as_ref(), done..next)?;
                done = next;
                let recent = gather_trials(chains, &mut trials, self.mode.at.len());
                leaps = Leaps::learn(self.mode, log_prior, &trials, recent).or(leaps);
            }
        }
        self.advance(chains, leaps.as_ref(), done..self.warm_up + self.iterations)
    }

    /// Takes all the chains through these iterations.
    fn advance(
        &self,
        chains: &mut [Chain],
        leaps: Option<&Leaps>,
        iterations: Range<usize>,
    ) -> Result<()> {
        let mut done = iterations.start;
        while done < iterations.end {
            let turn = self.turn_after(done).min(iterations.end - done);
            let tasks = chains.iter().map(|chain| Turn {
                chain,
                mode: self.mode,
                leaps,
                stretches: self.target.stretches,
                iterations: turn,
            });
            self.target.objective.delegate(Kind::Turn, tasks)?;
            parallel_for_each(chains, &|_, chain| self.take_turn(chain, leaps, turn))?;
            done += turn;
        }
        Ok(())
    }

    /// The iterations in the next turn. They change no draw.
    fn turn_after(&self, done: usize) -> usize {
        let objective = &self.target.objective;
        match objective.crew().and(objective.seconds_for_a_run()) {
            Some(seconds) => {
                let longest = (LONGEST_TASK / seconds).clamp(1.0, LONGEST_TURN_AWAY) as usize;
                longest.min(LONGEST_TURN.max(done / 2))
            }
            None => (done / 8).clamp(1, LONGEST_TURN),
        }
    }

    pub fn take_turn(&self, chain: &mut Chain, leaps: Option<&Leaps>, turn: usize) -> Result<()> {
        (0..turn).try_for_each(|_| self.iterate(chain, leaps))
    }

    /// A chain at a point with some density.
    fn begin(&self, index: usize) -> Result<Chain> {
        let mut stream = Stream::new(self.seed, Purpose::Chain, 0, index);
        let size = self.mode.at.len();
        let (at, seeds, height) = first_place(size, &mut stream, &mut |at, stream| {
            let seeds: Vec<u64> = (0..self.target.stretches).map(|_| stream.seed()).collect();
            let height = self.height(&at, &seeds)?;
            Ok(height.is_finite().then_some((at, seeds, height)))
        })?;
        Ok(Chain {
            stream,
            at,
            seeds,
            height,
            walks: (0..=self.other_scales.len()).map(|_| Walk::new(size)).collect(),
            iterations: 0,
            walked: 0,
            trials: Vec::new(),
            kept: Vec::with_capacity(self.iterations),
            warming: VecDeque::new(),
        })
    }

    /// The proposal adapts during the warm-up only, so the draws kept come from one fixed kernel.
    fn iterate(&self, chain: &mut Chain, leaps: Option<&Leaps>) -> Result<()> {
        let kind = leaps.map_or(Move::Step, |leaps| leaps.move_at(chain.iterations));
        let proposal = match (leaps, kind) {
            (Some(leaps), Move::Leap) => {
                let log_prior = &|places: &[f64]| self.target.log_prior(places);
                Some(leaps.leap(self.mode, log_prior, &chain.at, &mut chain.stream))
            }
            (Some(leaps), Move::Hop) => Some((leaps.hop(&chain.at, &mut chain.stream), 0.0)),
            _ => self.step(chain),
        };
        let accepted = match proposal {
            Some((proposed, correction)) => {
                self.consider(chain, proposed, correction, kind == Move::Leap)?
            }
            None => false,
        };
        let draw = Draw { place: self.mode.place(&chain.at), accepted: accepted.into() };
        if chain.iterations < self.warm_up {
            self.adapt_shapes(chain);
            if kind == Move::Step {
                self.adapt_length(chain, accepted);
            }
            if chain.warming.len() == WARM_UP_KEPT {
                chain.warming.pop_front();
            }
            chain.warming.push_back(draw);
        } else {
            chain.kept.push(draw);
        }
        chain.iterations += 1;
        chain.walked += usize::from(kind == Move::Step);
        (self.tick)();
        Ok(())
    }

    /// A step of one of the walks, and what its scale adds to the logarithm of the ratio of densities.
    fn step(&self, chain: &mut Chain) -> Option<(DVector<f64>, f64)> {
        let turn = chain.walked % chain.walks.len();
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
        correction: f64,
        is_leap: bool,
    ) -> Result<bool> {
        let mut seeds = chain.seeds.clone();
        seeds[chain.iterations % self.target.stretches] = chain.stream.seed();
        // The current estimate is kept, never refreshed: that is what makes the chain exact.
        let height = self.height(&proposed, &seeds)?;
        let accepted = ln(chain.stream.uniform()) < height - chain.height + correction;
        if self.may_leap && chain.iterations < self.warm_up {
            chain.trials.push(Trial { at: proposed.clone(), height, is_leap, accepted });
        }
        if accepted {
            chain.at = proposed;
            chain.seeds = seeds;
            chain.height = height;
        }
        Ok(accepted)
    }

    /// Every walk learns its shape from every draw.
    fn adapt_shapes(&self, chain: &mut Chain) {
        chain.walks[0].adapt_shape(chain.iterations, &chain.at);
        for (walk, scale) in chain.walks[1..].iter_mut().zip(&self.other_scales) {
            walk.adapt_shape(chain.iterations, &scale.enter(&chain.at).0);
        }
    }

    /// A walk learns its length only from its own steps.
    fn adapt_length(&self, chain: &mut Chain, accepted: bool) {
        let aim = if self.target.objective.is_exact() { &EXACT } else { &NOISY };
        let count = chain.walks.len();
        chain.walks[chain.walked % count].adapt_length(chain.walked / count, accepted, aim);
    }

    fn height(&self, at: &DVector<f64>, seeds: &[u64]) -> Result<f64> {
        self.target.log_density(self.mode.place(at).as_slice(), seeds)
    }
}

/// From a point in the mode's frame, what a chain starts with, unless there is no density there.
type Attempt<'a, T> = dyn FnMut(DVector<f64>, &mut Stream) -> Result<Option<T>> + 'a;

/// Tries random points about the mode until one serves.
pub(super) fn first_place<T>(
    size: usize,
    stream: &mut Stream,
    try_at: &mut Attempt<'_, T>,
) -> Result<T> {
    for attempt in 0..START_ATTEMPTS {
        let at = normals(size, stream) * START_SPREAD * START_SHRINK.powi(attempt);
        if let Some(found) = try_at(at, stream)? {
            return Ok(found);
        }
    }
    Err(Error::invalid("the start", "has no posterior density: check it against the priors"))
}

/// Moves the chains' new trials to the end of the list, drops the oldest, and says how many are new.
fn gather_trials(chains: &mut [Chain], trials: &mut Vec<Trial>, size: usize) -> usize {
    let before = trials.len();
    for chain in chains {
        trials.append(&mut chain.trials);
    }
    let recent = trials.len() - before;
    trials.drain(..before.min(trials.len().saturating_sub(Leaps::most_trials(size))));
    recent
}

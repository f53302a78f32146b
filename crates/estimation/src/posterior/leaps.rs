//! Proposals that cross the whole posterior in one run of the filter.
//!
//! A random walk in d dimensions needs about 10 d runs of a noisy filter for each independent draw. A leap takes those
//! steps on a [`Sketch`], where they cost next to nothing, and runs the filter only at their end. The sketch's error
//! enters the rule of acceptance, so the chain stays exact (Liu's surrogate transitions, in *Monte Carlo Strategies in
//! Scientific Computing*).

use std::ops::RangeInclusive;

use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Purpose, Stream};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::sketch::{Sighting, Sketch, term_count};
use super::walk::{BEST_SCALE, normals};
use crate::fit::surface::Frame;

/// With fewer parameters a walk mixes well, and with more a sketch takes too many runs to fit.
pub(super) const SIZES: RangeInclusive<usize> = 4..=40;
/// The steps in a leap, for each parameter.
const STEPS: usize = 12;
/// The sketch is fitted to the latest runs, up to so many for each of its terms.
const RUNS_FOR_A_TERM: usize = 20;
/// Until runs say otherwise, it is held to the mode's curvature by so many imagined runs for each term, of this weight.
const IMAGINED_FOR_A_TERM: usize = 3;
const IMAGINED_WEIGHT: f64 = 0.07;
/// A run counts by half if it lies this far below the usual range of heights. Its weight fades on the next scale.
const MARGIN: f64 = 4.0;
const FADING: f64 = 2.5;
/// Of every so many iterations, all but one are leaps or hops. If fewer than the next share of the leaps are
/// accepted, only one is a leap.
const CYCLE: usize = 4;
const FAILING: f64 = 0.02;

/// With few parameters, one iteration of a cycle is a hop, of 1 to so many standard deviations. With more, each
/// parameter would hop too seldom to be worth a third of the leaps.
const MOST_FOR_HOPS: usize = 12;
const HOPS_TURN: usize = 2;
const LONGEST_HOP: f64 = 8.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Move {
    /// Of a random walk.
    Step,
    Leap,
    /// One parameter alone, and far. It finds the tails that a sketch lacks, as in a funnel's mouth.
    Hop,
}

/// The logarithm of the prior's density at a place.
type LogPrior<'a> = dyn Fn(&[f64]) -> f64 + Sync + 'a;

/// A proposal in the warm-up, and what came of it.
pub(super) struct Trial {
    /// In the mode's frame.
    pub at: DVector<f64>,
    pub height: f64,
    pub is_leap: bool,
    pub accepted: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Leaps {
    sketch: Sketch,
    /// The inverse of the frame's directions.
    inverse: DMatrix<f64>,
    /// How many iterations of a cycle are leaps.
    share: usize,
}

impl Leaps {
    /// From the warm-up's trials so far, the oldest first. `recent` are the last of them. `None` if no sketch fits.
    pub fn learn(
        mode: &Frame,
        log_prior: &LogPrior<'_>,
        trials: &[Trial],
        recent: usize,
    ) -> Option<Self> {
        let terms = term_count(mode.at.len());
        let is_informed = trials.len() - recent > 2 * terms;
        let leaps = trials[trials.len() - recent..].iter().filter(|trial| trial.is_leap);
        let accepted = leaps.clone().filter(|trial| trial.accepted).count();
        let is_failing = is_informed && (accepted as f64) < FAILING * leaps.count() as f64;
        Some(Self {
            sketch: Sketch::fit(&sightings(mode, log_prior, trials))?,
            inverse: mode.directions.clone().try_inverse()?,
            share: if is_failing { 1 } else { CYCLE - 1 },
        })
    }

    /// The most trials that [`learn`](Self::learn) needs.
    pub fn most_trials(size: usize) -> usize {
        RUNS_FOR_A_TERM * term_count(size)
    }

    pub fn move_at(&self, iteration: usize) -> Move {
        let has_hops = self.inverse.nrows() <= MOST_FOR_HOPS;
        match iteration % CYCLE {
            HOPS_TURN if has_hops => Move::Hop,
            turn if turn < self.share => Move::Leap,
            _ => Move::Step,
        }
    }

    /// A hop's end in the mode's frame.
    pub fn hop(&self, from: &DVector<f64>, stream: &mut Stream) -> DVector<f64> {
        let axis = (stream.uniform() * from.len() as f64) as usize;
        let length = self.sketch.spreads[axis] * exp(stream.uniform() * ln(LONGEST_HOP));
        from + self.inverse.column(axis) * (length * stream.normal())
    }

    /// A leap's end in the mode's frame, and what it adds to the logarithm of the ratio of densities.
    pub fn leap(
        &self,
        mode: &Frame,
        log_prior: &LogPrior<'_>,
        from: &DVector<f64>,
        stream: &mut Stream,
    ) -> (DVector<f64>, f64) {
        let root_of_size = (from.len() as f64).sqrt();
        // A chain sticks where the sketch is too low, so it is made a little wider.
        let power = 1.0 - 0.5 / root_of_size;
        let height_at =
            |place: &DVector<f64>| power * (self.sketch.at(place) + log_prior(place.as_slice()));
        let mut place = mode.place(from);
        let first = height_at(&place);
        let mut height = first;
        for _ in 0..STEPS * from.len() {
            let step = &self.sketch.root * normals(from.len(), stream);
            let next = &place + step * (BEST_SCALE / root_of_size);
            let next_height = height_at(&next);
            if ln(stream.uniform()) < next_height - height {
                place = next;
                height = next_height;
            }
        }
        (&self.inverse * (place - &mode.at), first - height)
    }
}

fn sightings(mode: &Frame, log_prior: &LogPrior<'_>, trials: &[Trial]) -> Vec<Sighting> {
    let size = mode.at.len();
    let mut heights: Vec<f64> = trials.iter().map(|trial| trial.height).collect();
    heights.retain(|height| height.is_finite());
    heights.sort_by(f64::total_cmp);
    // On a normal posterior, the heights lie d / 2 below the top, give or take the root of that.
    let usual_fall = size as f64 / 2.0;
    let high = heights.get(heights.len() * 19 / 20).copied().unwrap_or(0.0);
    let floor = high - usual_fall - 2.0 * usual_fall.sqrt() - MARGIN;
    let top = high + (usual_fall - 1.5 * usual_fall.sqrt()).max(0.0);

    let mut sightings = Vec::new();
    let mut add = |at: &DVector<f64>, height: f64, weight: f64| {
        let place = mode.place(at);
        let log_likelihood = height - log_prior(place.as_slice());
        if log_likelihood.is_finite() && weight > 0.0 {
            sightings.push(Sighting { place, log_likelihood, weight });
        }
    };
    for trial in trials {
        add(&trial.at, trial.height, 1.0 / (1.0 + exp((floor - trial.height) / FADING)));
    }
    let mut stream = Stream::new(0, Purpose::Chain, 1, 0);
    for _ in 0..IMAGINED_FOR_A_TERM * term_count(size) {
        let at = normals(size, &mut stream);
        add(&at, top - at.norm_squared() / 2.0, IMAGINED_WEIGHT);
    }
    sightings
}

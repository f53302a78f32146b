//! The starts of a global fit: all climb roughly, the poor ones drop out, and the rest are polished.

use std::cell::RefCell;
use std::sync::{Mutex, PoisonError};

use corpuscle_core::internal::parallel_map;
use corpuscle_core::{Error, Estimate, Result};

use super::climb::{CLEARLY_HIGHER, FAR_HIGHER};
use super::leg::{Leg, Way};
use super::surface::{Frame, Seeds};
use super::terrain::{FitMethod, Iterate, ROUGH_PARTICLES, ROUGH_VARIANCE, Terrain};
use super::verdict::{End, Fate};
use crate::foresight::Kind;
use crate::iterated::{Ascent, Iterated};

/// Plain filters that a start is scored by.
const SCORING_RUNS: usize = 6;
/// No fewer starts than this are kept, and one in so many if that is more.
const FEWEST_KEPT: usize = 2;
const ONE_KEPT_IN: usize = 4;
const POLISHING_PARTICLES: usize = 2 * ROUGH_PARTICLES;
/// An exact polish is cheap, so any start gets one that is within this of the best.
const WORTH_AN_EXACT_POLISH: f64 = 20.0;

/// One start, and how far it has come.
#[derive(Clone)]
pub(super) struct Runner {
    start: Vec<f64>,
    pub frame: Frame,
    /// −∞ while it has none.
    pub score: Estimate,
    pub fate: Fate,
    /// Whether iterated filtering ran out of passes on it.
    pub was_rising: bool,
}

pub(super) struct Field {
    pub runners: Vec<Runner>,
    /// Apart from the fit's own.
    seeds: Seeds,
}

pub(super) type Observer<'a> = &'a dyn Fn(Iterate);

impl Field {
    pub fn new(terrain: &Terrain<'_>, starts: Vec<Vec<f64>>, seed: u64) -> Self {
        let runner = |start: Vec<f64>| Runner {
            frame: Frame::new(&terrain.axes, start.clone()),
            start,
            score: Estimate::new(f64::NEG_INFINITY, 0.0),
            fate: Fate::Unfinished,
            was_rising: false,
        };
        let runners = starts.into_iter().map(runner).collect();
        Self { runners, seeds: Seeds::new(seed) }
    }

    /// The numbers of those that are still in, the highest first.
    pub fn ranking(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.runners.len()).collect();
        order.retain(|&number| !matches!(self.runners[number].fate, Fate::Dropped | Fate::Failed));
        order.sort_by(|&a, &b| self.runners[b].score.value.total_cmp(&self.runners[a].score.value));
        order
    }

    fn fewest_kept(&self) -> usize {
        FEWEST_KEPT.max(self.runners.len() / ONE_KEPT_IN)
    }

    /// Scores these starts where they are, under the same seeds.
    fn score(&mut self, terrain: &Terrain<'_>, numbers: &[usize]) -> Result<()> {
        let seed = self.seeds.next();
        let points: Vec<_> = numbers.iter().map(|&number| &self.runners[number].frame.at).collect();
        terrain.foresee_scores(&points, SCORING_RUNS, seed)?;
        let scores =
            parallel_map(points.len(), &|index| terrain.score(points[index], SCORING_RUNS, seed))?;
        for (&number, score) in numbers.iter().zip(scores) {
            self.runners[number].score = score;
        }
        Ok(())
    }

    /// Chooses the particles for rough work at the best start, and scores them all with those.
    fn score_roughly(&mut self, terrain: &mut Terrain<'_>) -> Result<()> {
        self.score(terrain, &self.ranking())?;
        let before = terrain.objective.effort;
        let best = &self.runners[self.ranking()[0]].frame;
        terrain.calibrate(best, ROUGH_VARIANCE, ROUGH_PARTICLES, self.seeds.next())?;
        if terrain.objective.effort != before {
            self.score(terrain, &self.ranking())?;
        }
        Ok(())
    }

    /// Takes out those that have no likelihood. If none has, it gives the first one's failure.
    fn drop_failures(&mut self, terrain: &Terrain<'_>) -> Result<()> {
        let ranking = self.ranking();
        if !self.runners[ranking[0]].score.value.is_finite() {
            let first = terrain.values(&self.runners[ranking[0]].frame.at);
            terrain.objective.strict(&first, self.seeds.next())?;
            return Err(Error::Impossible { step: None });
        }
        for number in ranking {
            if !self.runners[number].score.value.is_finite() {
                self.runners[number].fate = Fate::Failed;
            }
        }
        Ok(())
    }

    /// Keeps the first so many in this order, and any other that is within `margin` of the first.
    fn drop_all_but(&mut self, order: &[usize], kept: usize, margin: f64) {
        let best = self.runners[order[0]].score.value;
        for &number in order.iter().skip(kept) {
            if !(self.runners[number].score.value > best - margin) {
                self.runners[number].fate = Fate::Dropped;
            }
        }
    }

    /// Climbs roughly from every start, by the fit's own method.
    pub fn climb(&mut self, terrain: &mut Terrain<'_>, observer: Observer<'_>) -> Result<()> {
        self.score_roughly(terrain)?;
        self.drop_failures(terrain)?;
        self.move_all(terrain, observer, Way::Roughly)?;
        self.score_roughly(terrain)?;
        self.drop_failures(terrain)
    }

    /// Moves all that are still in, in parallel.
    fn move_all(&mut self, terrain: &Terrain<'_>, observer: Observer<'_>, way: Way) -> Result<()> {
        let numbers = self.ranking();
        let seeds = self.seeds.take(self.runners.len());
        let leg_of = |number: usize| Leg {
            frame: self.runners[number].frame.clone(),
            seed: seeds[number],
            way,
            is_by_scoring: terrain.method == Some(FitMethod::Scoring),
        };
        // The lowest have the farthest to go, and one that began last would keep all the workers waiting.
        terrain.objective.delegate(Kind::Climb, numbers.iter().rev().copied().map(leg_of))?;
        let outcomes = parallel_map(numbers.len(), &|index| {
            let mut leg = leg_of(numbers[index]);
            let trail = RefCell::new(Vec::new());
            let report = |places: &[f64]| trail.borrow_mut().push(terrain.own_values(places));
            let outcome = leg.run(terrain, &report);
            Ok((leg.frame, trail.into_inner(), outcome))
        })?;
        // Even a climb that was stopped has its way so far to show.
        let mut first_failure = Ok(());
        for (&start, (frame, trail, outcome)) in numbers.iter().zip(outcomes) {
            self.runners[start].frame = frame;
            trail.into_iter().for_each(|values| observer(Iterate { start, values }));
            first_failure = first_failure.and(outcome);
        }
        first_failure
    }

    /// Climbs from every start by iterated filtering. They take their passes together, and now and then the
    /// lower half drops out.
    pub fn ascend(
        &mut self,
        terrain: &mut Terrain<'_>,
        iterated: &Iterated<'_>,
        observer: Observer<'_>,
    ) -> Result<()> {
        // A fault that no parameters would cure, such as data of the wrong size, shows at once.
        terrain.objective.at(&terrain.values(&self.runners[0].frame.at), self.seeds.next())?;
        // Each lock is taken by the one thread that moves its start.
        let mut ascents = Vec::new();
        for runner in &self.runners {
            ascents.push(Mutex::new(iterated.ascent(
                &terrain.axes,
                &runner.start,
                self.seeds.next(),
            )));
        }
        let ascent = |number: usize| ascents[number].lock().unwrap_or_else(PoisonError::into_inner);
        for passes in 1.. {
            let mut moving = self.ranking();
            moving.retain(|&number| !ascent(number).is_done());
            if moving.is_empty() {
                break;
            }
            moving.sort_unstable();
            if iterated.begins_a_window(passes) {
                let held: Vec<_> = moving.iter().map(|&number| ascent(number)).collect();
                terrain.objective.delegate(Kind::Passes, held.iter().map(|ascent| &**ascent))?;
            }
            parallel_map(moving.len(), &|index| {
                ascent(moving[index]).pass(iterated, &terrain.objective)
            })?;
            for start in moving {
                let ascent = ascent(start);
                self.runners[start].frame.at = ascent.estimate().into();
                self.runners[start].was_rising = ascent.is_rising();
                observer(Iterate { start, values: terrain.own_values(ascent.latest()) });
            }
            if iterated.drops_after(passes) && self.ranking().len() > self.fewest_kept() {
                self.halve(terrain, &|number| Ascent::level(&ascent(number)))?;
            }
        }
        self.score_roughly(terrain)?;
        self.drop_failures(terrain)
    }

    /// The perturbed filter's `level` is of another model, so it decides only where plain filters fail.
    fn halve(&mut self, terrain: &mut Terrain<'_>, level: &dyn Fn(usize) -> f64) -> Result<()> {
        self.score_roughly(terrain)?;
        let mut order = self.ranking();
        let height = |number: usize| (self.runners[number].score.value, level(number));
        order.sort_by(|&a, &b| height(b).partial_cmp(&height(a)).unwrap_or(a.cmp(&b)));
        // While none has a likelihood, any may be the first to find one.
        if height(order[0]).0.is_finite() {
            self.drop_all_but(&order, self.fewest_kept().max(order.len().div_ceil(2)), FAR_HIGHER);
        }
        Ok(())
    }

    /// Takes the best few near their maxima.
    pub fn polish(&mut self, terrain: &mut Terrain<'_>, observer: Observer<'_>) -> Result<()> {
        let is_exact = terrain.objective.is_exact();
        let margin = if is_exact { WORTH_AN_EXACT_POLISH } else { 0.0 };
        self.drop_all_but(&self.ranking(), self.fewest_kept(), margin);
        // The starts are near enough now that more particles are the cure for noise.
        let best = &self.runners[self.ranking()[0]].frame;
        terrain.calibrate(best, ROUGH_VARIANCE, POLISHING_PARTICLES, self.seeds.next())?;
        let before = self.runners.clone();
        self.move_all(terrain, observer, Way::AsFarAsIsCheap)?;
        self.score(terrain, &self.ranking())?;
        for number in self.ranking() {
            let runner = &mut self.runners[number];
            // On a rough likelihood, a climb can follow noise downhill.
            if is_clearly_above(before[number].score, runner.score) {
                *runner = before[number].clone();
            }
            runner.fate = Fate::Polished;
        }
        Ok(())
    }

    /// Moves the best start to the estimate, and scores them all with the particles that were chosen there.
    pub fn finish(&mut self, terrain: &Terrain<'_>, best: usize, estimate: Frame) -> Result<()> {
        self.runners[best].frame = estimate;
        let all: Vec<usize> = (0..self.runners.len()).collect();
        self.score(terrain, &all)?;
        for runner in &mut self.runners {
            if !runner.score.value.is_finite() {
                runner.fate = Fate::Failed;
            } else if matches!(runner.fate, Fate::Unfinished | Fate::Failed) {
                runner.fate = Fate::Dropped;
            } else if runner.fate == Fate::Best {
                runner.fate = Fate::Polished;
            }
        }
        self.runners[best].fate = Fate::Best;
        Ok(())
    }

    /// The highest start, if it is clearly above the one that was taken for the best.
    pub fn clearly_above_the_best(&self) -> Option<usize> {
        let best = self.runners.iter().find(|runner| runner.fate == Fate::Best)?;
        let by_score = |a: &(usize, &Runner), b: &(usize, &Runner)| {
            a.1.score.value.total_cmp(&b.1.score.value)
        };
        let (number, highest) = self.runners.iter().enumerate().max_by(by_score)?;
        is_clearly_above(highest.score, best.score).then_some(number)
    }

    pub fn ends(&self, terrain: &Terrain<'_>) -> Vec<End> {
        let end = |runner: &Runner| End {
            start: terrain.own_values(&runner.start),
            values: terrain.own_values(runner.frame.at.as_slice()),
            log_likelihood: Some(runner.score)
                .filter(|score| score.value.is_finite() && runner.fate != Fate::Unfinished),
            fate: runner.fate,
        };
        self.runners.iter().map(end).collect()
    }
}

/// By three standard errors, and by more than a converged climb may have left.
pub(super) fn is_clearly_above(one: Estimate, other: Estimate) -> bool {
    one.value - other.value > CLEARLY_HIGHER + 3.0 * one.standard_error.hypot(other.standard_error)
}

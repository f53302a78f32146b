//! The stages of a fit. They know the model only through closures, so they are compiled once.

use std::cell::RefCell;

use corpuscle_core::{Error, Estimate, Result};
use corpuscle_filters::Replicates;
use nalgebra::DVector;

use super::bounds::{Standing, survey};
use super::climb::{CLEARLY_HIGHER, Climb, FAR_HIGHER, Mover};
use super::field::Field;
use super::ranking::rank;
use super::scoring::Scoring;
use super::surface::{Frame, Seeds};
use super::terrain::{FitMethod, Iterate, ROUGH_PARTICLES, ROUGH_VARIANCE, Terrain};
use super::tuning::tuning;
use super::verdict::{Fate, Findings, Fitted, Verdict, judge, judge_scoring};
use crate::objective::variance_of;

/// Runs that are pooled for the log-likelihood at the estimates.
const FINAL_RUNS: usize = 16;
/// Their variance is far above the aim if it is so many times that, and at least the next.
const FAR_NOISIER: f64 = 4.0;
const HARMLESS_VARIANCE: f64 = 1.0;
/// The most times that a climb starts again from inside a bound.
const MOST_RETRIES: usize = 8;
/// A retry that ends within this distance of where it began, and as high as the bound, has found a
/// ridge.
const STAYED: f64 = 3.0;
/// Scoring takes so many particles only once it has climbed with them, and still needs them.
const MANY_PARTICLES: usize = 8192;

/// A fit with the model's type taken out.
pub(crate) struct Stages<'a> {
    pub terrain: Terrain<'a>,
    pub seeds: Seeds,
    starts_followed: usize,
    /// For a global fit, once it has begun.
    pub(super) field: Option<Field>,
    pub observer: RefCell<&'a mut dyn FnMut(Iterate)>,
}

/// A fit's result, whose model is the values searched, and the frame that it ended in.
pub(crate) type Outcome = (Fitted<Vec<f64>>, Frame);

impl<'a> Stages<'a> {
    pub(super) fn new(
        terrain: Terrain<'a>,
        seed: u64,
        observer: &'a mut dyn FnMut(Iterate),
    ) -> Self {
        let observer = RefCell::new(observer);
        Self { terrain, seeds: Seeds::new(seed), starts_followed: 0, field: None, observer }
    }

    /// Fits again from a point that has turned out to be higher than a fit's end.
    pub fn run_again(&mut self, mut frame: Frame) -> Result<Outcome> {
        self.field = None;
        self.with_climb(0, |climb| climb.roughly(&mut frame))?;
        let verdict = self.climb_precisely(0, &mut frame)?;
        Ok((self.conclude(&frame, verdict)?, frame))
    }

    pub(super) fn locally(
        &mut self,
        starts: &[Vec<f64>],
        fallbacks: &[Vec<f64>],
    ) -> Result<(Frame, Verdict)> {
        let mut best = match self.climb_roughly(starts, 0) {
            Err(error) if error.is_numerical() && !fallbacks.is_empty() => None,
            outcome => Some(outcome?),
        };
        let mut rival = None;
        if !fallbacks.is_empty() {
            rival = self.aside(|stages| stages.challenge(&mut best, fallbacks))?;
        }
        let (mut start, mut frame) = best.ok_or(Error::Impossible { step: None })?;
        let mut verdict = self.climb_precisely(start, &mut frame)?;
        let slack = tuning(self.terrain.objective.is_exact()).bound_slack;
        if let Some((rivals_start, mut rival)) = rival
            && self.aside(|stages| stages.rise(&frame, &rival))? > slack
        {
            start = rivals_start;
            verdict = self.climb_precisely(start, &mut rival)?;
            frame = rival;
        }
        self.look_further(start, frame, verdict)
    }

    /// Goes on from the end of a wide interval, if that leads higher.
    pub(super) fn look_further(
        &mut self,
        start: usize,
        frame: Frame,
        verdict: Verdict,
    ) -> Result<(Frame, Verdict)> {
        match self.aside(|stages| stages.scout(&frame, &verdict.outskirts))? {
            Some(mut higher) => {
                let verdict = self.climb_precisely(start, &mut higher)?;
                Ok((higher, verdict))
            }
            None => Ok((frame, verdict)),
        }
    }

    /// Does some work with seeds and particles of its own, so that the rest goes as it would without.
    fn aside<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let apart = self.seeds.apart();
        let seeds = std::mem::replace(&mut self.seeds, apart);
        let effort = self.terrain.objective.effort;
        let outcome = work(self);
        self.seeds = seeds;
        self.terrain.objective.effort = effort;
        outcome
    }

    /// Climbs from the fallbacks. If that ends far higher it becomes `best`, and else it is returned.
    fn challenge(
        &mut self,
        best: &mut Option<(usize, Frame)>,
        fallbacks: &[Vec<f64>],
    ) -> Result<Option<(usize, Frame)>> {
        let rival = match self.climb_roughly(fallbacks, self.starts_followed) {
            Err(error) if error.is_numerical() && best.is_some() => return Ok(None),
            outcome => outcome?,
        };
        if let Some((_, frame)) = best
            && self.rise(frame, &rival.1)? < FAR_HIGHER
        {
            return Ok(Some(rival));
        }
        *best = Some(rival);
        Ok(None)
    }

    /// Climbs from each of these points, and returns the first end that is clearly above `summit`.
    fn scout(&self, summit: &Frame, points: &[DVector<f64>]) -> Result<Option<Frame>> {
        self.with_climb(0, |climb| {
            let scout = Climb { mover: Mover::Newton, report: &|_| (), ..*climb };
            for point in points {
                let end = scout.briefly(point)?;
                if climb.surface.rise(&summit.at, &end.at)? > CLEARLY_HIGHER {
                    return Ok(Some(end));
                }
            }
            Ok(None)
        })
    }

    /// How much higher one frame's point is than another's.
    fn rise(&self, from: &Frame, to: &Frame) -> Result<f64> {
        self.with_climb(0, |climb| climb.surface.rise(&from.at, &to.at))
    }

    /// Follows the best few starts, numbered from `first`. Returns which came highest, and where.
    fn climb_roughly(&mut self, starts: &[Vec<f64>], first: usize) -> Result<(usize, Frame)> {
        let frame_at =
            |start: &Vec<f64>| Frame::new(&self.terrain.axes, self.terrain.free.places(start));
        let mut frames = self.rank(starts.iter().map(frame_at).collect())?;
        frames.truncate(tuning(self.terrain.objective.is_exact()).starts_followed);
        self.calibrate(&frames[0], ROUGH_VARIANCE, ROUGH_PARTICLES)?;
        self.starts_followed = first + frames.len();
        for (start, frame) in (first..).zip(&mut frames) {
            self.with_climb(start, |climb| climb.roughly(frame))?;
        }
        let best = self.rank(frames.clone())?.swap_remove(0);
        let start = frames.iter().position(|frame| frame.at == best.at).unwrap_or(0);
        Ok((first + start, best))
    }

    /// Climbs to a summit, and again whenever a look inside a bound finds higher ground.
    pub(super) fn climb_precisely(&mut self, start: usize, frame: &mut Frame) -> Result<Verdict> {
        if self.terrain.method == Some(FitMethod::Scoring) {
            return self.score_precisely(start, frame);
        }
        let mut retries = 0;
        loop {
            self.calibrate(frame, self.terrain.target_variance(), usize::MAX)?;
            let (mut verdict, higher) = self.with_climb(start, |climb| {
                let surface = climb.surface;
                let summit = climb.precisely(frame)?;
                (climb.report)(frame.at.as_slice());
                let seeds = surface.seeds.take(surface.tuning().fewest_seeds);
                let standings = survey(surface, &frame.at, &seeds)?;
                let findings =
                    Findings { at: &frame.at, summit: summit.as_ref(), standings: &standings };
                let verdict = judge(surface, self.terrain.free, findings)?;
                Ok((verdict, retry_inside(climb, frame, &standings)?))
            })?;
            let Some(higher) = higher else { return Ok(verdict) };
            if retries == MOST_RETRIES {
                verdict.converged = false;
                let warning = "the search has not converged: it keeps finding ground as high inside a \
                               bound; try another start, or fewer free parameters";
                verdict.warnings.push(warning.into());
                return Ok(verdict);
            }
            *frame = higher;
            retries += 1;
        }
    }

    /// Far from the top, noise is cured more cheaply by climbing. So where many particles seem to be needed, it
    /// climbs with fewer first, and asks again.
    fn score_precisely(&mut self, start: usize, frame: &mut Frame) -> Result<Verdict> {
        let mut most = MANY_PARTICLES;
        loop {
            self.calibrate(frame, self.terrain.target_variance(), most)?;
            if !self.terrain.objective.has_chosen(most) {
                break;
            }
            self.with_climb(start, |climb| climb.roughly(frame))?;
            self.terrain.objective.choose_afresh();
            most *= 4;
        }
        self.with_climb(start, |climb| {
            let peak = Scoring { surface: climb.surface, report: climb.report }.precisely(frame)?;
            Ok(judge_scoring(climb.surface, self.terrain.free, &frame.at, peak))
        })
    }

    pub(super) fn conclude(&self, frame: &Frame, mut verdict: Verdict) -> Result<Fitted<Vec<f64>>> {
        let objective = &self.terrain.objective;
        let estimates = self.terrain.values(&frame.at);
        if objective.is_exact() {
            let log_likelihood = Estimate::new(objective.strict(&estimates, 0)?, 0.0);
            return Ok(self.fitted(estimates, log_likelihood, verdict));
        }
        let runs = objective.replicates(&estimates, FINAL_RUNS, self.seeds.next())?;
        let failures = runs.iter().filter(|run| !run.is_finite()).count();
        if failures == FINAL_RUNS {
            return Err(Error::Impossible { step: None });
        }
        let replicates = Replicates::pool(runs)?;
        if failures > 0 {
            verdict.converged = false;
            verdict.warnings.push(format!(
                "{failures} of {FINAL_RUNS} runs at the estimate failed, with no particle near the \
                 data; try a start that suits the data better, or more particles"
            ));
        } else if replicates.warning().is_some() || self.resists_particles(&replicates) {
            verdict.converged = false;
            let warning =
                "the likelihood is so noisy that the estimates may be biased; use more particles";
            verdict.warnings.push(warning.into());
        }
        Ok(self.fitted(estimates, replicates.pooled, verdict))
    }

    /// Whether the particles that were chosen have left far more noise than they should. They then lag behind
    /// the data, and the likelihood's bias differs from point to point.
    fn resists_particles(&self, replicates: &Replicates) -> bool {
        let variance = variance_of(&replicates.log_likelihoods).unwrap_or(0.0);
        let most = HARMLESS_VARIANCE.max(FAR_NOISIER * self.terrain.target_variance());
        self.terrain.objective.has_chosen_freely() && variance > most
    }

    /// The highest run of a fit that was cut short.
    pub(super) fn best_so_far(&self) -> Result<Fitted<Vec<f64>>> {
        let Terrain { objective, free, .. } = &self.terrain;
        let (height, estimates) = objective.best().ok_or(Error::Cancelled)?;
        let mut warning =
            "the fit was stopped early, so this is only the best point so far".to_owned();
        if !objective.is_exact() {
            warning += ", and its log-likelihood that of one lucky run";
        }
        let verdict = Verdict::unmeasured(free, &estimates, warning);
        let error = if objective.is_exact() { 0.0 } else { f64::INFINITY };
        Ok(self.fitted(estimates, Estimate::new(height, error), verdict))
    }

    fn fitted(
        &self,
        model: Vec<f64>,
        log_likelihood: Estimate,
        verdict: Verdict,
    ) -> Fitted<Vec<f64>> {
        let objective = &self.terrain.objective;
        let mut ends = self.field.as_ref().map_or_else(Vec::new, |field| field.ends(&self.terrain));
        let is_measured = log_likelihood.standard_error.is_finite();
        for end in ends.iter_mut().filter(|end| end.fate == Fate::Best && is_measured) {
            end.log_likelihood = Some(log_likelihood);
        }
        Fitted {
            model,
            parameters: verdict.parameters,
            log_likelihood,
            converged: verdict.converged,
            warnings: verdict.warnings,
            particles: if objective.is_exact() { None } else { Some(objective.particles()) },
            particle_steps: objective.particle_steps(),
            ends,
        }
    }

    fn rank(&self, frames: Vec<Frame>) -> Result<Vec<Frame>> {
        rank(&self.terrain.objective, &self.terrain.axes, frames, self.seeds.next())
    }

    pub(super) fn calibrate(
        &mut self,
        frame: &Frame,
        variance: f64,
        most_particles: usize,
    ) -> Result<()> {
        self.terrain.calibrate(frame, variance, most_particles, self.seeds.next())
    }

    pub(super) fn with_climb<T>(
        &self,
        start: usize,
        work: impl FnOnce(&Climb<'_>) -> Result<T>,
    ) -> Result<T> {
        let report = |places: &[f64]| {
            self.observer.borrow_mut()(Iterate { start, values: self.terrain.own_values(places) })
        };
        self.terrain.with_climb(&self.seeds, &report, work)
    }
}

/// Climbs again from inside each bound that the estimate lies on. Returns where the first such climb
/// ended that came out higher, or that shows the bound to be only the end of a ridge.
fn retry_inside(climb: &Climb<'_>, frame: &Frame, standings: &[Standing]) -> Result<Option<Frame>> {
    let surface = climb.surface;
    let slack = surface.tuning().bound_slack;
    let quietly = Climb { report: &|_| (), ..*climb };
    for (axis, standing) in standings.iter().enumerate() {
        let Standing::OnBound { retry } = standing else { continue };
        let inside = quietly.briefly(retry)?;
        let rise = surface.rise(&frame.at, &inside.at)?;
        let stayed = (inside.at[axis] - retry[axis]).abs() < STAYED
            && (inside.at[axis] - frame.at[axis]).abs() > STAYED;
        if rise > slack || (surface.exact && stayed && rise > -slack) {
            return Ok(Some(inside));
        }
    }
    Ok(None)
}

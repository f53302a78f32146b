//! The stages of a fit. They know the model only through closures, so they are compiled once.

use std::cell::RefCell;

use corpuscle_core::{Error, Estimate, Result};
use corpuscle_filters::Replicates;
use nalgebra::DVector;

use super::bounds::{Standing, survey};
use super::climb::{Climb, FAR_HIGHER, Mover};
use super::ranking::rank;
use super::surface::{Frame, Seeds, Surface};
use super::tuning::tuning;
use super::verdict::{Findings, Fitted, FittedParameter, Verdict, judge};
use crate::axis::values;
use crate::free::Free;
use crate::objective::Objective;
use crate::{Axis, Gradient};

/// The variance of the log-likelihood that the choice of particles aims for. The logarithm is
/// biased by half its variance, and the estimate by how that changes with the parameters.
const TARGET_VARIANCE: f64 = 0.5;
/// Rough climbing needs only a likelihood whose noise does not drown its slope.
const ROUGH_VARIANCE: f64 = 8.0 * TARGET_VARIANCE;
/// A poor start has a huge variance, which climbing cures more cheaply than particles do.
const ROUGH_PARTICLES: usize = 1024;
/// Runs that are pooled for the log-likelihood at the estimates.
const FINAL_RUNS: usize = 16;
/// The most times that a climb starts again from inside a bound.
const MOST_RETRIES: usize = 8;
/// A retry that ends within this distance of where it began, and as high as the bound, has found a
/// ridge.
const STAYED: f64 = 3.0;
/// More than a converged search may have left.
const CLEARLY_HIGHER: f64 = 0.2;
/// EM iterations between two looks at the likelihood.
pub(super) const EM_ROUND: u64 = 10;

/// What moves the parameters. Whichever it is, the likelihood's measured curvature sets the gains
/// and decides when to stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FitMethod {
    /// Newton steps from finite differences under common random numbers. With few parameters it
    /// needs the fewest runs.
    #[default]
    Newton,
    /// Stochastic approximation with this gradient.
    Search(Gradient),
}

/// A point on the way to the maximum.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Iterate {
    /// Which of the starts that were followed it comes from.
    pub start: usize,
    /// The free parameters' values.
    pub values: Vec<f64>,
}

/// A round of EM on all the parameters' values, given the fixed names, particles and a seed.
type EmOnValues<'a> = dyn Fn(&[f64], &[&str], usize, u64) -> Result<Vec<f64>> + 'a;

/// A fit with the model's type taken out.
pub(super) struct Job<'a> {
    pub objective: Objective<'a>,
    pub free: &'a Free,
    /// Each start's values, of all the parameters.
    pub starts: Vec<Vec<f64>>,
    /// Further starts, which count only if they lead clearly higher.
    pub fallbacks: Vec<Vec<f64>>,
    pub method: FitMethod,
    pub em_round: Option<&'a EmOnValues<'a>>,
    pub seed: u64,
    /// Whether a cancelled fit gives the best point so far.
    pub keeps_best: bool,
}

impl<'a> Job<'a> {
    /// The result's model is the free parameters' values.
    pub fn run(self, observer: &'a mut dyn FnMut(Iterate)) -> Result<Fitted<Vec<f64>>> {
        let mut stages = Stages {
            axes: self.free.axes(),
            seeds: Seeds::new(self.seed),
            starts_followed: 0,
            observer: RefCell::new(observer),
            job: self,
        };
        match stages.run() {
            Err(Error::Cancelled) if stages.job.keeps_best => stages.best_so_far(),
            outcome => outcome,
        }
    }
}

struct Stages<'a> {
    job: Job<'a>,
    axes: Vec<Axis>,
    seeds: Seeds,
    starts_followed: usize,
    observer: RefCell<&'a mut dyn FnMut(Iterate)>,
}

impl Stages<'_> {
    fn run(&mut self) -> Result<Fitted<Vec<f64>>> {
        let fallbacks = std::mem::take(&mut self.job.fallbacks);
        let starts = std::mem::take(&mut self.job.starts);
        let mut best = match self.climb_roughly(&starts, 0) {
            Err(error) if error.is_numerical() && !fallbacks.is_empty() => None,
            outcome => Some(outcome?),
        };
        let mut rival = None;
        if !fallbacks.is_empty() {
            rival = self.aside(|stages| stages.challenge(&mut best, &fallbacks))?;
        }
        let (mut start, mut frame) = best.ok_or(Error::Impossible { step: None })?;
        let mut verdict = self.climb_precisely(start, &mut frame)?;
        let slack = tuning(self.job.objective.is_exact()).bound_slack;
        if let Some((rivals_start, mut rival)) = rival
            && self.aside(|stages| stages.rise(&frame, &rival))? > slack
        {
            start = rivals_start;
            verdict = self.climb_precisely(start, &mut rival)?;
            frame = rival;
        }
        if let Some(mut higher) = self.aside(|stages| stages.scout(&frame, &verdict.outskirts))? {
            verdict = self.climb_precisely(start, &mut higher)?;
            frame = higher;
        }
        self.conclude(&frame, verdict)
    }

    /// Does some work with seeds and particles of its own, so that the rest goes as it would without.
    fn aside<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let apart = self.seeds.apart();
        let seeds = std::mem::replace(&mut self.seeds, apart);
        let effort = self.job.objective.effort;
        let outcome = work(self);
        self.seeds = seeds;
        self.job.objective.effort = effort;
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
        let frame_at = |start: &Vec<f64>| Frame::new(&self.axes, self.job.free.places(start));
        let mut frames = self.rank(starts.iter().map(frame_at).collect())?;
        frames.truncate(tuning(self.job.objective.is_exact()).starts_followed);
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
    fn climb_precisely(&mut self, start: usize, frame: &mut Frame) -> Result<Verdict> {
        let mut retries = 0;
        loop {
            self.calibrate(frame, TARGET_VARIANCE, usize::MAX)?;
            let (mut verdict, higher) = self.with_climb(start, |climb| {
                let surface = climb.surface;
                let summit = climb.precisely(frame)?;
                (climb.report)(frame.at.as_slice());
                let seeds = surface.seeds.take(surface.tuning().fewest_seeds);
                let standings = survey(surface, &frame.at, &seeds)?;
                let findings =
                    Findings { at: &frame.at, summit: summit.as_ref(), standings: &standings };
                let verdict = judge(surface, self.job.free, findings)?;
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

    fn conclude(&self, frame: &Frame, mut verdict: Verdict) -> Result<Fitted<Vec<f64>>> {
        let objective = &self.job.objective;
        let estimates = values(&self.axes, frame.at.as_slice());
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
        } else if replicates.warning().is_some() {
            verdict.converged = false;
            let warning =
                "the likelihood is so noisy that the estimates may be biased; use more particles";
            verdict.warnings.push(warning.into());
        }
        Ok(self.fitted(estimates, replicates.pooled, verdict))
    }

    /// The highest run of a fit that was cut short.
    fn best_so_far(&self) -> Result<Fitted<Vec<f64>>> {
        let Job { objective, free, .. } = &self.job;
        let (height, estimates) = objective.best().ok_or(Error::Cancelled)?;
        let mut parameters = Vec::new();
        for (name, value) in free.names().into_iter().zip(free.own_values(&estimates)) {
            parameters.push(FittedParameter { name, value, standard_error: None, on_bound: false });
        }
        let mut warning =
            "the fit was stopped early, so this is only the best point so far".to_owned();
        if !objective.is_exact() {
            warning += ", and its log-likelihood that of one lucky run";
        }
        let verdict = Verdict {
            parameters,
            converged: false,
            warnings: vec![warning],
            outskirts: Vec::new(),
        };
        let error = if objective.is_exact() { 0.0 } else { f64::INFINITY };
        Ok(self.fitted(estimates, Estimate::new(height, error), verdict))
    }

    fn fitted(
        &self,
        model: Vec<f64>,
        log_likelihood: Estimate,
        verdict: Verdict,
    ) -> Fitted<Vec<f64>> {
        let objective = &self.job.objective;
        Fitted {
            model,
            parameters: verdict.parameters,
            log_likelihood,
            converged: verdict.converged,
            warnings: verdict.warnings,
            particles: if objective.is_exact() { None } else { Some(objective.particles()) },
            particle_steps: objective.particle_steps(),
        }
    }

    fn rank(&self, frames: Vec<Frame>) -> Result<Vec<Frame>> {
        rank(&self.job.objective, &self.axes, frames, self.seeds.next())
    }

    fn calibrate(&mut self, frame: &Frame, variance: f64, most_particles: usize) -> Result<()> {
        let values = values(&self.axes, frame.at.as_slice());
        self.job.objective.calibrate(&values, variance, most_particles, self.seeds.next())
    }

    fn with_climb<T>(&self, start: usize, work: impl FnOnce(&Climb<'_>) -> Result<T>) -> Result<T> {
        let axes = &self.axes[..];
        let objective = &self.job.objective;
        let height = |places: &[f64], seed| objective.at(&values(axes, places), seed);
        let exact = objective.is_exact();
        let surface = Surface { axes, height: &height, exact, seeds: &self.seeds };
        let em_round;
        let mover = match (self.job.em_round, self.job.method) {
            (Some(round), _) => {
                em_round = |places: &[f64], seed| self.move_by_em(round, places, seed);
                Mover::Em(&em_round)
            }
            (None, FitMethod::Newton) => Mover::Newton,
            (None, FitMethod::Search(gradient)) => Mover::Search(gradient),
        };
        let report = |places: &[f64]| {
            let values = self.job.free.own_values(&values(axes, places));
            self.observer.borrow_mut()(Iterate { start, values })
        };
        work(&Climb { surface: &surface, mover, report: &report })
    }

    fn move_by_em(&self, round: &EmOnValues<'_>, places: &[f64], seed: u64) -> Result<Vec<f64>> {
        let Job { objective, free, .. } = &self.job;
        // Smoothed sums are biased by the number of particles, so they get more than a likelihood.
        let particles = 2 * objective.particles();
        objective.count_run(EM_ROUND as usize * particles);
        let start = free.all_values(&values(&self.axes, places));
        let reached = round(&start, &free.fixed_names(), particles, seed)?;
        Ok(free.places(&reached))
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

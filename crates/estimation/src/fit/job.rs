//! The stages of a fit. They know the model only through closures, so they are compiled once.

use std::cell::RefCell;

use corpuscle_core::{Estimate, Result};

use super::climb::{Climb, Mover};
use super::ranking::rank;
use super::surface::{Frame, Seeds, Surface};
use super::tuning::tuning;
use super::verdict::{Fitted, Verdict, judge};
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
/// A standard error of that above this means that one run outweighs the rest.
const TOO_NOISY: f64 = 0.8;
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
    pub method: FitMethod,
    pub em_round: Option<&'a EmOnValues<'a>>,
    pub seed: u64,
}

impl<'a> Job<'a> {
    /// The result's model is the free parameters' values.
    pub fn run(self, observer: &'a mut dyn FnMut(Iterate)) -> Result<Fitted<Vec<f64>>> {
        let mut stages = Stages {
            axes: self.free.axes(),
            seeds: Seeds::new(self.seed),
            observer: RefCell::new(observer),
            job: self,
        };
        let (start, mut frame) = stages.climb_roughly()?;
        let verdict = stages.climb_precisely(start, &mut frame)?;
        stages.conclude(&frame, verdict)
    }
}

struct Stages<'a> {
    job: Job<'a>,
    axes: Vec<Axis>,
    seeds: Seeds,
    observer: RefCell<&'a mut dyn FnMut(Iterate)>,
}

impl Stages<'_> {
    /// Follows the best few starts. Returns which of them came highest, and where.
    fn climb_roughly(&mut self) -> Result<(usize, Frame)> {
        let frame_at = |start: &Vec<f64>| Frame::new(&self.axes, self.job.free.places(start));
        let mut frames = self.rank(self.job.starts.iter().map(frame_at).collect())?;
        frames.truncate(tuning(self.job.objective.is_exact()).starts_followed);
        self.calibrate(&frames[0], ROUGH_VARIANCE, ROUGH_PARTICLES)?;
        for (start, frame) in frames.iter_mut().enumerate() {
            self.with_climb(start, |climb| climb.roughly(frame))?;
        }
        let best = self.rank(frames.clone())?.swap_remove(0);
        let start = frames.iter().position(|frame| frame.at == best.at).unwrap_or(0);
        Ok((start, best))
    }

    fn climb_precisely(&mut self, start: usize, frame: &mut Frame) -> Result<Verdict> {
        self.calibrate(frame, TARGET_VARIANCE, usize::MAX)?;
        self.with_climb(start, |climb| {
            let summit = climb.precisely(frame)?;
            (climb.report)(frame.at.as_slice());
            judge(climb.surface, self.job.free.names(), &frame.at, summit)
        })
    }

    fn conclude(&self, frame: &Frame, verdict: Verdict) -> Result<Fitted<Vec<f64>>> {
        let Verdict { parameters, converged, mut warnings } = verdict;
        let objective = &self.job.objective;
        let estimates = values(&self.axes, frame.at.as_slice());
        let log_likelihood = if objective.is_exact() {
            Estimate::new(objective.strict(&estimates, 0)?, 0.0)
        } else {
            Estimate::log_mean(&objective.replicates(&estimates, FINAL_RUNS, self.seeds.next())?)?
        };
        if log_likelihood.standard_error > TOO_NOISY {
            let warning =
                "the likelihood is so noisy that the estimates may be biased; use more particles";
            warnings.push(warning.into());
        }
        Ok(Fitted {
            model: estimates,
            parameters,
            log_likelihood,
            converged,
            warnings,
            particles: if objective.is_exact() { None } else { Some(objective.particles()) },
            particle_steps: objective.particle_steps(),
        })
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
            self.observer.borrow_mut()(Iterate { start, values: values(axes, places) })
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

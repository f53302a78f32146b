//! A fit's likelihood on the scale searched, and what moves over it.

use corpuscle_core::{Estimate, Result};
use nalgebra::DVector;

use super::climb::{Climb, Mover};
use super::scoring::suits_scoring;
use super::surface::{Frame, Seeds, Surface};
use crate::axis::values;
use crate::free::Free;
use crate::journal::{Key, Work, damaged};
use crate::objective::{Objective, replicates_of};
use crate::{Axis, Gradient};

/// The variance of the log-likelihood that the choice of particles aims for. The logarithm is
/// biased by half its variance, and the estimate by how that changes with the parameters.
const TARGET_VARIANCE: f64 = 0.5;
/// Without common random numbers to take the noise out of a difference, the aim is this for each parameter,
/// if that is less. Few parameters make few runs, so they can afford more particles.
const UNSMOOTHED_VARIANCE: f64 = 0.03;
/// Rough climbing needs only a likelihood whose noise does not drown its slope.
pub(super) const ROUGH_VARIANCE: f64 = 8.0 * TARGET_VARIANCE;
/// A poor start has a huge variance, which climbing cures more cheaply than particles do.
pub(super) const ROUGH_PARTICLES: usize = 1024;
/// A likelihood is smooth if common random numbers leave less than this share of the variance in a difference.
/// That is measured under so many seeds, over this share of each axis's first step.
const SMOOTH_SHARE: f64 = 0.2;
const SMOOTHNESS_RUNS: usize = 12;
const SMOOTHNESS_STEP: f64 = 0.3;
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
    /// Fisher scoring, with the curvature from each row's slope. It suits many parameters and a particle
    /// likelihood that is not smooth, and needs many more rows than parameters.
    Scoring,
}

impl FitMethod {
    /// Newton's method takes about d² runs a step, so it is not chosen for more parameters than this.
    #[doc(hidden)]
    pub const MOST_FOR_NEWTON: usize = 6;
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
pub(super) type EmOnValues<'a> =
    dyn Fn(&[f64], &[&str], usize, u64) -> Result<Vec<f64>> + Sync + 'a;

pub(crate) struct Terrain<'a> {
    pub objective: Objective<'a>,
    pub free: &'a Free,
    pub axes: Vec<Axis>,
    /// `None` for Newton's, unless [`choose_polish`](Self::choose_polish) finds better.
    pub method: Option<FitMethod>,
    pub(super) em_round: Option<&'a EmOnValues<'a>>,
}

impl Terrain<'_> {
    /// The values that are searched, at these places.
    pub fn values(&self, at: &DVector<f64>) -> Vec<f64> {
        values(&self.axes, at.as_slice())
    }

    /// The free parameters' own values there.
    pub fn own_values(&self, places: &[f64]) -> Vec<f64> {
        self.free.own_values(&values(&self.axes, places))
    }

    /// Takes scoring, if no method was given, unless Newton's would do well about this point.
    pub fn choose_polish(&mut self, at: &DVector<f64>, seed: u64) -> Result<()> {
        let size = self.axes.len();
        let is_open = self.method.is_none()
            && self.em_round.is_none()
            && suits_scoring(&self.objective, size);
        if is_open && (size > FitMethod::MOST_FOR_NEWTON || !self.is_smooth(at, seed)?) {
            self.method = Some(FitMethod::Scoring);
        }
        Ok(())
    }

    fn is_smooth(&self, at: &DVector<f64>, seed: u64) -> Result<bool> {
        let nudged =
            DVector::from_fn(at.len(), |k, _| at[k] + SMOOTHNESS_STEP * self.axes[k].first_step());
        let here = self.objective.replicates(&self.values(at), SMOOTHNESS_RUNS, seed)?;
        let there = self.objective.replicates(&self.values(&nudged), SMOOTHNESS_RUNS, seed)?;
        let differences: Vec<f64> =
            here.iter().zip(&there).map(|(here, there)| there - here).collect();
        let variance = |runs: &[f64]| {
            Estimate::mean(runs).map_or(f64::NAN, |mean| mean.standard_error.powi(2))
        };
        Ok(variance(&differences) <= SMOOTH_SHARE * (variance(&here) + variance(&there)))
    }

    /// What the particles are chosen for, near the top.
    pub fn target_variance(&self) -> f64 {
        if self.method != Some(FitMethod::Scoring) {
            return TARGET_VARIANCE;
        }
        TARGET_VARIANCE.min(UNSMOOTHED_VARIANCE * self.axes.len() as f64)
    }

    pub fn calibrate(
        &mut self,
        frame: &Frame,
        variance: f64,
        most: usize,
        seed: u64,
    ) -> Result<()> {
        self.objective.calibrate(&self.values(&frame.at), variance, most, seed)
    }

    /// The log-likelihood from so many plain filters, or −∞ if they all fail.
    pub fn score(&self, at: &DVector<f64>, runs: usize, seed: u64) -> Result<Estimate> {
        let values = self.values(at);
        if self.objective.is_exact() {
            return Ok(Estimate::new(self.objective.at(&values, seed)?, 0.0));
        }
        let runs = self.objective.replicates(&values, runs, seed)?;
        Ok(Estimate::log_mean(&runs).unwrap_or(Estimate::new(f64::NEG_INFINITY, 0.0)))
    }

    /// Has a crew make the runs for all these [`score`](Self::score)s at once.
    pub fn foresee_scores(&self, points: &[&DVector<f64>], runs: usize, seed: u64) -> Result<()> {
        if self.objective.crew().is_none() {
            return Ok(());
        }
        let runs = if self.objective.is_exact() { 1 } else { runs };
        let wanted = points.iter().flat_map(|at| replicates_of(&self.values(at), runs, seed));
        self.objective.foresee(Work::Total, &wanted.collect::<Vec<_>>())
    }

    pub fn with_climb<T>(
        &self,
        seeds: &Seeds,
        report: &dyn Fn(&[f64]),
        work: impl FnOnce(&Climb<'_>) -> Result<T>,
    ) -> Result<T> {
        let Self { objective, axes, .. } = self;
        let surface = Surface {
            axes,
            height: &|places, seed| objective.at(&values(axes, places), seed),
            parts: &|places, seed| objective.parts(&values(axes, places), seed),
            foresee: &|work, points| objective.foresee_at(axes, work, points),
            exact: objective.is_exact(),
            seeds,
        };
        let em_round;
        let mover = match (self.em_round, self.method.unwrap_or_default()) {
            (Some(round), _) => {
                em_round = |places: &[f64], seed| self.move_by_em(round, places, seed);
                Mover::Em(&em_round)
            }
            (None, FitMethod::Newton) => Mover::Newton,
            (None, FitMethod::Search(gradient)) => Mover::Search(gradient),
            (None, FitMethod::Scoring) => Mover::Scoring,
        };
        work(&Climb { surface: &surface, mover, report })
    }

    fn move_by_em(&self, round: &EmOnValues<'_>, places: &[f64], seed: u64) -> Result<Vec<f64>> {
        let Self { objective, free, .. } = self;
        // Smoothed sums are biased by the number of particles, so they get more than a likelihood.
        let particles = 2 * objective.particles();
        objective.count_run(EM_ROUND as usize * particles);
        let start = free.all_values(&values(&self.axes, places));
        let key = Key::new(Work::Em, seed, &[particles], &start);
        let run = || round(&start, &free.fixed_names(), particles, seed);
        let reached = objective.recorder.recall(key, &run)?;
        if reached.len() != start.len() {
            return Err(damaged());
        }
        Ok(free.places(&reached))
    }
}

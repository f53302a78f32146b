//! Fisher scoring on a noisy likelihood.
//!
//! A filter gives each row's log-likelihood, and the squares of the rows' slopes add up to the curvature. So
//! 2d runs measure what takes Newton's method d², and they need no common random numbers: the probes
//! lie far enough apart to stand above the noise.

mod reading;

use corpuscle_core::Result;
use corpuscle_core::internal::{product, symmetric_eigen};
use nalgebra::{DMatrix, DVector};

use super::surface::{Frame, Local, Surface};
use crate::objective::Objective;
use crate::shape::{EIGEN_LIMITS, map_eigenvalues, rein_in, strides};
use reading::Reading;

/// The rows that it needs for each parameter, or their scores would say little of the curvature.
pub(crate) const ROWS_FOR_SCORING: usize = 5;

/// Probes lie this many standard errors out for each unit of a run's noise, within the next bounds. The noise
/// then makes up a fifth of the curvature.
const REACH_FOR_NOISE: f64 = 1.5;
const SHORTEST_REACH: f64 = 1.0;
const LONGEST_REACH: f64 = 10.0;
/// Wide probes are misled by the likelihood's skew. So where the noise allows, the maximum is placed by ones as
/// short as this, and only its shape is measured by wide ones.
const PLACING_REACH: f64 = 0.35;
/// Curvatures are about 1 between well placed probes. A step trusts none below this, and a probe that fails
/// counts as the next.
const LEAST_CURVATURE: f64 = 0.5;
const WALL: f64 = 9.0;

const ROUGH_ROUNDS: usize = 80;
/// A step that promises this many times what noise alone would, and the next besides, is worth testing.
const CLEAR_PROMISE: f64 = 2.5;
const LEAST_PROMISE: f64 = 0.3;
/// The multiples of such a step that are tried, each under so many seeds.
const MULTIPLES: [f64; 4] = [0.15, 0.4, 1.0, 2.5];
const TRIALS: usize = 2;
/// The share of any other step that is taken, untested.
const UNTESTED_SHARE: f64 = 0.5;
/// Rounds in a row without a clear gain that end a rough climb, with well placed probes and without.
const STALLS: usize = 2;
const STALLS_WHILE_RESHAPING: usize = 4;
/// So many first rounds are not counted, if their probes were far too wide.
const SETTLING_ROUNDS: usize = 4;

/// The last stage averages over rounds, until its noise costs less than this for each parameter.
const AIMED_LOSS: f64 = 0.015;
/// It takes no fewer rounds than this, nor fewer probes than the next, since small rounds are cheap.
const FEWEST_AVERAGED: usize = 4;
const FEWEST_PROBES: usize = 120;
const MOST_AVERAGED: usize = 12;
/// It has converged if less than this is left for each parameter, which is a third of a standard error.
const CONVERGED: f64 = 0.05;
const MOST_ATTEMPTS: usize = 3;

/// A smaller curvature between the probes is not measured well enough for a standard error.
const FAINT_CURVATURE: f64 = 0.1;
/// The least share of the scores' curvature that the measured bends can leave.
const LEAST_BEND_RATIO: f64 = 0.25;

pub(crate) fn suits_scoring(objective: &Objective<'_>, parameters: usize) -> bool {
    objective.has_parts() && objective.rows >= ROWS_FOR_SCORING * parameters
}

/// The end of a precise climb.
pub(crate) struct Peak {
    /// On the scale searched.
    pub covariance: DMatrix<f64>,
    /// For each parameter, whether most of its variance is from directions too flat to measure.
    pub are_vague: Vec<bool>,
    /// The log-likelihood that may be left, for want of steps or through Monte Carlo error.
    pub shortfall: f64,
    pub converged: bool,
}

pub(crate) struct Scoring<'a> {
    pub surface: &'a Surface<'a>,
    pub report: &'a dyn Fn(&[f64]),
}

/// Where a reading says to go.
struct Advice {
    step: DVector<f64>,
    /// The log-likelihood that the step promises, and what noise alone would have it promise.
    promise: f64,
    chance: f64,
}

/// A point, with the directions to its probes.
struct Probes {
    frame: Frame,
    /// The directions' length in standard errors.
    reach: f64,
}

impl Probes {
    fn new(surface: &Surface<'_>, frame: &Frame, variance: f64, shortest: f64) -> Self {
        let reach = (REACH_FOR_NOISE * variance.sqrt()).clamp(shortest, LONGEST_REACH);
        let directions = rein_in(&frame.directions * reach, surface.axes, frame.at.as_slice());
        Self { frame: Frame { at: frame.at.clone(), directions }, reach }
    }

    /// In units that make it 1 between well placed probes.
    fn curvature(&self, reading: &Reading) -> DMatrix<f64> {
        let unit = self.reach * self.reach;
        reading.curvature(WALL * unit) / unit
    }

    fn advice(&self, surface: &Surface<'_>, reading: &Reading) -> Advice {
        let unit = self.reach * self.reach;
        let curvature = self.curvature(reading);
        let inverse = map_eigenvalues(&curvature, &|value| 1.0 / value.max(LEAST_CURVATURE));
        let inverse = inverse.unwrap_or_else(|| curvature.map(|_| 0.0)) / unit;
        let gradient = reading.gradient();
        let along = &inverse * &gradient;
        let step = &self.frame.directions * &along;
        let excess = step.component_div(&strides(surface.axes, self.frame.at.as_slice())).amax();
        Advice {
            step: step / excess.max(1.0),
            promise: 0.5 * along.dot(&gradient),
            chance: 0.5 * reading.slope_variance() * inverse.trace(),
        }
    }

    /// The directions of one standard error that a reading suggests, and whether these probes were about right.
    fn reshaped(&self, surface: &Surface<'_>, reading: &Reading) -> (DMatrix<f64>, bool) {
        let noise = reading.slope_variance() / (self.reach * self.reach);
        // Noise is no reason to shorten a direction, nor to lengthen it much at once.
        let signal = |value: f64| (value - noise).max(noise.min(1.0));
        let curvature = self.curvature(reading);
        let curvature = map_eigenvalues(&curvature, &signal).unwrap_or(curvature);
        let mut frame = self.frame.clone();
        let well_placed =
            surface.reshape(&mut frame, &Local { gradient: reading.gradient(), curvature });
        (frame.directions / self.reach, well_placed)
    }
}

impl Scoring<'_> {
    /// Climbs until the slope is no more than noise. Returns a run's variance there, or `None` if runs fail.
    pub fn roughly(&self, frame: &mut Frame) -> Result<Option<f64>> {
        let surface = self.surface;
        let mut variance = 1.0;
        let mut stalls = 0;
        let mut record = f64::NEG_INFINITY;
        let mut last_sound = frame.at.clone();
        for round in 0..ROUGH_ROUNDS {
            let probes = Probes::new(surface, frame, variance, SHORTEST_REACH);
            let Some(reading) = Reading::take(surface, &probes.frame)? else {
                if frame.at == last_sound {
                    return Ok(None);
                }
                frame.at = last_sound.clone();
                continue;
            };
            last_sound = frame.at.clone();
            variance = reading.variance;
            let Advice { step, promise, chance } = probes.advice(surface, &reading);
            let (directions, well_placed) = probes.reshaped(surface, &reading);
            frame.directions = directions;

            // Gains that are each lost in the noise may still add up.
            let least_gain = LEAST_PROMISE + variance.sqrt();
            let mut has_gained = record.is_finite() && reading.height > record + least_gain;
            if has_gained || !record.is_finite() {
                record = reading.height;
            }
            if promise > CLEAR_PROMISE * chance + LEAST_PROMISE {
                let gain = self.search_along(frame, &step, reading.height)?;
                has_gained |= gain > least_gain;
            } else {
                frame.at = surface.confined(&frame.at + step * UNTESTED_SHARE);
            }
            (self.report)(frame.at.as_slice());
            let is_settling =
                round < SETTLING_ROUNDS && probes.curvature(&reading).amax() > 2.0 * WALL;
            stalls = if has_gained || is_settling { 0 } else { stalls + 1 };
            if stalls >= if well_placed { STALLS } else { STALLS_WHILE_RESHAPING } {
                break;
            }
        }
        Ok(Some(variance))
    }

    /// Moves to the best multiple of a step, if that is above `height`, and returns the gain.
    fn search_along(&self, frame: &mut Frame, step: &DVector<f64>, height: f64) -> Result<f64> {
        let surface = self.surface;
        let seeds = surface.seeds.take(TRIALS);
        let mut points = Vec::new();
        for multiple in MULTIPLES {
            let point = surface.confined(&frame.at + step * multiple);
            points.extend(seeds.iter().map(|&seed| (point.clone(), seed)));
        }
        let mut best_gain = 0.0;
        for (heights, points) in surface.heights(&points)?.chunks(TRIALS).zip(points.chunks(TRIALS))
        {
            let gain = heights.iter().sum::<f64>() / TRIALS as f64 - height;
            if gain > best_gain {
                best_gain = gain;
                frame.at = points[0].0.clone();
            }
        }
        Ok(best_gain)
    }

    /// Climbs, and then averages the noise away. `None` if runs fail.
    pub fn precisely(&self, frame: &mut Frame) -> Result<Option<Peak>> {
        let mut peak = None;
        for _ in 0..MOST_ATTEMPTS {
            let Some(variance) = self.roughly(frame)? else { return Ok(None) };
            peak = self.average(frame, variance)?;
            if peak.as_ref().is_some_and(|peak| peak.converged) {
                break;
            }
        }
        Ok(peak)
    }

    /// Each round estimates the maximum, and the point moves to the mean of those estimates.
    fn average(&self, frame: &mut Frame, variance: f64) -> Result<Option<Peak>> {
        let surface = self.surface;
        let size = frame.at.len() as f64;
        let mut probes = Probes::new(surface, frame, variance, PLACING_REACH);
        let mut readings = Vec::new();
        let mut visited = DVector::zeros(frame.at.len());
        let (mut pooled, loss) = loop {
            let Some(reading) = Reading::take(surface, &probes.frame)? else { return Ok(None) };
            readings.push(reading);
            visited += &probes.frame.at;
            let rounds = readings.len();
            let pooled = Reading::mean(&readings);
            let Advice { step, chance, .. } = probes.advice(surface, &pooled);
            probes.frame.at = surface.confined(&visited / rounds as f64 + step);
            (self.report)(probes.frame.at.as_slice());
            let is_enough = rounds >= MOST_AVERAGED || chance < AIMED_LOSS * size;
            if is_enough
                && rounds >= FEWEST_AVERAGED
                && 2 * rounds * frame.at.len() >= FEWEST_PROBES
            {
                break (pooled, chance);
            }
        };
        frame.at = probes.frame.at.clone();

        // At a maximum, the later rounds' slope is their own noise and that of the earlier ones' estimate.
        let later = probes.advice(surface, &Reading::mean(&readings[readings.len() / 2..]));
        let shortfall = loss + (later.promise - 2.0 * later.chance).max(0.0);
        if probes.reach < SHORTEST_REACH {
            probes = Probes::new(surface, frame, variance, SHORTEST_REACH);
            let wide = (0..FEWEST_AVERAGED).map(|_| Reading::take(surface, &probes.frame));
            let Some(wide) = wide.collect::<Result<Option<Vec<Reading>>>>()? else {
                return Ok(None);
            };
            pooled = Reading::mean(&wide);
        }
        frame.directions = probes.reshaped(surface, &pooled).0;
        let spread = covariance(&probes, &pooled);
        Ok(spread.map(|(covariance, are_vague)| Peak {
            covariance,
            are_vague,
            shortfall,
            converged: shortfall < CONVERGED * size,
        }))
    }
}

/// The estimates' covariance, and which of them it cannot speak for. Scores overstate the curvature if the data
/// have heavier tails than the model, and the measured bends show that.
fn covariance(probes: &Probes, reading: &Reading) -> Option<(DMatrix<f64>, Vec<bool>)> {
    let eigen = symmetric_eigen(reading.information(), EIGEN_LIMITS)?;
    let moves = product(&probes.frame.directions, &eigen.eigenvectors);
    let ratio = reading.bend_ratio().clamp(LEAST_BEND_RATIO, 1.0);
    let faint = FAINT_CURVATURE * probes.reach * probes.reach;
    let size = moves.nrows();
    let mut covariance = DMatrix::zeros(size, size);
    let mut vague_variances = DVector::zeros(size);
    for (along, information) in moves.column_iter().zip(eigen.eigenvalues.iter()) {
        let curvature = information - reading.slope_variance();
        let variance = 1.0 / (ratio * curvature.max(faint / 2.0));
        covariance.ger(variance, &along, &along, 1.0);
        if curvature < faint {
            vague_variances += along.component_mul(&along) * variance;
        }
    }
    let are_vague = (0..size).map(|k| vague_variances[k] > covariance[(k, k)] / 4.0).collect();
    Some((covariance, are_vague))
}

//! The posterior's density, and what is measured of it before the chains start.

use corpuscle_core::Result;

use super::correlation::{self, COST, STRETCHES};
use super::narrow::widen;
use super::priors::{Prior, log_prior};
use crate::Axis;
use crate::axis::values;
use crate::fit::climb::{Climb, FAR_HIGHER, Mover};
use crate::fit::ranking::rank;
use crate::fit::surface::{Frame, Seeds, Surface};
use crate::free::Free;
use crate::objective::Objective;

/// A chain gives the most for its work when the log-likelihood's variance is about 1.
pub(super) const TARGET_VARIANCE: f64 = 1.0;
/// The climb to the mode can do with more, and with few particles however poor its start.
const CLIMBING_VARIANCE: f64 = 4.0 * TARGET_VARIANCE;
const CLIMBING_PARTICLES: usize = 1024;
/// A start from a fit stays within a hundred-thousandth of a range from its ends.
const FARTHEST_LOGIT: f64 = 11.5;

/// The posterior's density, on the scale searched.
pub(super) struct Target<'a> {
    pub axes: Vec<Axis>,
    pub priors: Vec<Prior>,
    pub objective: Objective<'a>,
    /// Whether the mode is found by scoring, and not by Newton's method.
    pub by_scoring: bool,
    pub seeds: Seeds,
    /// The stretches of the rows that have a seed each: one, unless the random numbers are correlated.
    pub stretches: usize,
}

impl Target<'_> {
    pub fn log_prior(&self, places: &[f64]) -> f64 {
        log_prior(&self.priors, &self.axes, places)
    }

    /// The model is not built where the prior is zero.
    pub fn log_density(&self, places: &[f64], seeds: &[u64]) -> Result<f64> {
        let log_prior = self.log_prior(places);
        if !log_prior.is_finite() {
            return Ok(f64::NEG_INFINITY);
        }
        Ok(log_prior + self.objective.by_stretches(&values(&self.axes, places), seeds)?)
    }

    /// The prior is shared evenly among the parts, so it adds to their slope and not to their scatter.
    fn parts(&self, places: &[f64], seed: u64) -> Result<Option<Vec<f64>>> {
        let log_prior = self.log_prior(places);
        if !log_prior.is_finite() {
            return Ok(None);
        }
        let parts = self.objective.parts(&values(&self.axes, places), seed)?;
        Ok(parts
            .map(|parts| parts.iter().map(|part| part + log_prior / parts.len() as f64).collect()))
    }

    fn with_surface<T>(&self, work: impl FnOnce(&Surface<'_>) -> T) -> T {
        work(&Surface {
            axes: &self.axes,
            height: &|places, seed| self.log_density(places, &[seed]),
            parts: &|places, seed| self.parts(places, seed),
            foresee: &|work, points| {
                // A model is not to be built where the prior is zero.
                let mut points = points.to_vec();
                points.retain(|(places, _)| self.log_prior(places.as_slice()).is_finite());
                self.objective.foresee_at(&self.axes, work, &points)
            },
            exact: self.objective.is_exact(),
            seeds: &self.seeds,
        })
    }

    /// Climbs to the mode, and leaves the likelihood calibrated for it. `fallbacks` are other starts,
    /// which count only if they lead far higher.
    pub fn find_mode(&mut self, start: Vec<f64>, fallbacks: Vec<Frame>) -> Result<Frame> {
        let mut outcome = self.climb_from(Frame::new(&self.axes, start));
        for fallback in fallbacks {
            outcome = match outcome {
                Err(error) if error.is_numerical() => self.climb_from(fallback),
                Err(error) => return Err(error),
                Ok(mode) => {
                    // With seeds and particles of its own, it leaves a good start's draws as they are.
                    let apart = self.seeds.apart();
                    let seeds = std::mem::replace(&mut self.seeds, apart);
                    let effort = self.objective.effort;
                    let higher = self.higher_of(mode, fallback);
                    self.seeds = seeds;
                    self.objective.effort = effort;
                    Ok(higher?)
                }
            };
        }
        let mut mode = outcome?;
        self.calibrate(&mode, TARGET_VARIANCE, usize::MAX)?;
        if self.by_scoring {
            // With less noise, it measures the shape better.
            self.climb(&mut mode)?;
        } else if !self.objective.is_exact() {
            // With seeds of its own, it leaves the draws from a good frame as they are.
            let seeds = self.seeds.apart();
            self.with_surface(|surface| widen(&Surface { seeds: &seeds, ..*surface }, &mut mode))?;
        }
        Ok(mode)
    }

    fn climb_from(&mut self, start: Frame) -> Result<Frame> {
        let mut mode =
            rank(&self.objective, &self.axes, vec![start], self.seeds.next())?.swap_remove(0);
        self.calibrate(&mode, CLIMBING_VARIANCE, CLIMBING_PARTICLES)?;
        self.climb(&mut mode)?;
        Ok(mode)
    }

    fn climb(&self, frame: &mut Frame) -> Result<()> {
        self.with_surface(|surface| {
            if self.by_scoring {
                return Climb { surface, mover: Mover::Scoring, report: &|_| () }.roughly(frame);
            }
            Climb { surface, mover: Mover::Newton, report: &|_| () }.roughly_shaped(frame)
        })
    }

    /// The first of a fit's ends, unless the priors make another's posterior density higher.
    pub fn likeliest(&self, ends: &[Vec<f64>]) -> Result<Vec<f64>> {
        let mut best = &ends[0];
        for rival in &ends[1..] {
            if self.prior_favours(rival, best) && self.rise(best, rival)? > 0.0 {
                best = rival;
            }
        }
        Ok(best.clone())
    }

    /// How much higher the log-density is at the second place than at the first.
    pub fn rise(&self, from: &[f64], to: &[f64]) -> Result<f64> {
        self.with_surface(|surface| surface.rise(&from.to_vec().into(), &to.to_vec().into()))
    }

    /// Whether the priors could have moved the mode from the second point to the first.
    pub fn prior_favours(&self, one: &[f64], other: &[f64]) -> bool {
        let density = |places: &[f64]| -> f64 {
            let values = values(&self.axes, places);
            self.priors.iter().zip(values).map(|(prior, value)| prior.log_density(value)).sum()
        };
        density(one) > density(other) + FAR_HIGHER
    }

    /// Takes each of a fit's values that its prior allows. One far out towards a bound is brought in, since
    /// the posterior has no mass where the scale is stretched so.
    pub fn moved(&self, start: &[f64], free: &Free, values: &[f64]) -> Vec<f64> {
        let mut start = start.to_vec();
        for (k, (axis, &index)) in self.axes.iter().zip(&free.indices).enumerate() {
            let Some(&value) = values.get(index).filter(|value| axis.contains(**value)) else {
                continue;
            };
            let mut place = axis.place(value);
            if axis.ends() == (true, true) {
                place = place.clamp(-FARTHEST_LOGIT, FARTHEST_LOGIT);
            }
            if self.priors[k].log_density(axis.value(place)).is_finite() {
                start[k] = place;
            }
        }
        start
    }

    fn higher_of(&mut self, mode: Frame, fallback: Frame) -> Result<Frame> {
        let rival = match self.climb_from(fallback) {
            Err(error) if error.is_numerical() => return Ok(mode),
            outcome => outcome?,
        };
        let rise = self.rise(mode.at.as_slice(), rival.at.as_slice())?;
        Ok(if rise > FAR_HIGHER { rival } else { mode })
    }

    /// The frame at these values of all the parameters, unless it is the start or has no density.
    pub fn frame_at(&self, free: &Free, values: &[f64]) -> Option<Frame> {
        let mut places = Vec::new();
        for (axis, &index) in self.axes.iter().zip(&free.indices) {
            places.push(axis.place(*values.get(index).filter(|value| axis.contains(**value))?));
        }
        let is_the_start = places.iter().copied().eq(self.axes.iter().map(Axis::start));
        let has_density = self.log_prior(&places).is_finite();
        (has_density && !is_the_start).then(|| Frame::new(&self.axes, places))
    }

    fn calibrate(&mut self, frame: &Frame, variance: f64, most_particles: usize) -> Result<()> {
        let values = values(&self.axes, frame.at.as_slice());
        self.objective.calibrate(&values, variance, most_particles, self.seeds.next())
    }

    /// Correlates the random numbers, with as few particles as that needs, if it saves this factor of work about
    /// the mode.
    pub fn try_correlating(&mut self, mode: &Frame, saving: f64) -> Result<()> {
        if !self.objective.has_stretches() {
            return Ok(());
        }
        let fresh = self.objective.effort;
        let seeds = self.seeds.apart();
        // Noise above the target costs about as much as the particles that would have cured it.
        let work =
            |particles: usize, noise: f64| particles as f64 * (noise / TARGET_VARIANCE).max(1.0);
        let fresh_work = work(fresh.particles, self.noise(mode, seeds.next())?);

        self.stretches = STRETCHES;
        self.objective.choose_afresh();
        let mut best = (fresh_work / saving, 1, fresh);
        while COST * (self.objective.particles() as f64) < best.0
            && self.objective.particles() <= fresh.particles
        {
            let own_work = COST * work(self.objective.particles(), self.noise(mode, seeds.next())?);
            if own_work < best.0 {
                best = (own_work, STRETCHES, self.objective.effort);
            }
            self.objective.effort.particles *= 2;
        }
        (_, self.stretches, self.objective.effort) = best;
        Ok(())
    }

    /// The log-likelihood's variance about a point, as far as it hinders a chain.
    pub fn noise(&self, frame: &Frame, seed: u64) -> Result<f64> {
        if self.stretches == 1 {
            return self.objective.variance(&values(&self.axes, frame.at.as_slice()), seed);
        }
        correlation::noise(&|places, seeds| self.log_density(places, seeds), frame, seed)
    }
}

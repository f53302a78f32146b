//! Getting to the maximum: roughly and cheaply, and then to within the Monte Carlo error.

use corpuscle_core::Result;
use nalgebra::DVector;

use super::scoring::Scoring;
use super::surface::{Extent, Frame, Local, Surface};
use crate::search::Pace;
use crate::{Axis, Gain, Gradient, Search, SearchOptions};

/// The log-likelihood that may be left to gain when a search has arrived. It puts the estimate
/// within a quarter of a standard error of the maximum.
const NEGLIGIBLE: f64 = 0.03;
/// The same for an exact likelihood under Newton's method, which gets there in a step or two more.
const NEGLIGIBLE_IF_EXACT: f64 = 1e-8;
/// A search has converged if less than this is left, Monte Carlo error included.
const CONVERGED: f64 = 5.0 * NEGLIGIBLE;
/// More than a converged search may have left.
pub(crate) const CLEARLY_HIGHER: f64 = 0.2;

/// The most rounds of a rough climb. Each may cover a whole stride, so they reach very far.
const ROUGH_ROUNDS: usize = 40;
/// A rough round that gains less than this has stalled. The precise climb does the rest.
const ROUGH_GAIN: f64 = 0.2;
/// After two rough climbs, a difference of this much is no accident of where they stopped.
pub(crate) const FAR_HIGHER: f64 = 3.0;
/// Stalls in a row that end a rough climb whose frame is still changing, and may yet free it.
const STALLS_WHILE_RESHAPING: usize = 4;
/// Directions are divided by this when a measurement meets a bad point.
const RETREAT: f64 = 4.0;

/// A frame is shaped for a chain by at most this many measurements, as wide as the chain will roam.
const SHAPING_ROUNDS: usize = 3;
const SHAPING_REACH: f64 = 2.0;

/// The multiples of Newton's step that are tried. Far from the top it is often much too long.
const NEWTON_MULTIPLES: [f64; 5] = [1.0, 2.0, 0.4, 0.1, 0.01];
/// EM creeps along a ridge, so its direction is followed further than it went.
const EM_MULTIPLES: [f64; 5] = [1.0, 2.0, 4.0, 8.0, 16.0];

/// With less than this to gain, the averaged step is surer than one seed's line search.
const NEAR_THE_TOP: f64 = 0.5;
/// A curvature, which is about 1 in a frame, is well measured below this noise and rough above
/// the next.
const SMOOTH_CURVATURE: f64 = 0.1;
const ROUGH_CURVATURE: f64 = 0.25;
/// A rough likelihood shows its curvature only over a longer distance, so the reach grows by this
/// factor. The limit keeps the shift from the likelihood's skew small.
const REACH_GROWTH: f64 = 1.6;
const LONGEST_REACH: f64 = 1.6;
/// A gain this many times the measurement's own error is worth a step without more seeds.
const CLEAR_GAIN: f64 = 8.0;
/// The seeds of one measurement double up to this. Past it, more particles are the better cure.
const MOST_SEEDS: usize = 32;

/// A run of stochastic approximation takes this many steps for each whole gradient's worth.
const APPROXIMATION_STEPS: usize = 10;
/// Its gains start at this share of Newton's step, and begin to fade after this many gradients.
const APPROXIMATION_GAIN: f64 = 0.7;
const APPROXIMATION_OFFSET: f64 = 3.0;
/// Spall's exponent: the slowest fading that still converges.
const APPROXIMATION_DECAY: f64 = 0.602;

/// Moves a point by some EM iterations, given a seed.
pub(crate) type EmRound<'a> = dyn Fn(&[f64], u64) -> Result<Vec<f64>> + 'a;

/// What moves the point between two measurements.
#[derive(Clone, Copy)]
pub(crate) enum Mover<'a> {
    Newton,
    Search(Gradient),
    Em(&'a EmRound<'a>),
    /// It has measurements of its own, so only rough climbs go through here.
    Scoring,
}

/// The last measurement of a climb.
pub(crate) struct Summit {
    /// The frame that `local` was measured in.
    pub frame: Frame,
    pub local: Local,
    /// The width of its differences.
    pub reach: f64,
    /// The standard error of an entry of the curvature.
    pub curvature_noise: f64,
    /// The log-likelihood that may be left, for want of steps or through Monte Carlo error.
    pub shortfall: f64,
    pub converged: bool,
}

pub(crate) struct Climb<'a> {
    pub surface: &'a Surface<'a>,
    pub mover: Mover<'a>,
    pub report: &'a dyn Fn(&[f64]),
}

/// The mean of some measurements, and its Monte Carlo error.
struct Average {
    local: Local,
    /// The log-likelihood that the gradient's error is expected to cost.
    loss: f64,
    /// The standard error of an entry of the curvature.
    curvature_noise: f64,
}

impl Climb<'_> {
    /// Climbs with one seed a round, until a round gains next to nothing.
    pub fn roughly(&self, frame: &mut Frame) -> Result<()> {
        let surface = self.surface;
        if let Mover::Scoring = self.mover {
            return Scoring { surface, report: self.report }.roughly(frame).map(|_| ());
        }
        // Stochastic approximation finds its own way, and needs only each direction's scale.
        let approximates = matches!(self.mover, Mover::Search(_));
        let extent = if approximates { Extent::Diagonal } else { Extent::Whole };
        let mut stalls = 0;
        for _ in 0..ROUGH_ROUNDS {
            let seed = surface.seeds.next();
            let Some(locals) =
                surface.measure(frame, surface.tuning().rough_reach, extent, &[seed])?
            else {
                frame.directions /= RETREAT;
                continue;
            };
            let step = surface.newton(frame, &locals[0]).step;
            let well_scaled = surface.reshape(frame, &locals[0]);
            let gain = self.advance(frame, &step, seed)?;
            stalls = if gain < ROUGH_GAIN { stalls + 1 } else { 0 };
            let stalls_allowed =
                if well_scaled || approximates { 1 } else { STALLS_WHILE_RESHAPING };
            if stalls >= stalls_allowed {
                break;
            }
        }
        Ok(())
    }

    /// [`roughly`](Self::roughly), and then shapes the frame by several wide measurements, which
    /// noise distorts less than the single ones on the way up.
    pub fn roughly_shaped(&self, frame: &mut Frame) -> Result<()> {
        self.roughly(frame)?;
        let surface = self.surface;
        for _ in 0..SHAPING_ROUNDS {
            let seeds = surface.seeds.take(surface.tuning().fewest_seeds);
            let Some(locals) = surface.measure(frame, SHAPING_REACH, Extent::Whole, &seeds)? else {
                break;
            };
            let well_scaled = surface.reshape(frame, &Local::mean(&locals));
            if well_scaled {
                break;
            }
        }
        Ok(())
    }

    /// Climbs from a point as far as is cheap.
    pub fn briefly(&self, from: &DVector<f64>) -> Result<Frame> {
        let mut frame = Frame::new(self.surface.axes, from.as_slice().to_vec());
        self.as_far_as_is_cheap(&mut frame)?;
        Ok(frame)
    }

    /// Climbs roughly, and then precisely too if there is no noise.
    pub fn as_far_as_is_cheap(&self, frame: &mut Frame) -> Result<()> {
        self.roughly(frame)?;
        if self.surface.exact {
            self.precisely(frame)?;
        }
        Ok(())
    }

    /// Moves the frame, and returns the gain under `seed`.
    fn advance(&self, frame: &mut Frame, newton: &DVector<f64>, seed: u64) -> Result<f64> {
        let surface = self.surface;
        let gain = match self.mover {
            Mover::Newton | Mover::Scoring => {
                surface.line_search(frame, newton, &NEWTON_MULTIPLES, seed)?
            }
            Mover::Search(gradient) => {
                let step = self.approximate(frame, gradient)? - &frame.at;
                surface.line_search(frame, &step, &[1.0], seed)?
            }
            Mover::Em(round) => {
                let reached = DVector::from(round(frame.at.as_slice(), surface.seeds.next())?);
                let step = reached - &frame.at;
                surface.line_search(frame, &step, &EM_MULTIPLES, seed)?
            }
        };
        (self.report)(frame.at.as_slice());
        Ok(gain)
    }

    /// A run of stochastic approximation, with its gains calibrated by the frame.
    fn approximate(&self, frame: &Frame, gradient: Gradient) -> Result<DVector<f64>> {
        let surface = self.surface;
        // One simultaneous perturbation tells as much as one of the d finite differences.
        let steps_a_gradient = if gradient == Gradient::Fdsa { 1 } else { frame.at.len() };
        let offset = APPROXIMATION_OFFSET * steps_a_gradient as f64;
        let options = SearchOptions::new(gradient)
            .step(Gain::power_law(offset, APPROXIMATION_DECAY))
            .seed(surface.seeds.next());
        let axes: Vec<Axis> = frame.at.iter().map(|&at| Axis::free(at)).collect();
        let mut search = Search::new(&axes, options)?;
        let pace = Pace {
            gain: APPROXIMATION_GAIN / steps_a_gradient as f64,
            probe_size: surface.tuning().probe_size,
            // The frame's curvature was just measured, so it is trusted near by and slow to change.
            longest_step: 2.0,
            hessian_inertia: 4.0,
        };
        search.precondition(frame.directions.clone(), pace);
        for _ in 0..APPROXIMATION_STEPS * steps_a_gradient {
            let points: Vec<_> =
                search.probes().into_iter().map(|probe| (probe.point.into(), probe.seed)).collect();
            let depths: Vec<f64> = surface.heights(&points)?.iter().map(|height| -height).collect();
            search.tell(&depths)?;
            (self.report)(&search.iterate());
        }
        Ok(search.estimate().into())
    }

    /// Measures with as many seeds as the noise calls for, and moves until nothing is left to
    /// gain. `None` if the point is hemmed in by bad ones.
    pub fn precisely(&self, frame: &mut Frame) -> Result<Option<Summit>> {
        let surface = self.surface;
        let exact_newton = surface.exact && !matches!(self.mover, Mover::Em(_));
        let tolerance = if exact_newton { NEGLIGIBLE_IF_EXACT } else { NEGLIGIBLE };
        let mut reach = surface.reach_above_rounding(frame)?;
        let mut summit = None;
        if let Mover::Search(gradient) = self.mover {
            frame.at = self.approximate(frame, gradient)?;
            (self.report)(frame.at.as_slice());
        }
        for _ in 0..surface.tuning().precise_rounds {
            let Some(average) = self.average(frame, reach, tolerance)? else {
                frame.directions /= RETREAT;
                continue;
            };
            let Average { local, loss, curvature_noise } = average;
            let newton = surface.newton(frame, &local);
            let measured_in = frame.clone();
            let well_scaled = surface.reshape(frame, &local);
            let arrived = newton.gain < tolerance + 2.0 * loss;
            let shortfall = loss + newton.gain;
            summit = Some(Summit {
                frame: measured_in,
                local,
                reach,
                curvature_noise,
                shortfall,
                converged: shortfall < CONVERGED,
            });

            let rough = curvature_noise > ROUGH_CURVATURE;
            if rough {
                reach = (reach * REACH_GROWTH).min(LONGEST_REACH);
            }
            let trust_the_step = !surface.exact && newton.gain < NEAR_THE_TOP;
            match self.mover {
                // The curvature has been paid for, so a search takes its last step from it too.
                Mover::Newton | Mover::Search(_) if trust_the_step => {
                    frame.at += newton.step;
                    (self.report)(frame.at.as_slice());
                }
                _ if arrived => {}
                _ => {
                    let mover =
                        if let Mover::Em(_) = self.mover { self.mover } else { Mover::Newton };
                    let climb = Climb { mover, ..*self };
                    let gain = climb.advance(frame, &newton.step, surface.seeds.next())?;
                    // Without noise, the next round would only repeat this one.
                    if gain == 0.0 && surface.exact && well_scaled {
                        break;
                    }
                }
            }
            let as_well_as_can_be = rough && reach == LONGEST_REACH;
            if arrived && (well_scaled || as_well_as_can_be) {
                break;
            }
        }
        Ok(summit)
    }

    /// The mean of enough measurements that their error is small beside what is left to gain.
    fn average(&self, frame: &Frame, reach: f64, tolerance: f64) -> Result<Option<Average>> {
        let surface = self.surface;
        let mut locals = Vec::new();
        loop {
            let seeds = surface.seeds.take(locals.len().max(surface.tuning().fewest_seeds));
            let Some(measured) = surface.measure(frame, reach, Extent::Whole, &seeds)? else {
                return Ok(None);
            };
            locals.extend(measured);

            let average = Average::of(&locals, surface);
            let gain = surface.newton(frame, &average.local).gain;
            let far = gain > tolerance && gain > CLEAR_GAIN * average.loss;
            let precise =
                average.loss < tolerance / 4.0 && average.curvature_noise < SMOOTH_CURVATURE;
            if surface.exact || far || precise || locals.len() >= MOST_SEEDS {
                return Ok(Some(average));
            }
        }
    }
}

impl Average {
    fn of(locals: &[Local], surface: &Surface<'_>) -> Self {
        let mean = Local::mean(locals);
        let inverse = surface.inverse(&mean);
        let mut losses = 0.0;
        let mut squares = 0.0;
        for local in locals {
            let error = &local.gradient - &mean.gradient;
            losses += 0.5 * (&inverse * &error).dot(&error);
            squares += (&local.curvature - &mean.curvature).norm_squared() / inverse.len() as f64;
        }
        // From a sum of squared deviations to the variance of their mean.
        let count = locals.len() as f64;
        let divisor = count * (count - 1.0).max(1.0);
        Self { local: mean, loss: losses / divisor, curvature_noise: (squares / divisor).sqrt() }
    }
}

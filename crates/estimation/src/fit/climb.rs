//! Getting to the maximum: roughly and cheaply, and then to within the Monte Carlo error.

use corpuscle_core::Result;
use nalgebra::DVector;

use super::surface::{Frame, Local, Surface};
use crate::search::Pace;
use crate::{Axis, Gain, Gradient, Search, SearchOptions};

/// The log-likelihood that may be left to gain when a search counts as converged. It puts the
/// estimate within a quarter of a standard error of the maximum.
const NEGLIGIBLE: f64 = 0.03;
/// The same for an exact likelihood under Newton's method.
const EXACT: f64 = 1e-8;
const MOST_SEEDS: usize = 32;

/// Moves a point by some EM iterations, given a seed.
pub(crate) type EmRound<'a> = dyn Fn(&[f64], u64) -> Result<Vec<f64>> + 'a;

/// What moves the point between two measurements.
#[derive(Clone, Copy)]
pub(crate) enum Mover<'a> {
    Newton,
    Search(Gradient),
    Em(&'a EmRound<'a>),
}

/// The last measurement of a climb.
pub(crate) struct Summit {
    /// The frame that `local` was measured in.
    pub frame: Frame,
    pub local: Local,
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

impl Climb<'_> {
    /// Climbs with one seed a round, until a round gains next to nothing.
    pub fn roughly(&self, frame: &mut Frame) -> Result<()> {
        let (surface, mut stalled) = (self.surface, 0);
        for _ in 0..40 {
            let seed = surface.seeds.next();
            let Some(locals) =
                surface.measure(frame, if surface.exact { 0.1 } else { 1.0 }, &[seed])?
            else {
                frame.directions /= 4.0;
                continue;
            };
            let (step, _) = surface.newton(frame, &locals[0]);
            let well_scaled = surface.reshape(frame, &locals[0]);
            let gain = self.advance(frame, &step, seed)?;
            stalled = if gain < 0.2 { stalled + 1 } else { 0 };
            if stalled >= if well_scaled { 1 } else { 4 } {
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
        for _ in 0..3 {
            let seeds: Vec<u64> =
                (0..if surface.exact { 1 } else { 4 }).map(|_| surface.seeds.next()).collect();
            let Some(locals) = surface.measure(frame, 2.0, &seeds)? else { break };
            if surface.reshape(frame, &Local::mean(&locals)) {
                break;
            }
        }
        Ok(())
    }

    /// Moves the frame, and returns the gain under `seed`.
    fn advance(&self, frame: &mut Frame, newton: &DVector<f64>, seed: u64) -> Result<f64> {
        let surface = self.surface;
        let gain = match self.mover {
            Mover::Newton => {
                surface.line_search(frame, newton, &[1.0, 2.0, 0.4, 0.1, 0.01], seed)?
            }
            Mover::Search(gradient) => {
                let step = self.approximate(frame, gradient)? - &frame.at;
                surface.line_search(frame, &step, &[1.0], seed)?
            }
            // EM creeps along a ridge, so its direction is followed further than it went.
            Mover::Em(round) => {
                let step =
                    DVector::from(round(frame.at.as_slice(), surface.seeds.next())?) - &frame.at;
                surface.line_search(frame, &step, &[1.0, 2.0, 4.0, 8.0, 16.0], seed)?
            }
        };
        (self.report)(frame.at.as_slice());
        Ok(gain)
    }

    /// A run of stochastic approximation, with its gains calibrated by the frame.
    fn approximate(&self, frame: &Frame, gradient: Gradient) -> Result<DVector<f64>> {
        let (surface, size) = (self.surface, frame.at.len());
        let per_step = if gradient == Gradient::Fdsa { 1 } else { size };
        let options =
            SearchOptions::new(gradient).step(Gain::power_law(3.0 * per_step as f64, 0.602));
        let axes: Vec<Axis> = frame.at.iter().map(|&at| Axis::free(at)).collect();
        let mut search = Search::new(&axes, options.seed(surface.seeds.next()))?;
        let (gain, probe_size) = (0.7 / per_step as f64, if surface.exact { 0.05 } else { 0.6 });
        search.precondition(
            frame.directions.clone(),
            Pace { gain, probe_size, longest_step: 2.0, hessian_inertia: 4.0 },
        );
        for _ in 0..10 * per_step {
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
        let (mut reach, mut summit) = (if surface.exact { 0.01 } else { 0.6 }, None);
        let newton = matches!(self.mover, Mover::Newton);
        let tolerance = if surface.exact && newton { EXACT } else { NEGLIGIBLE };
        for _ in 0..if surface.exact { 60 } else { 10 } {
            let Some((local, noise)) = self.average(frame, reach, tolerance)? else {
                frame.directions /= 4.0;
                continue;
            };
            let ((step, gain), measured) = (surface.newton(frame, &local), frame.clone());
            let well_scaled = surface.reshape(frame, &local);
            let arrived = gain < tolerance + 2.0 * noise.loss;
            let shortfall = noise.loss + gain;
            let converged = shortfall < 5.0 * NEGLIGIBLE;
            summit = Some(Summit {
                frame: measured,
                local,
                curvature_noise: noise.curvature,
                shortfall,
                converged,
            });
            if noise.curvature > 0.25 {
                // A rough likelihood shows its curvature only over a longer distance.
                reach = (reach * 1.6f64).min(1.6);
            }
            // Close to the top, the averaged step is surer than one seed's line search.
            if !surface.exact
                && gain < 0.5
                && (newton || matches!(self.mover, Mover::Search(_)) && !arrived)
            {
                frame.at = match self.mover {
                    Mover::Search(gradient) => self.approximate(frame, gradient)?,
                    _ => &frame.at + step,
                };
                (self.report)(frame.at.as_slice());
            } else if !arrived
                && self.advance(frame, &step, surface.seeds.next())? == 0.0
                && surface.exact
                && well_scaled
            {
                break;
            }
            if arrived && (well_scaled || noise.curvature > 0.25 && reach == 1.6) {
                break;
            }
        }
        Ok(summit)
    }

    /// The mean of enough measurements that their error is small beside what is left to gain.
    fn average(&self, frame: &Frame, reach: f64, tolerance: f64) -> Result<Option<(Local, Noise)>> {
        let (surface, mut locals) = (self.surface, Vec::new());
        loop {
            let more = if surface.exact { 1 } else { locals.len().max(4) };
            let seeds: Vec<u64> = (0..more).map(|_| surface.seeds.next()).collect();
            let Some(measured) = surface.measure(frame, reach, &seeds)? else { return Ok(None) };
            locals.extend(measured);
            let mean = Local::mean(&locals);
            let (inverse, count) = (surface.inverse(&mean), locals.len() as f64);
            let of_mean = |square: &dyn Fn(&Local) -> f64| {
                locals.iter().map(square).sum::<f64>() / (count * (count - 1.0).max(1.0))
            };
            let loss = of_mean(&|own| {
                0.5 * (&inverse * (&own.gradient - &mean.gradient))
                    .dot(&(&own.gradient - &mean.gradient))
            });
            let curvature = of_mean(&|own| {
                (&own.curvature - &mean.curvature).norm_squared() / inverse.len() as f64
            })
            .sqrt();
            let gain = surface.newton(frame, &mean).1;
            let far = gain > tolerance && gain > 8.0 * loss;
            if far
                || loss < tolerance / 4.0 && curvature < 0.1
                || locals.len() >= MOST_SEEDS
                || surface.exact
            {
                return Ok(Some((mean, Noise { loss, curvature })));
            }
        }
    }
}

/// The Monte Carlo error of a measurement.
struct Noise {
    /// The log-likelihood that it is expected to cost.
    loss: f64,
    curvature: f64,
}

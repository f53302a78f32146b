//! The mixture Kalman filter (Cappé, *An introduction to sequential Monte Carlo for filtering and
//! smoothing*): particles carry regimes, and each solves its linear Gaussian part exactly.

use std::collections::VecDeque;

use corpuscle_core::distributions::{Categorical, Density};
use corpuscle_core::internal::same_setting;
use corpuscle_core::math::{LN_SQRT_2PI, exp, ln};
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{
    Error, Particles, Range, RegimeModel, Result, Scratch, Step, Summary, Vector,
};
use corpuscle_proposals::Block;
use serde::{Deserialize, Serialize};

use crate::engine::{Engine, Parts, SavedParticles};
use crate::kalman::Sensor;
use crate::{Filter, Moments, Progress, Settings};

const MAX_REGIMES: usize = 4096;

/// One particle of a mixture Kalman filter: its recent regimes, and the state given all of them.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Component {
    /// Newest first.
    regimes: VecDeque<u16>,
    /// How many earlier regimes to keep.
    delay: usize,
    moments: Moments,
}

impl Clone for Component {
    fn clone(&self) -> Self {
        Self { regimes: self.regimes.clone(), delay: self.delay, moments: self.moments.clone() }
    }

    fn clone_from(&mut self, source: &Self) {
        self.regimes.clone_from(&source.regimes);
        self.delay = source.delay;
        self.moments.clone_from(&source.moments);
    }
}

impl Component {
    /// The regime `delay` rows ago, if the filter keeps that many.
    pub fn regime(&self, delay: usize) -> Option<usize> {
        self.regimes.get(delay).map(|&regime| regime.into())
    }

    /// The state's mean and covariance, given this particle's regimes.
    pub fn moments(&self) -> &Moments {
        &self.moments
    }
}

/// The mixture Kalman filter, for a [`RegimeModel`].
///
/// Each particle tries every regime and draws one given the observation, so its weight does not
/// depend on the choice. With one regime it is the Kalman filter.
#[derive(Clone, Debug)]
pub struct MixtureKalmanFilter<M> {
    model: M,
    delay: usize,
    run: SavedParticles<Component>,
    engine: Engine<Component>,
}

impl<M: RegimeModel> MixtureKalmanFilter<M> {
    /// A filter before its first row, from [`Settings`] or a number of particles.
    pub fn new(model: M, settings: impl Into<Settings>) -> Result<Self> {
        Self::with_delay(model, settings, 0)
    }

    /// A filter that can also judge the regimes of up to `delay` rows ago.
    pub fn with_delay(model: M, settings: impl Into<Settings>, delay: usize) -> Result<Self> {
        if !(1..=MAX_REGIMES).contains(&model.regimes()) {
            return Err(Error::invalid(
                "the number of regimes",
                format!("must be from 1 to {MAX_REGIMES}"),
            ));
        }
        Ok(Self {
            model,
            delay,
            run: SavedParticles::new(settings.into())?,
            engine: Engine::default(),
        })
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// Whether the particles were resampled on the way into the last row.
    pub fn resampled(&self) -> bool {
        self.run.resampled
    }

    /// The probability of each regime `delay` rows ago, given all rows so far.
    pub fn regime_probabilities(&self, delay: usize) -> Result<Vec<f64>> {
        let particles = self.belief()?;
        let mut probabilities = vec![0.0; self.model.regimes()];
        for (component, weight) in particles.states().iter().zip(particles.weights().normalised()) {
            let too_old =
                || Error::invalid(format!("a delay of {delay}"), "reaches past the rows kept");
            probabilities[component.regime(delay).ok_or_else(too_old)?] += weight;
        }
        Ok(probabilities.into_iter().map(|sum| sum.min(1.0)).collect())
    }

    /// The mixture's mean and covariance.
    pub fn moments(&self) -> Result<Moments> {
        mixture_moments(&self.parts()?)
    }

    /// A summary of each component of the state, with the mixture's own quantiles.
    pub fn summaries(&self) -> Result<Vec<Summary>> {
        let parts = self.parts()?;
        let whole = mixture_moments(&parts)?;
        let summary = |(k, &mean): (usize, &f64)| {
            let normals: Vec<_> =
                parts.iter().map(|(w, part)| (*w, part.mean()[k], part.sd(k))).collect();
            Summary::new(mean, whole.sd(k), |level| quantile(&normals, mean, whole.sd(k), level))
        };
        Ok(whole.mean().iter().enumerate().map(summary).collect())
    }

    /// The weighted normals, with neighbouring copies merged.
    fn parts(&self) -> Result<Vec<(f64, &Moments)>> {
        let particles = self.belief()?;
        let mut parts: Vec<(f64, &Moments)> = Vec::new();
        for (component, weight) in particles.states().iter().zip(particles.weights().normalised()) {
            match parts.last_mut() {
                Some((total, last)) if **last == component.moments => *total += weight,
                _ if weight > 0.0 => parts.push((weight, &component.moments)),
                _ => {}
            }
        }
        Ok(parts)
    }

    /// ln P(regime | previous), a row for each previous regime, or a single row at row 0.
    fn log_switches(&self, step: Step<'_, M::Input>) -> Result<Vec<f64>> {
        let regimes = self.model.regimes();
        let mut logs = Vec::with_capacity(regimes * regimes);
        for from in 0..if step.index == 0 { 1 } else { regimes } {
            let mut total = 0.0;
            for to in 0..regimes {
                let probability =
                    self.model.regime_probability(step, (step.index > 0).then_some(from), to);
                Range::PROBABILITY.check("a regime's probability", probability)?;
                total += probability;
                logs.push(ln(probability));
            }
            if (total - 1.0).abs() > 1e-6 {
                return Err(Error::invalid(
                    "the regimes' probabilities",
                    format!("sum to {total}, not 1"),
                ));
            }
        }
        Ok(logs)
    }
}

fn mixture_moments(parts: &[(f64, &Moments)]) -> Result<Moments> {
    let size = parts[0].1.mean().len();
    let mean: Vec<f64> =
        (0..size).map(|k| parts.iter().map(|(w, part)| w * part.mean()[k]).sum()).collect();
    let entry = |i: usize, j: usize| {
        let between = |part: &Moments| (part.mean()[i] - mean[i]) * (part.mean()[j] - mean[j]);
        parts.iter().map(|(weight, part)| weight * (part.entry(i, j) + between(part))).sum()
    };
    Moments::new(&mean, &DMatrix::from_fn(size, size, entry))
}

/// A quantile of (weight, mean, sd) normals, by Newton's method within a shrinking bracket.
fn quantile(normals: &[(f64, f64, f64)], mean: f64, sd: f64, level: f64) -> f64 {
    // Cantelli's inequality puts the 5% and 95% points within 4.4 standard deviations.
    let (mut low, mut high, mut at) = (mean - 4.4 * sd, mean + 4.4 * sd, mean);
    for _ in 0..60 {
        let (mut excess, mut density) = (-level, 0.0);
        for &(weight, mean, sd) in normals {
            let z = (at - mean) / sd.max(f64::MIN_POSITIVE);
            excess += weight * 0.5 * statrs::function::erf::erfc(-z / std::f64::consts::SQRT_2);
            density += weight * exp(-0.5 * z * z - LN_SQRT_2PI) / sd.max(f64::MIN_POSITIVE);
        }
        if excess.abs() < 1e-10 || high - low <= 1e-12 * sd {
            break;
        }
        *(if excess < 0.0 { &mut low } else { &mut high }) = at;
        let newton = at - excess / density;
        at = if low < newton && newton < high { newton } else { 0.5 * (low + high) };
    }
    at
}

impl<M: RegimeModel> Filter for MixtureKalmanFilter<M> {
    type Observation = M::Observation;
    type Input = M::Input;
    type Belief = Particles<Component>;
    type Saved = SavedParticles<Component>;

    fn update(&mut self, observation: Option<&M::Observation>, input: &M::Input) -> Result<f64> {
        let (step, regimes) = (Step::new(self.steps(), input), self.model.regimes());
        let log_switches = self.log_switches(step)?;
        let maps =
            (0..regimes).map(|k| self.model.state_map(step, k)).collect::<Result<Vec<_>>>()?;
        let size = maps[0].matrix().nrows();
        if maps.iter().any(|map| map.matrix().nrows() != size) {
            return Err(Error::invalid("the state", "must have the same size in every regime"));
        }
        let sensor = |k: usize| {
            let prepare = |y: &M::Observation| {
                Sensor::new(&*self.model.measurement_map(step, k)?, y.components(), size)
            };
            observation.map(prepare).transpose()
        };
        let sensors = (0..regimes).map(sensor).collect::<Result<Vec<_>>>()?;

        let mutate = |block: Block<'_, Component>| {
            let mut candidates = Scratch::new(regimes, &Moments::default());
            let (mut shares, mut work) =
                (Scratch::new(regimes, &0.0), Scratch::new(1, &Vec::new()));
            for (particle, log_weight) in block.states.iter_mut().zip(block.log_weights) {
                let row = particle.regime(0).unwrap_or(0) * regimes;
                shares.copy_from_slice(&log_switches[row..][..regimes]);
                for (k, share) in shares.iter_mut().enumerate().filter(|(_, s)| s.is_finite()) {
                    candidates[k].predict(&particle.moments, &maps[k], &mut work[0])?;
                    *share += sensors[k]
                        .as_ref()
                        .map_or(0.0, |y| candidates[k].condition(y, &mut work[0]));
                }
                let shift = shares.iter().fold(f64::MIN, |a, &b| a.max(b));
                shares.iter_mut().for_each(|share| *share = exp(*share - shift));
                *log_weight = shift + ln(shares.iter().sum());
                let chosen = Categorical::new(&*shares).draw(&mut block.stream.noise());
                if *log_weight == f64::NEG_INFINITY {
                    // A dead particle only needs a state of the right size.
                    candidates[chosen].predict(&particle.moments, &maps[chosen], &mut work[0])?;
                }
                particle.moments.clone_from(&candidates[chosen]);
                particle.regimes.truncate(particle.delay);
                particle.regimes.push_front(chosen as u16);
            }
            Ok(())
        };
        let blank = || Component { delay: self.delay, ..Component::default() };
        self.engine.advance(&mut self.run, Parts::new(&blank, &mutate, observation.is_some()))
    }

    fn progress(&self) -> &Progress<Self::Belief> {
        &self.run.progress
    }

    fn saved(&self) -> &Self::Saved {
        &self.run
    }

    fn restore(&mut self, saved: Self::Saved) -> Result<()> {
        let first = saved.progress.belief.as_ref().map(|particles| &particles.states()[0]);
        same_setting("the delay", first.map_or(self.delay, |first| first.delay), self.delay)?;
        self.run.check_resumes(&saved, |component| {
            component.moments.is_sound()
                && first.is_some_and(|first| {
                    first.moments.mean().len() == component.moments.mean().len()
                })
                && component
                    .regimes
                    .iter()
                    .all(|&regime| usize::from(regime) < self.model.regimes())
        })?;
        (self.run, self.engine) = (saved, Engine::default());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mixtures_variance_counts_the_spread_of_its_means() {
        let normal = |mean, variance| Moments::new(&[mean], &DMatrix::from_element(1, 1, variance));
        let (first, second) = (normal(0.0, 1.0).unwrap(), normal(2.0, 2.0).unwrap());
        let whole = mixture_moments(&[(0.25, &first), (0.75, &second)]).unwrap();
        assert_eq!((whole.mean()[0], whole.entry(0, 0)), (1.5, 2.5));
    }

    #[test]
    fn quantiles_fall_in_the_right_mode() {
        let normals = [(0.1, -50.0, 1.0), (0.9, 10.0, 2.0)];
        assert!((quantile(&normals, 4.0, 18.1, 0.05) + 50.0).abs() < 1e-6);
        assert!((quantile(&normals, 4.0, 18.1, 0.55) - 10.0).abs() < 1e-6);
    }
}

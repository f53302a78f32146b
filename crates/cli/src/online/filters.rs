//! Each kind of filter as an [`Online`].

use std::collections::VecDeque;

use corpuscle::internal::state_bytes;
use corpuscle::{
    Filter, MixtureKalmanFilter, Moments, ParticleFilter, RegimeModel, Result, Settings, Step,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Health, Online, decode, encode, inconsistent};
use crate::catalogue::cells::{Cells, Context, Listed, Observed};
use crate::catalogue::shape::Shape;

/// The effective sample size, and whether the step resampled.
type Weights<F> = fn(&F) -> Result<(f64, bool)>;

struct Tabulated<F> {
    filter: F,
    shape: Shape,
    belief: fn(&F, &Shape) -> Result<Vec<f64>>,
    weights: Option<Weights<F>>,
    /// The regimes' probabilities some rows ago.
    hindsight: fn(&F, usize) -> Result<Vec<f64>>,
    delay: usize,
    size: Option<(usize, f64)>,
    waiting: VecDeque<Vec<f64>>,
}

impl<F> Tabulated<F> {
    fn new(filter: F, shape: Shape, belief: fn(&F, &Shape) -> Result<Vec<f64>>) -> Self {
        Self {
            filter,
            shape,
            belief,
            weights: None,
            hindsight: |_, _| Ok(Vec::new()),
            delay: 0,
            size: None,
            waiting: VecDeque::new(),
        }
    }
}

pub trait Streamable:
    Filter<Observation: Observed, Input: Context, Saved: Serialize + DeserializeOwned> + Send + 'static
{
}

impl<
    F: Filter<Observation: Observed, Input: Context, Saved: Serialize + DeserializeOwned>
        + Send
        + 'static,
> Streamable for F
{
}

pub fn normal(filter: impl Streamable<Belief = Moments>, shape: Shape) -> Box<dyn Online> {
    Box::new(Tabulated::new(filter, shape, |filter, shape| {
        let fits = |own: &&Moments| own.mean().len() == shape.components.len();
        Ok(shape.of_summaries(
            &Some(filter.belief()?).filter(fits).ok_or_else(inconsistent)?.summaries(),
            &[],
        ))
    }))
}

pub fn finite(filter: impl Streamable<Belief = Vec<f64>>, shape: Shape) -> Box<dyn Online> {
    Box::new(Tabulated::new(filter, shape, |filter, shape| {
        Ok(shape.of_summaries(&[], filter.belief()?))
    }))
}

/// Two generations with their weights, and the buffers of a summary.
pub(super) fn particle_bytes<M: Listed>(model: &M) -> f64 {
    (2 * state_bytes(model, &Context::after(0.0)) + 56) as f64
}

pub fn particles<M: Listed>(filter: ParticleFilter<M>, shape: Shape) -> Box<dyn Online> {
    let size = Some((filter.settings().particles, particle_bytes(filter.model())));
    let weights =
        |filter: &ParticleFilter<M>| Ok((filter.belief()?.weights().ess(), filter.resampled()));
    Box::new(Tabulated {
        weights: Some(weights),
        size,
        ..Tabulated::new(filter, shape, |filter, shape| shape.of_particles(filter.belief()?))
    })
}

pub fn mixture<M>(
    filter: MixtureKalmanFilter<M>,
    shape: Shape,
    settings: Settings,
    delay: usize,
) -> Box<dyn Online>
where
    M: RegimeModel<Observation: Observed, Input: Context> + 'static,
{
    let first = filter
        .model()
        .state_map(Step::new(0, &Context::after(0.0)), 0)
        .map_or(1, |map| map.offset().len()) as f64;
    let size =
        Some((settings.particles, 400.0 + 16.0 * first * (first + 1.0) + 8.0 * delay as f64));
    let belief = |filter: &MixtureKalmanFilter<M>, shape: &Shape| {
        Ok(shape.of_summaries(&filter.summaries()?, &filter.regime_probabilities(0)?))
    };
    let weights = |filter: &MixtureKalmanFilter<M>| {
        Ok((filter.belief()?.weights().ess(), filter.resampled()))
    };
    let hindsight = MixtureKalmanFilter::regime_probabilities;
    Box::new(Tabulated {
        weights: Some(weights),
        hindsight,
        delay,
        size,
        ..Tabulated::new(filter, shape, belief)
    })
}

impl<F: Streamable> Online for Tabulated<F> {
    fn columns(&self) -> Vec<String> {
        let own = ["ess", "resampled", "log_likelihood_increment"].map(String::from);
        self.shape
            .columns()
            .into_iter()
            .chain(own.into_iter().skip(if self.weights.is_some() { 0 } else { 2 }))
            .collect()
    }

    fn step(&mut self, cells: Cells<'_>, tabulate: bool) -> Result<Health> {
        let (observation, input) = cells.row();
        let increment = self.filter.update(observation.as_ref(), &input)?;
        let weights = self.weights.map(|weights| weights(&self.filter)).transpose()?;
        if tabulate {
            let mut row = self.belief()?;
            row.extend(
                weights
                    .into_iter()
                    .flat_map(|(ess, resampled)| [ess, f64::from(resampled)])
                    .chain([increment]),
            );
            self.waiting.push_back(row);
        }
        Ok(Health {
            increment,
            weights: weights.zip(self.size).map(|(weights, size)| (weights.0, size.0)),
        })
    }

    fn pop(&mut self, ended: bool) -> Result<Option<Vec<f64>>> {
        let ready = ended || self.waiting.len() > self.delay;
        let Some(mut row) = self.waiting.pop_front_if(|_| ready) else { return Ok(None) };
        if !self.waiting.is_empty() {
            let regimes = (self.hindsight)(&self.filter, self.waiting.len())?;
            row[self.shape.first_event()..]
                .iter_mut()
                .zip(self.shape.chances(&regimes))
                .for_each(|(out, chance)| *out = chance);
        }
        Ok(Some(row))
    }

    fn belief(&self) -> Result<Vec<f64>> {
        (self.belief)(&self.filter, &self.shape)
    }

    fn progress(&self) -> (usize, f64) {
        (self.filter.steps(), self.filter.log_likelihood())
    }

    fn size(&self) -> Option<(usize, f64)> {
        self.size
    }

    fn save(&self) -> Result<Vec<u8>> {
        encode((self.filter.saved(), &self.waiting))
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let (saved, waiting): (_, VecDeque<Vec<f64>>) = decode(bytes)?;
        let width = self.columns().len();
        if waiting.iter().any(|row| row.len() != width) {
            return Err(inconsistent());
        }
        self.filter.restore(saved).map(|()| self.waiting = waiting)
    }
}

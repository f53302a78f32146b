//! What a regression asks of a model with a normal observation.
//!
//! Only these loops are compiled for each model. The algebra behind them is compiled once.

use corpuscle_core::distributions::Gaussian;
use corpuscle_core::{GaussianObservation, Scratch, Vector, vectorise};

use super::lanes::Lanes;
use super::trials::Trials;

/// A block of parents and a normal observation. Vectors are written a component to a row.
pub(super) trait Sensed {
    /// How many normals move each particle.
    fn normals(&self) -> usize;

    fn particles(&self) -> usize;

    fn observed(&self) -> &[f64];

    /// The observation's residual from each child at this noise, or with `None` at no noise.
    fn residuals(&self, noise: Option<&Lanes>, out: &mut [f64]);

    fn has_jacobian(&self) -> bool;

    /// The model's Jacobian at each prediction, times the way from there to the child at `noise`.
    fn jacobian(&self, noise: &Lanes, out: &mut [f64]);

    /// Writes the lower triangle of the observation's covariance, by rows. One particle's stands
    /// for all: if it varies, the fit is rougher and still valid.
    fn covariance(&self, out: &mut [f64]);
}

/// Trials, with their children at no noise.
pub(super) struct Predictions<'a, M: GaussianObservation> {
    trials: &'a Trials<'a, M>,
    states: Scratch<M::State>,
}

impl<'a, M: GaussianObservation> Predictions<'a, M> {
    pub fn new(trials: &'a Trials<'a, M>) -> Self {
        Self { trials, states: trials.children(&trials.no_noise()) }
    }
}

impl<M: GaussianObservation> Sensed for Predictions<'_, M> {
    fn normals(&self) -> usize {
        self.trials.normals
    }

    fn particles(&self) -> usize {
        self.states.len()
    }

    fn observed(&self) -> &[f64] {
        self.trials.observation.components()
    }

    fn residuals(&self, noise: Option<&Lanes>, out: &mut [f64]) {
        let children = noise.map(|noise| self.trials.children(noise));
        residuals(self.trials, children.as_ref().unwrap_or(&self.states), out);
    }

    fn has_jacobian(&self) -> bool {
        let first = &self.states[0];
        self.trials.model.observation_slope(self.trials.step, first, first).is_some()
    }

    fn jacobian(&self, noise: &Lanes, out: &mut [f64]) {
        jacobian(self.trials, &self.states, &self.trials.children(noise), out);
    }

    fn covariance(&self, out: &mut [f64]) {
        let sensor = self.trials.model.gaussian_observation(self.trials.step, &self.states[0]);
        let size = self.observed().len();
        for i in 0..size {
            for j in 0..=i {
                out[i * size + j] = sensor.covariance(i, j);
            }
        }
    }
}

#[inline(always)]
fn scatter(vector: &impl Vector, particle: usize, count: usize, out: &mut [f64]) {
    let components = vector.components();
    if components.len() * count <= out.len() {
        for (k, value) in components.iter().enumerate() {
            out[k * count + particle] = *value;
        }
    }
}

fn residuals<M: GaussianObservation>(trials: &Trials<'_, M>, states: &[M::State], out: &mut [f64]) {
    let Trials { model, step, observation, .. } = *trials;
    vectorise!(out => {
        for (particle, state) in states.iter().enumerate() {
            let residual = model.gaussian_observation(step, state).residual(observation);
            scatter(&residual, particle, states.len(), out);
        }
    });
}

fn jacobian<M: GaussianObservation>(
    trials: &Trials<'_, M>,
    centres: &[M::State],
    moved: &[M::State],
    out: &mut [f64],
) {
    let Trials { model, step, .. } = *trials;
    out.fill(0.0);
    vectorise!(out => {
        for (particle, (centre, moved)) in centres.iter().zip(moved).enumerate() {
            let mut direction = moved.clone();
            for (to, from) in direction.components_mut().iter_mut().zip(centre.components()) {
                *to -= from;
            }
            if let Some(slope) = model.observation_slope(step, centre, &direction) {
                scatter(&slope, particle, centres.len(), out);
            }
        }
    });
}

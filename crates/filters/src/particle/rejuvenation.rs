//! The optional move after resampling.

use std::sync::Arc;

use corpuscle_core::distributions::{Density, MultivariateNormal};
use corpuscle_core::{BlockModel, Covariance, Noise, Particles, Range, Result, Step, Vector};
use serde::{Deserialize, Serialize};

/// What a resampled particle is conditioned on: the row that it was drawn for.
#[non_exhaustive]
pub struct MoveContext<'a, M: BlockModel> {
    /// The model.
    pub model: &'a M,
    /// The particle's row.
    pub step: Step<'a, M::Input>,
    /// The particle's parent; `None` at row 0.
    pub parent: Option<&'a M::State>,
    /// The row's observation; `None` in a gap.
    pub observation: Option<&'a M::Observation>,
}

impl<M: BlockModel> std::fmt::Debug for MoveContext<'_, M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MoveContext").field("row", &self.step.index).finish_non_exhaustive()
    }
}

/// The last row and the particles' parents, kept only for a filter with a move.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LastRow<X, Y, U> {
    pub parents: Vec<X>,
    pub observation: Option<Y>,
    pub input: U,
}

type Kernel<M> =
    dyn Fn(&MoveContext<'_, M>, &mut <M as BlockModel>::State, &mut Noise<'_>) + Send + Sync;
type Shake<X> = Box<dyn Fn(&mut X, &mut Noise<'_>) + Sync>;
type Prepare<X> = fn(&Particles<X>, f64) -> Result<Shake<X>>;

pub(super) enum Rejuvenation<M: BlockModel> {
    Jitter { bandwidth: f64, prepare: Prepare<M::State> },
    Kernel(Arc<Kernel<M>>),
}

/// A move made ready for one step.
pub(super) enum Prepared<'a, M: BlockModel> {
    Jitter(Shake<M::State>),
    Kernel(&'a Kernel<M>),
}

impl<M: BlockModel> Rejuvenation<M> {
    pub fn jitter(bandwidth: f64) -> Self
    where
        M::State: Vector,
    {
        Self::Jitter { bandwidth, prepare: shrunk_kernel }
    }

    pub fn check(&self) -> Result<()> {
        match self {
            Self::Jitter { bandwidth, .. } => Range::PROBABILITY.check("the jitter", *bandwidth),
            Self::Kernel(_) => Ok(()),
        }
    }

    pub fn label(&self) -> String {
        match self {
            Self::Jitter { bandwidth, .. } => format!("jitter {bandwidth}"),
            Self::Kernel(_) => "mcmc move".into(),
        }
    }

    pub fn prepare(&self, particles: &Particles<M::State>) -> Result<Prepared<'_, M>> {
        Ok(match self {
            Self::Jitter { bandwidth, prepare } => {
                Prepared::Jitter(prepare(particles, *bandwidth)?)
            }
            Self::Kernel(kernel) => Prepared::Kernel(&**kernel),
        })
    }
}

impl<M: BlockModel> Prepared<'_, M> {
    pub fn apply(&self, context: &MoveContext<'_, M>, state: &mut M::State, noise: &mut Noise<'_>) {
        match self {
            Self::Jitter(shake) => shake(state, noise),
            Self::Kernel(kernel) => kernel(context, state, noise),
        }
    }
}

impl<M: BlockModel> Clone for Rejuvenation<M> {
    fn clone(&self) -> Self {
        match self {
            &Self::Jitter { bandwidth, prepare } => Self::Jitter { bandwidth, prepare },
            Self::Kernel(kernel) => Self::Kernel(kernel.clone()),
        }
    }
}

/// x ↦ mean + √(1 − h²) (x − mean) + N(0, h² × covariance).
fn shrunk_kernel<X: Vector>(particles: &Particles<X>, bandwidth: f64) -> Result<Shake<X>> {
    let mean = particles.mean()?;
    let kept = (1.0 - bandwidth * bandwidth).sqrt();
    let covariance = Covariance::from_computed(particles.covariance()? * (bandwidth * bandwidth))?;
    Ok(Box::new(move |state, noise| {
        for (value, mean) in state.components_mut().iter_mut().zip(mean.components()) {
            *value = mean + kept * (*value - mean);
        }
        *state = MultivariateNormal::new(state.clone(), &covariance).draw(noise);
    }))
}

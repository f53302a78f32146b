//! The optional move after resampling.

use std::sync::Arc;

use corpuscle_core::{
    BLOCK, BlockModel, Error, Noise, Particles, Range, Result, Step, Stream, Vector,
};
use serde::{Deserialize, Serialize};

use super::jitter::Jitter;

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
type PrepareJitter<M> = fn(
    &M,
    Step<'_, <M as BlockModel>::Input>,
    &Particles<<M as BlockModel>::State>,
    f64,
) -> Result<Jitter<<M as BlockModel>::State>>;

pub(super) enum Rejuvenation<M: BlockModel> {
    Jitter { bandwidth: f64, prepare: PrepareJitter<M> },
    Kernel(Arc<Kernel<M>>),
}

enum Move<'a, M: BlockModel> {
    Jitter(Jitter<M::State>),
    Kernel(&'a Kernel<M>),
}

/// A move made ready for one step.
pub(super) struct Prepared<'a, M: BlockModel> {
    kind: Move<'a, M>,
    model: &'a M,
    /// The step that the particles are about to take.
    next: Step<'a, M::Input>,
    /// The move belongs to the row that they were drawn for.
    last_row: &'a LastRow<M::State, M::Observation, M::Input>,
}

impl<M: BlockModel> Rejuvenation<M> {
    pub fn jitter(bandwidth: f64) -> Self
    where
        M::State: Vector,
    {
        Self::Jitter { bandwidth, prepare: Jitter::new }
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

    pub fn prepare<'a>(
        &'a self,
        model: &'a M,
        next: Step<'a, M::Input>,
        particles: &Particles<M::State>,
        last_row: &'a LastRow<M::State, M::Observation, M::Input>,
    ) -> Result<Prepared<'a, M>> {
        let kind = match self {
            Self::Jitter { bandwidth, prepare } => {
                Move::Jitter(prepare(model, next, particles, *bandwidth)?)
            }
            Self::Kernel(kernel) => Move::Kernel(&**kernel),
        };
        Ok(Prepared { kind, model, next, last_row })
    }
}

impl<M: BlockModel> Prepared<'_, M> {
    /// Moves one block of resampled particles.
    pub fn apply(
        &self,
        block: usize,
        ancestors: &[u32],
        states: &mut [M::State],
        stream: &mut Stream,
    ) -> Result<()> {
        let Self { model, next, last_row, .. } = *self;
        let step = Step::new(next.index - 1, &last_row.input);
        let observation = last_row.observation.as_ref();
        let kernel = match &self.kind {
            Move::Kernel(kernel) => kernel,
            Move::Jitter(jitter) => {
                jitter.apply(model, (step, observation), next, states, stream);
                return Ok(());
            }
        };
        for (index, (state, &ancestor)) in states.iter_mut().zip(ancestors).enumerate() {
            let parent =
                if step.index > 0 { last_row.parents.get(ancestor as usize) } else { None };
            let context = MoveContext { model, step, parent, observation };
            let ((), valid) = stream.checked_draw(|noise| kernel(&context, state, noise));
            if !valid {
                let particle = block * BLOCK + index;
                return Err(Error::BadWeight { step: None, particle, value: f64::NAN });
            }
        }
        Ok(())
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

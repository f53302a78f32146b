//! What a proposal is, and the simplest one.

use corpuscle_core::internal::SobolPoints;
use corpuscle_core::{BlockModel, BlockNoise, Result, Scratch, Step, Stream};

/// Particles on their way from one row to the next.
#[derive(Debug)]
#[non_exhaustive]
pub struct Block<'a, X> {
    /// The parents, to be replaced by their children. At row 0 they are blanks.
    pub states: &'a mut [X],
    /// To be set to ln(observation density × transition density / proposal density).
    pub log_weights: &'a mut [f64],
    /// The block's random stream.
    pub stream: &'a mut Stream,
    /// For a proposal that [adapts](Proposal::adapts): the parents' log-weights. Else empty.
    pub parent_log_weights: &'a [f64],
    /// For a proposal that adapts: numbers that it keeps from step to step.
    pub memory: Option<&'a mut Vec<f64>>,
    /// In a quasi-random filter, where the normal draws come from.
    #[doc(hidden)]
    pub points: Option<SobolPoints>,
}

impl<'a, X> Block<'a, X> {
    /// A block of equally weighted parents, cut to the shorter of the two slices.
    pub fn new(states: &'a mut [X], log_weights: &'a mut [f64], stream: &'a mut Stream) -> Self {
        let count = states.len().min(log_weights.len());
        let states = &mut states[..count];
        let log_weights = &mut log_weights[..count];
        Self { states, log_weights, stream, parent_log_weights: &[], memory: None, points: None }
    }

    /// Moves the states by the model's own dynamics.
    #[doc(hidden)]
    pub fn advance<M: BlockModel<State = X>>(&mut self, model: &M, step: Step<'_, M::Input>) {
        let Some(first) = self.states.first() else { return };
        let count = self.states.len();
        let mut normals = Scratch::new(count * model.normals_per_particle(step, first), &0.0);
        self.fill_normal(&mut normals);
        model.draw_block(step, self.states, BlockNoise::new(&normals, count, self.stream));
    }

    /// Writes every particle's first normal, then every second, and so on.
    pub(crate) fn fill_normal(&mut self, out: &mut [f64]) {
        match self.points {
            Some(points) => points.fill_normal(out, self.states.len(), self.stream),
            None => self.stream.fill_normal(out),
        }
    }
}

/// A way to draw particles given the new observation, and to weigh them for it.
///
/// To write your own, [`Guide`](crate::Guide) is shorter.
pub trait Proposal<M: BlockModel>: Send + Sync {
    /// Moves and weighs a block.
    fn propose(
        &self,
        model: &M,
        step: Step<'_, M::Input>,
        observation: &M::Observation,
        block: Block<'_, M::State>,
    ) -> Result<()>;

    /// Whether it learns from its own draws. It then gets all particles as one block.
    fn adapts(&self) -> bool {
        false
    }

    /// Refuses invalid settings, when the filter is built.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Its name and settings. A checkpoint resumes only under the same label.
    fn label(&self) -> String {
        "custom".into()
    }
}

/// The model's own transition, which makes a filter the bootstrap filter.
#[derive(Clone, Copy, Debug, Default)]
pub struct Prior;

impl<M: BlockModel> Proposal<M> for Prior {
    fn propose(
        &self,
        model: &M,
        step: Step<'_, M::Input>,
        observation: &M::Observation,
        mut block: Block<'_, M::State>,
    ) -> Result<()> {
        block.advance(model, step);
        model.weigh_block(step, block.states, observation, block.log_weights);
        Ok(())
    }

    fn label(&self) -> String {
        "prior".into()
    }
}

//! Trying out a block's children before they are drawn.

use corpuscle_core::{BlockModel, BlockNoise, Purpose, Scratch, Step, Stream};

use super::lanes::Lanes;
use crate::defence::spread_among;

/// Parents enough to show whether the transition's noise depends on the state.
const FEW: usize = 8;

/// A block of parents, whose children can be tried at any noise.
pub(super) struct Trials<'a, M: BlockModel> {
    pub model: &'a M,
    pub step: Step<'a, M::Input>,
    pub observation: &'a M::Observation,
    pub parents: &'a [M::State],
    /// How many normals move each particle.
    pub normals: usize,
}

impl<'a, M: BlockModel> Trials<'a, M> {
    /// `None` if there are no parents.
    pub fn new(
        model: &'a M,
        step: Step<'a, M::Input>,
        observation: &'a M::Observation,
        parents: &'a [M::State],
    ) -> Option<Self> {
        let normals = model.normals_per_particle(step, parents.first()?);
        Some(Self { model, step, observation, parents, normals })
    }

    pub fn no_noise(&self) -> Lanes {
        Lanes::zeros(self.normals, self.parents.len())
    }

    pub fn few_parents(&self) -> Scratch<M::State> {
        spread_among(self.parents, self.parents.len().min(FEW))
    }

    /// Any noise that is not normal is the same in every trial, and independent of the real draw.
    pub fn children(&self, normals: &Lanes) -> Scratch<M::State> {
        self.children_from(normals, &mut self.stream())
    }

    /// Whether the transition draws anything but the normals that can be steered.
    pub fn has_other_noise(&self) -> bool {
        let mut stream = self.stream();
        self.children_from(&self.no_noise(), &mut stream);
        stream.is_used()
    }

    fn stream(&self) -> Stream {
        Stream::new(0, Purpose::LookAhead, self.step.index, usize::MAX)
    }

    fn children_from(&self, normals: &Lanes, stream: &mut Stream) -> Scratch<M::State> {
        let mut children = Scratch::new(self.parents.len(), &self.parents[0]);
        children.clone_from_slice(self.parents);
        let noise = BlockNoise::new(normals.all(), children.len(), stream);
        self.model.draw_block(self.step, &mut children, noise);
        children
    }

    pub fn log_likelihoods(&self, normals: &Lanes, out: &mut [f64]) {
        self.model.weigh_block(self.step, &self.children(normals), self.observation, out);
    }
}

//! The new generation while it is being built.

use corpuscle_core::BLOCK;
use corpuscle_core::internal::Split;

use super::selection::Selection;

/// The part of the new generation that belongs to some blocks.
pub(super) struct Offspring<'a, X> {
    pub states: &'a mut [X],
    /// Each particle's index in the generation before.
    pub ancestors: &'a mut [u32],
    /// Copies of the states before they move. Empty unless the filter asked for them.
    pub kept_parents: &'a mut [X],
}

impl<X: Send> Split for Offspring<'_, X> {
    fn split(self, blocks: usize) -> (Self, Self) {
        let states = Split::split(self.states, blocks);
        let ancestors = Split::split(self.ancestors, blocks);
        let kept = Split::split(self.kept_parents, blocks);
        let first = Self { states: states.0, ancestors: ancestors.0, kept_parents: kept.0 };
        let rest = Self { states: states.1, ancestors: ancestors.1, kept_parents: kept.1 };
        (first, rest)
    }
}

impl<X: Clone> Offspring<'_, X> {
    /// Fills one block with copies of the parents that its ancestors name.
    pub fn copy_parents(&mut self, block: usize, parents: &[X], selection: &Selection<'_>) {
        match selection {
            Selection::FirstRow => {}
            Selection::Kept(_) => {
                self.states.clone_from_slice(&parents[block * BLOCK..][..self.states.len()]);
            }
            Selection::Resampled(_) => gather(parents, self.ancestors, self.states),
        }
    }
}

/// Scalar copies, unrolled by eight, which beat the vector gather instructions.
#[inline(never)]
fn gather<X: Clone>(parents: &[X], ancestors: &[u32], states: &mut [X]) {
    let copy = |states: &mut [X], ancestors: &[u32]| {
        for (state, &ancestor) in states.iter_mut().zip(ancestors) {
            state.clone_from(&parents[ancestor as usize]);
        }
    };
    let (states, last_states) = states.as_chunks_mut::<8>();
    let (ancestors, last_ancestors) = ancestors.as_chunks::<8>();
    for (states, ancestors) in states.iter_mut().zip(ancestors) {
        copy(states, ancestors);
    }
    copy(last_states, last_ancestors);
}

//! The first third of a step: whether to resample, and from which weights.

use corpuscle_core::internal::{Ancestors, Resampler, try_resize};
use corpuscle_core::math::ln;
use corpuscle_core::{BLOCK, Error, MAX_PARTICLES, Particles, Result, Weights, vectorise};

use crate::Settings;
use crate::engine::Parts;

/// The buffers that selection reuses. Those that a filter's settings do not need stay empty.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selector {
    resampler: Resampler,
    /// Weight × look-ahead.
    first_stage: Weights,
    /// The first stage, sorted or raised to the exponent.
    rearranged: Weights,
    /// Sort keys, with each particle's index in the low bits.
    order: Vec<u64>,
}

const INDEX_BITS: u64 = MAX_PARTICLES as u64 - 1;

/// One step's choice of parents.
pub(crate) struct Selection<'a, X> {
    parents: &'a Particles<X>,
    ancestors: Option<Ancestors<'a>>,
    /// The weights drawn from, if these are not in proportion to the parents'.
    tilt: Option<&'a Weights>,
    order: Option<&'a [u64]>,
}

impl Selector {
    pub fn select<'a, X: Sync>(
        &'a mut self,
        settings: &Settings,
        step: usize,
        parents: &'a Particles<X>,
        parts: &Parts<'_, X>,
    ) -> Result<Selection<'a, X>> {
        let (count, own) = (settings.particles, parents.weights());
        let mut selection = Selection { parents, ancestors: None, tilt: None, order: None };
        let (mut source, mut tilted) = (own, false);
        if let Some(look_ahead) = parts.look_ahead {
            let guessed = self.first_stage.refill(count, (), &|block, out, ()| {
                let span = block * BLOCK..block * BLOCK + out.len();
                look_ahead(block, &parents.states()[span.clone()], out);
                add(out, &own.log()[span]);
                Ok(())
            });
            match guessed {
                Ok(()) => (source, tilted) = (&self.first_stage, true),
                // A guess that rules out every parent says nothing; the children may yet fit.
                Err(Error::Impossible { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        if !settings.trigger.fires(source) {
            return Ok(selection);
        }
        if let Some(key) = parts.sort_key {
            sort(&mut self.order, parents.states(), key)?;
            selection.order = Some(&self.order);
        }
        if selection.order.is_some() || settings.exponent != 1.0 {
            let order = selection.order;
            self.rearranged.refill(count, (), &|block, out, ()| {
                for (position, out) in (block * BLOCK..).zip(out) {
                    *out = settings.exponent * source.log()[parent_at(order, position)];
                }
                Ok(())
            })?;
            (source, tilted) = (&self.rearranged, tilted || settings.exponent != 1.0);
        }
        let Settings { resampling, seed, .. } = *settings;
        selection.ancestors = Some(self.resampler.draw(resampling, source, count, seed, step)?);
        selection.tilt = tilted.then_some(source);
        Ok(selection)
    }
}

/// Sorting plain integers is several times faster than sorting pairs, and 36 bits of key are
/// enough to put neighbours together.
fn sort<X>(order: &mut Vec<u64>, states: &[X], key: &dyn Fn(&X) -> f64) -> Result<()> {
    try_resize(order, states.len(), &0)?;
    let centre = key(&states[0]);
    for ((index, entry), state) in (0..).zip(order.iter_mut()).zip(states) {
        let bits = (key(state) - centre).to_bits();
        let ascending = bits ^ ((bits as i64 >> 63) as u64 | 1 << 63);
        *entry = ascending & !INDEX_BITS | index;
    }
    order.sort_unstable();
    Ok(())
}

pub(crate) fn add(out: &mut [f64], terms: &[f64]) {
    vectorise!(out => out.iter_mut().zip(terms).for_each(|(out, term)| *out += term));
}

impl<X: Clone> Selection<'_, X> {
    pub fn resampled(&self) -> bool {
        self.ancestors.is_some()
    }

    /// Whether the weights handed down sum to exactly 1, and not only on average.
    pub fn keeps_total(&self) -> bool {
        self.tilt.is_none()
    }

    /// Whether every offspring starts with the same weight, so that none need be handed down.
    pub fn levels_weights(&self) -> bool {
        self.resampled() && self.keeps_total()
    }

    /// Fills one block with copies of its parents and their indices. Unless the weights are level,
    /// it also writes the log-weights handed down, scaled to sum to about 1.
    pub fn inherit(
        &self,
        block: usize,
        states: &mut [X],
        ancestors: &mut [u32],
        carried: &mut [f64],
    ) {
        let (parents, own) = (self.parents.states(), self.parents.weights().log());
        let log_total = self.parents.weights().log_total();
        let Some(drawn) = &self.ancestors else {
            let first = block * BLOCK;
            states.clone_from_slice(&parents[first..][..states.len()]);
            return keep_weights(first, &own[first..], log_total, ancestors, carried);
        };
        drawn.fill(block, ancestors);
        if let Some(tilt) = self.tilt {
            let shift = (tilt.log_total() - log_total) - ln(parents.len() as f64);
            for (out, &position) in carried.iter_mut().zip(&*ancestors) {
                *out = shift - tilt.log()[position as usize]
                    + own[parent_at(self.order, position as usize)];
            }
        }
        if self.order.is_some() {
            ancestors.iter_mut().for_each(|at| *at = parent_at(self.order, *at as usize) as u32);
        }
        gather(parents, ancestors, states);
    }
}

#[inline(always)]
fn parent_at(order: Option<&[u64]>, position: usize) -> usize {
    order.map_or(position, |order| (order[position] & INDEX_BITS) as usize)
}

pub(crate) fn own_indices(first: usize, ancestors: &mut [u32]) {
    vectorise!(ancestors => {
        for (offset, ancestor) in ancestors.iter_mut().enumerate() {
            *ancestor = (first + offset) as u32;
        }
    });
}

fn keep_weights(
    first: usize,
    own: &[f64],
    log_total: f64,
    ancestors: &mut [u32],
    carried: &mut [f64],
) {
    own_indices(first, ancestors);
    vectorise!(carried => carried.iter_mut().zip(own).for_each(|(out, own)| *out = own - log_total));
}

/// Unrolled scalar copies, which beat the vector gather instructions.
#[inline(never)]
fn gather<X: Clone>(parents: &[X], ancestors: &[u32], states: &mut [X]) {
    let copy = |states: &mut [X], ancestors: &[u32]| {
        states
            .iter_mut()
            .zip(ancestors)
            .for_each(|(state, &at)| state.clone_from(&parents[at as usize]));
    };
    let ((states, last_states), (ancestors, last_ancestors)) =
        (states.as_chunks_mut::<8>(), ancestors.as_chunks::<8>());
    states.iter_mut().zip(ancestors).for_each(|(states, ancestors)| copy(states, ancestors));
    copy(last_states, last_ancestors);
}

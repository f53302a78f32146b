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
    log_total: f64,
    ancestors: Option<Ancestors<'a>>,
    /// The weights drawn from and their log-total, if these are not in proportion to the parents'.
    tilt: Option<(&'a Weights, f64)>,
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
        let log_total = own.log_total();
        let mut selection =
            Selection { parents, log_total, ancestors: None, tilt: None, order: None };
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
                    let parent =
                        order.map_or(position, |order| (order[position] & INDEX_BITS) as usize);
                    *out = settings.exponent * source.log()[parent];
                }
                Ok(())
            })?;
            (source, tilted) = (&self.rearranged, tilted || settings.exponent != 1.0);
        }
        let Settings { resampling, seed, .. } = *settings;
        selection.ancestors = Some(self.resampler.draw(resampling, source, count, seed, step)?);
        selection.tilt = tilted.then(|| (source, source.log_total()));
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

    /// Fills one block with copies of its parents, their indices and the log-weights they hand down.
    pub fn inherit(
        &self,
        block: usize,
        states: &mut [X],
        ancestors: &mut [u32],
        carried: &mut [f64],
    ) {
        let (parents, own) = (self.parents.states(), self.parents.weights().log());
        let Some(drawn) = &self.ancestors else {
            let first = block * BLOCK;
            states.clone_from_slice(&parents[first..][..states.len()]);
            ancestors.iter_mut().zip(first as u32..).for_each(|(ancestor, own)| *ancestor = own);
            return vectorise!(carried => {
                carried.iter_mut().zip(&own[first..]).for_each(|(out, own)| *out = own - self.log_total);
            });
        };
        drawn.fill(block, ancestors);
        let share = -ln(parents.len() as f64);
        match self.tilt {
            None => carried.fill(share),
            Some((source, log_total)) => {
                let (shift, source) = (share + (log_total - self.log_total), source.log());
                for (out, &position) in carried.iter_mut().zip(&*ancestors) {
                    *out = shift - source[position as usize];
                }
            }
        }
        if let Some(order) = self.order {
            ancestors.iter_mut().for_each(|at| *at = (order[*at as usize] & INDEX_BITS) as u32);
        }
        if self.tilt.is_some() {
            carried.iter_mut().zip(&*ancestors).for_each(|(out, &at)| *out += own[at as usize]);
        }
        for (state, &ancestor) in states.iter_mut().zip(&*ancestors) {
            state.clone_from(&parents[ancestor as usize]);
        }
    }
}

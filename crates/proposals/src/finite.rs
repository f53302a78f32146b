//! The optimal proposal for finitely many states.

use corpuscle_core::distributions::{Categorical, Density};
use corpuscle_core::internal::max;
use corpuscle_core::math::{exp, ln};
use corpuscle_core::{FiniteState, Result, Scratch, Step, Stream};

use crate::{Block, LookAhead, Proposal};

/// Draws each state in proportion to transition × likelihood, by listing the successors.
///
/// As a look-ahead it is exact.
#[derive(Clone, Copy, Debug, Default)]
pub struct FiniteOptimal;

/// Calls `visit` with each parent's position, its successors' shares, and their log-total.
fn enumerate<M: FiniteState>(
    model: &M,
    step: Step<'_, M::Input>,
    observation: &M::Observation,
    parents: &[usize],
    mut visit: impl FnMut(usize, &[f64], f64),
) {
    let mut buffer = Scratch::new(2 * model.states(), &0.0);
    let (likelihoods, shares) = buffer.split_at_mut(model.states());
    for (state, likelihood) in likelihoods.iter_mut().enumerate() {
        *likelihood = model.observation(step, &state).log_density(observation);
    }
    for (position, parent) in parents.iter().enumerate() {
        shares.fill(f64::NEG_INFINITY);
        let mut add = |state: usize, log_prior: f64| {
            if let Some(share) = shares.get_mut(state) {
                *share = log_prior + likelihoods[state];
            }
        };
        if step.index == 0 {
            for state in 0..model.states() {
                add(state, model.initial(step).log_density(&state));
            }
        } else {
            for (state, prior) in model.successors(step, parent) {
                add(state, ln(prior));
            }
        }
        let shift = max(shares).max(f64::MIN);
        for share in shares.iter_mut() {
            *share = exp(*share - shift);
        }
        visit(position, shares, shift + ln(shares.iter().sum()));
    }
}

impl<M: FiniteState> Proposal<M> for FiniteOptimal {
    fn propose(
        &self,
        model: &M,
        step: Step<'_, M::Input>,
        observation: &M::Observation,
        block: Block<'_, usize>,
    ) -> Result<()> {
        let mut parents = Scratch::new(block.states.len(), &0);
        parents.copy_from_slice(block.states);
        enumerate(model, step, observation, &parents, |position, shares, log_total| {
            // The log-total already shows shares that are all zero, or invalid.
            let (state, _) =
                block.stream.checked_draw(|noise| Categorical::new(shares).draw(noise));
            block.states[position] = state;
            block.log_weights[position] = log_total;
        });
        Ok(())
    }

    fn label(&self) -> String {
        "finite optimal".into()
    }
}

impl<M: FiniteState> LookAhead<M> for FiniteOptimal {
    fn look_ahead(
        &self,
        model: &M,
        step: Step<'_, M::Input>,
        observation: &M::Observation,
        parents: &[usize],
        _: &mut Stream,
        log_guesses: &mut [f64],
    ) {
        let parents = &parents[..parents.len().min(log_guesses.len())];
        enumerate(model, step, observation, parents, |at, _, log_total| {
            log_guesses[at] = log_total
        });
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn label(&self) -> String {
        Proposal::<M>::label(self)
    }
}

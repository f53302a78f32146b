//! Where the two filters meet: each backward particle against a few forward ones of the row before.

use corpuscle_core::internal::for_each_block;
use corpuscle_core::math::exp;
use corpuscle_core::rand::RngExt;
use corpuscle_core::{BLOCK, Purpose, Resampling, Result, Stream, Weights, vectorise};

/// The parents that each child is tried against. More cost time, and fewer leave the weights uneven.
const PAIRINGS: usize = 8;

/// From a block's number and a parent for each of its children, writes the moves' log-densities.
pub(super) type WeighPairs<'a> = dyn Fn(usize, &[u32], &mut [f64]) + Sync + 'a;

/// Both filters' weights, given all the rows.
pub(super) struct Meeting {
    pub children: Weights,
    pub parents: Weights,
}

/// `log_weights` are the children's, without the density of their state given the earlier rows. Its mean over some
/// parents, drawn by their weights, is unbiased for that.
pub(super) fn meet(
    parents: &Weights,
    log_weights: &[f64],
    weigh: &WeighPairs<'_>,
    mut stream: Stream,
) -> Result<Meeting> {
    let count = log_weights.len();
    let pool = Resampling::Systematic.ancestors(parents, parents.count(), stream.seed())?;
    let seed = stream.seed();
    let mut partners = Vec::with_capacity(PAIRINGS);
    let mut terms = Vec::with_capacity(PAIRINGS);
    for pairing in 0..PAIRINGS {
        let mut chosen = vec![0; count];
        let mut own_terms = vec![0.0; count];
        for_each_block(count, (&mut chosen[..], &mut own_terms[..]), &|block, (chosen, terms)| {
            Stream::new(seed, Purpose::Smooth, pairing, block).fill(chosen);
            for word in chosen.iter_mut() {
                *word = pool[((u64::from(*word) * pool.len() as u64) >> 32) as usize];
            }
            weigh(block, chosen, terms);
            for (term, log_weight) in terms.iter_mut().zip(&log_weights[block * BLOCK..]) {
                *term = possible(*term + log_weight);
            }
            Ok(())
        })?;
        partners.push(chosen);
        terms.push(own_terms);
    }

    let largest = terms.iter().flatten().copied().fold(f64::MIN, f64::max);
    let mut of_children = vec![0.0; count];
    let mut of_parents = vec![0.0; parents.count()];
    for (partners, terms) in partners.iter().zip(&mut terms) {
        vectorise!(terms => {
            for (term, total) in terms.iter_mut().zip(&mut of_children) {
                *term = exp(*term - largest);
                *total += *term;
            }
        });
        for (&partner, term) in partners.iter().zip(&*terms) {
            of_parents[partner as usize] += term;
        }
    }
    Ok(Meeting { children: Weights::new(&of_children)?, parents: Weights::new(&of_parents)? })
}

/// A bell reaches states that the model cannot, where its densities may be undefined.
#[inline(always)]
pub(super) fn possible(log_density: f64) -> f64 {
    if log_density < f64::INFINITY { log_density } else { f64::NEG_INFINITY }
}

//! The backward kernel: a child's parent is particle i with probability ∝ Wᵢ f(child | xᵢ).

use corpuscle_core::internal::{Resampler, for_each_block, max, sum};
use corpuscle_core::math::{exp, ln};
use corpuscle_core::rand::RngExt;
use corpuscle_core::{
    BLOCK, Error, Particles, Purpose, Resampling, Result, Scratch, Step, Stream, TransitionDensity,
    Weights, vectorise,
};

/// Beside a point mass a density is nothing, and so is e to the minus this.
const DIMENSION_COST: f64 = 16_384.0;

/// [`Kernel::shares`] for the child with this index, so that its callers are compiled once.
pub(crate) type Shares<'a> = dyn Fn(usize, &mut [f64]) -> Result<f64> + Sync + 'a;

pub(crate) struct Kernel<'a, M: TransitionDensity> {
    pub model: &'a M,
    /// The child's step.
    pub step: Step<'a, M::Input>,
    pub parents: &'a Particles<M::State>,
    /// Whether some parent's move is singular. The others' need not be.
    has_masses: bool,
}

impl<'a, M: TransitionDensity> Kernel<'a, M> {
    pub fn new(model: &'a M, step: Step<'a, M::Input>, parents: &'a Particles<M::State>) -> Self {
        let has_masses = parents.states().iter().any(|parent| model.moves_singularly(step, parent));
        Self { model, step, parents, has_masses }
    }

    /// Writes each parent's share in a child, up to a factor, and returns their sum.
    pub fn shares(&self, child: &M::State, out: &mut [f64]) -> Result<f64> {
        for (parents, out) in self.parents.states().chunks(BLOCK).zip(out.chunks_mut(BLOCK)) {
            self.model.weigh_parents(self.step, parents, child, out);
            self.prefer_masses(parents, std::iter::repeat(child), out);
        }
        let total = normalise(out, self.parents.weights());
        if total >= 1.0 {
            return Ok(total);
        }
        Err(Error::NotFinite {
            step: Some(self.step.index),
            what: "the transition density of a particle",
        })
    }

    /// A parent that gives the child a point mass outweighs any that only gives it a density.
    #[inline]
    fn prefer_masses<'c>(
        &self,
        parents: &[M::State],
        children: impl Iterator<Item = &'c M::State>,
        log_densities: &mut [f64],
    ) {
        if !self.has_masses {
            return;
        }
        for ((parent, child), out) in parents.iter().zip(children).zip(log_densities) {
            *out -= DIMENSION_COST * self.model.move_dimension(self.step, parent, child) as f64;
        }
    }

    /// Moves each `chosen[k]`, a valid draw of the parent of `children[k]`, by `moves` steps of
    /// independent Metropolis that propose from the filter's weights (Bunch and Godsill; Dau and
    /// Chopin). Starting from a valid draw makes the result valid after any number of steps.
    ///
    /// `log_weights` are the children's, if some may have no weight, and so no valid parent.
    pub fn metropolis(
        &self,
        children: &[M::State],
        log_weights: &[f64],
        chosen: &mut [u32],
        moves: usize,
        seed: u64,
    ) -> Result<()> {
        let parents = self.parents.states();
        let weigh = |block: usize, indices: &[u32], out: &mut [f64]| {
            let children = &children[block * BLOCK..][..indices.len()];
            let mut gathered = Scratch::new(indices.len(), &parents[0]);
            for (parent, &index) in gathered.iter_mut().zip(indices) {
                parent.clone_from(&parents[index as usize]);
            }
            self.model.weigh_pairs(self.step, &gathered, children, out);
            self.prefer_masses(&gathered, children.iter(), out);
            for (out, &log_weight) in out.iter_mut().zip(log_weights.iter().skip(block * BLOCK)) {
                *out = if log_weight == f64::NEG_INFINITY { 0.0 } else { *out };
            }
        };
        metropolis(self.parents.weights(), &weigh, chosen, moves, seed, self.step.index)
    }
}

/// From a block's number and a parent for each of its children, writes the moves' log-densities.
type WeighParents<'a> = dyn Fn(usize, &[u32], &mut [f64]) + Sync + 'a;

fn metropolis(
    weights: &Weights,
    weigh: &WeighParents<'_>,
    chosen: &mut [u32],
    moves: usize,
    seed: u64,
    row: usize,
) -> Result<()> {
    // A uniform pick from an evenly resampled pool has the filter's weights, in O(1).
    let mut pool = vec![0; weights.count()];
    let pool_seed = Stream::new(seed, Purpose::Smooth, row, 0).seed();
    let mut resampler = Resampler::default();
    let drawn = resampler.draw(Resampling::Systematic, weights, pool.len(), pool_seed, 0)?;
    for (block, out) in pool.chunks_mut(BLOCK).enumerate() {
        drawn.fill(block, out);
    }

    for_each_block(chosen.len(), chosen, &|block, chosen| {
        let mut stream = Stream::new(seed, Purpose::Smooth, row, block + 1);
        let mut buffer = Scratch::new(3 * chosen.len(), &0.0);
        let (current, rest) = buffer.split_at_mut(chosen.len());
        let (proposed, uniforms) = rest.split_at_mut(chosen.len());
        let mut candidates = Scratch::new(chosen.len(), &0u32);
        weigh(block, chosen, current);
        for _ in 0..moves {
            stream.fill(&mut candidates);
            for word in candidates.iter_mut() {
                *word = pool[((u64::from(*word) * pool.len() as u64) >> 32) as usize];
            }
            weigh(block, &candidates, proposed);
            stream.fill_uniform(uniforms);
            accept(chosen, current, &candidates, proposed, uniforms);
        }
        if current.iter().any(|density| density.is_nan()) {
            return Err(Error::NotFinite { step: Some(row), what: "the transition density" });
        }
        Ok(())
    })
}

fn normalise(out: &mut [f64], weights: &Weights) -> f64 {
    let negligible = weights.negligible();
    vectorise!(out => {
        for (out, &log_weight) in out.iter_mut().zip(weights.log()) {
            // The filter did not hold an invalid move against a parent with next to no weight.
            let excused = out.is_nan() & (log_weight < negligible);
            *out = if excused { f64::NEG_INFINITY } else { *out + log_weight };
        }
        let shift = max(out);
        for out in out.iter_mut() {
            *out = exp(*out - shift);
        }
        sum(out)
    })
}

fn accept(
    chosen: &mut [u32],
    current: &mut [f64],
    candidates: &[u32],
    proposed: &[f64],
    uniforms: &[f64],
) {
    vectorise!(current => {
        let offers = candidates.iter().zip(proposed).zip(uniforms);
        for ((chosen, current), offer) in chosen.iter_mut().zip(current).zip(offers) {
            let ((&candidate, &proposed), &uniform) = offer;
            // NaN is taken and then never left, so that the caller sees it.
            let take = (ln(uniform) < proposed - *current) | proposed.is_nan();
            *chosen = if take { candidate } else { *chosen };
            *current = if take { proposed } else { *current };
        }
    });
}

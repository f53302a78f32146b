//! Backward reweighting (Cappé, *An introduction to sequential Monte Carlo for filtering and
//! smoothing*).

use corpuscle_core::internal::parallel_map;
use corpuscle_core::{Error, Particles, Result, TransitionDensity, Weights, vectorise};
use corpuscle_filters::History;

use crate::kernel::{Kernel, Shares};

/// Children are split into this many groups whatever the number of threads, which fixes the
/// order of the sums and the extra memory.
const GROUPS: usize = 16;
/// Fewer children than this are not worth a task of their own.
const SMALLEST_GROUP: usize = 32;

/// Gives each row's particles new weights, so that they describe that row given all the rows.
///
/// It takes O(N²) time for each row, and O(N) memory beyond the history and the result.
pub fn backward_reweighting<M: TransitionDensity>(
    model: &M,
    history: &History<M::State, M::Observation, M::Input>,
) -> Result<Vec<Particles<M::State>>> {
    backward_reweighting_with(model, history, &mut || Ok(()), &|| false)
}

/// [`backward_reweighting`], calling `after_row` as it goes. An error from that stops it.
///
/// A row can take seconds, so `stop` is asked within each. Once it says yes, the result is [`Error::Cancelled`].
pub fn backward_reweighting_with<M: TransitionDensity>(
    model: &M,
    history: &History<M::State, M::Observation, M::Input>,
    after_row: &mut dyn FnMut() -> Result<()>,
    stop: &(dyn Fn() -> bool + Sync),
) -> Result<Vec<Particles<M::State>>> {
    let last = history.len().checked_sub(1).ok_or(Error::Empty("rows in the history"))?;
    let mut smoothed = vec![history.particles(last)?.clone()];
    for row in (1..=last).rev() {
        let kernel = Kernel::new(model, history.step(row)?.0, history.particles(row - 1)?);
        let children = &smoothed[last - row];
        let shares = |child: usize, out: &mut [f64]| {
            if stop() {
                return Err(Error::Cancelled);
            }
            kernel.shares(&children.states()[child], out)
        };
        let weights = hand_back(&shares, children.weights(), kernel.parents.states().len())?;
        let parents = Particles::new(kernel.parents.states().to_vec(), weights)?;
        smoothed.push(parents.with_angles(kernel.parents.angles().clone()));
        after_row()?;
    }
    smoothed.reverse();
    Ok(smoothed)
}

/// Each child shares its smoothed weight among the `count` parents by the backward kernel.
fn hand_back(shares_in: &Shares<'_>, children: &Weights, count: usize) -> Result<Weights> {
    let weights = children.normalised();
    let size = weights.len().div_ceil(GROUPS).max(SMALLEST_GROUP);
    let groups = parallel_map(weights.len().div_ceil(size), &|group| {
        let mut received = vec![0.0; count];
        let mut shares = vec![0.0; count];
        let members = weights.iter().enumerate().skip(group * size).take(size);
        for (child, &weight) in members {
            if weight > 0.0 {
                let total = shares_in(child, &mut shares)?;
                add_scaled(&mut received, weight / total, &shares);
            }
        }
        Ok(received)
    })?;
    let mut total = vec![0.0; count];
    for received in &groups {
        add_scaled(&mut total, 1.0, received);
    }
    Weights::new(&total)
}

fn add_scaled(out: &mut [f64], factor: f64, terms: &[f64]) {
    vectorise!(out => {
        for (out, term) in out.iter_mut().zip(terms) {
            *out += factor * term;
        }
    });
}

//! Drawing whole paths backwards through a filter's history.

use corpuscle_core::distributions::{Categorical, Density};
use corpuscle_core::internal::{check_particles, parallel_map};
use corpuscle_core::rand::seq::SliceRandom;
use corpuscle_core::{Error, Purpose, Resampling, Result, Stream, TransitionDensity, Weights};
use corpuscle_filters::History;
use corpuscle_filters::internal::{check_memory, state_bytes};

use crate::Paths;
use crate::kernel::{Kernel, Shares};

/// Paths that share a random stream in an exact draw. It is part of every seeded result.
const BATCH: usize = 32;

/// How backward simulation picks each path's previous state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backward {
    /// Weighs every particle: O(N) for each path and row.
    Exact,
    /// This many Metropolis steps from the particle's own ancestor: O(1) for each path and row.
    /// The default is 2.
    Mcmc(usize),
}

impl Default for Backward {
    fn default() -> Self {
        Self::Mcmc(2)
    }
}

/// Draws `count` equally weighted paths given all the recorded rows.
pub fn backward_simulation<M: TransitionDensity>(
    model: &M,
    history: &History<M::State, M::Observation, M::Input>,
    count: usize,
    method: Backward,
) -> Result<Paths<M::State>> {
    backward_simulation_with(model, history, count, method, &mut || Ok(()))
}

/// [`backward_simulation`], calling `after_row` as it goes. An error from that stops it.
pub fn backward_simulation_with<M: TransitionDensity>(
    model: &M,
    history: &History<M::State, M::Observation, M::Input>,
    count: usize,
    method: Backward,
    after_row: &mut dyn FnMut() -> Result<()>,
) -> Result<Paths<M::State>> {
    check_particles(count)?;
    let last = history.len().checked_sub(1).ok_or(Error::Empty("rows in the history"))?;
    let bytes_each = state_bytes(model, history.step(0)?.0.input) + size_of::<u32>();
    let bytes = bytes_each as f64 * count as f64 * history.len() as f64;
    check_memory(format_args!("a sample of {count} paths"), bytes, history.limit(), "draw fewer")?;

    let seed = history.seed();
    let end = history.step(last)?.0.index + 1;
    let mut chosen = last_sources(history, count)?;
    // The last row's draws come in the particles' order, in which no one path is a fair draw.
    let order = shuffled(count, &mut Stream::new(seed, Purpose::Smooth, end, 1));
    let mut rows = Vec::with_capacity(history.len());
    let mut sources = Vec::with_capacity(history.len());
    for row in (0..=last).rev() {
        let states = history.particles(row)?.states();
        let children: Vec<M::State> =
            chosen.iter().map(|&at| states[at as usize].clone()).collect();
        rows.push(order.iter().map(|&path| children[path].clone()).collect());
        sources.push(chosen.clone());
        if row > 0 {
            draw_parents(model, history, row, &children, &mut chosen, method)?;
        }
        after_row()?;
    }
    rows.reverse();
    sources.reverse();
    let angles = history.particles(last)?.angles().clone();
    Ok(Paths { rows, sources, weights: Weights::equal(count)?, angles })
}

/// The particles that so many paths end in. The history must have a row.
pub(crate) fn last_sources<X, Y, U>(history: &History<X, Y, U>, count: usize) -> Result<Vec<u32>> {
    let last = history.len() - 1;
    let end = history.step(last)?.0.index + 1;
    let seed = Stream::new(history.seed(), Purpose::Smooth, end, 0).seed();
    Resampling::Systematic.ancestors(history.particles(last)?.weights(), count, seed)
}

/// Takes each path from its particle at this row, whose state is among `children`, to one at the row before.
pub(crate) fn draw_parents<M: TransitionDensity>(
    model: &M,
    history: &History<M::State, M::Observation, M::Input>,
    row: usize,
    children: &[M::State],
    chosen: &mut Vec<u32>,
    method: Backward,
) -> Result<()> {
    let seed = history.seed();
    let kernel = Kernel::new(model, history.step(row)?.0, history.particles(row - 1)?);
    match method {
        Backward::Exact => {
            let shares = |child: usize, out: &mut [f64]| kernel.shares(&children[child], out);
            let parents = kernel.parents.states().len();
            *chosen = draw_exactly(&shares, children.len(), parents, seed, kernel.step.index)?;
        }
        Backward::Mcmc(moves) => {
            let ancestors = history.ancestors(row)?;
            for at in chosen.iter_mut() {
                *at = ancestors[*at as usize];
            }
            kernel.metropolis(children, &[], chosen, moves, seed)?;
        }
    }
    Ok(())
}

fn shuffled(count: usize, stream: &mut Stream) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.shuffle(stream);
    order
}

fn draw_exactly(
    shares_in: &Shares<'_>,
    children: usize,
    parents: usize,
    seed: u64,
    row: usize,
) -> Result<Vec<u32>> {
    let batches = parallel_map(children.div_ceil(BATCH), &|batch| {
        let mut stream = Stream::new(seed, Purpose::Smooth, row, batch);
        let mut shares = vec![0.0; parents];
        let mut chosen = Vec::with_capacity(BATCH);
        for child in (batch * BATCH..children).take(BATCH) {
            shares_in(child, &mut shares)?;
            chosen.push(Categorical::new(&shares).draw(&mut stream.noise()) as u32);
        }
        Ok(chosen)
    })?;
    Ok(batches.concat())
}

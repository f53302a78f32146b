//! Exact smoothing for finitely many states.

use corpuscle_core::distributions::{Categorical, Density};
use corpuscle_core::internal::Angles;
use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Error, FiniteState, Purpose, Result, Row, Scratch, Step, Stream};
use corpuscle_filters::internal::{
    add_log_likelihoods, check_particles, forward_step, log_of_share, max,
};

use crate::Paths;

/// The forward pass over a stretch of rows, and the ways back through it.
pub(crate) struct Forward<'a, M: FiniteState, R> {
    model: &'a M,
    rows: &'a [R],
    first: usize,
    /// Shares, as [`forward_step`] writes them.
    filtered: Vec<f64>,
    /// The log-likelihood of the stretch, and of its last row given the others.
    pub total: f64,
    pub last: f64,
}

impl<'a, M: FiniteState, R: Row<M::Observation, M::Input>> Forward<'a, M, R> {
    /// Filters `rows`, numbered from `first`, given the state before them (`None` at row 0).
    pub fn new(model: &'a M, rows: &'a [R], first: usize, before: Option<usize>) -> Result<Self> {
        let size = model.states();
        if size == 0 || rows.is_empty() {
            return Err(Error::Empty("states or rows"));
        }
        let mut filtered = vec![0.0; (rows.len() + 1) * size];
        if let Some(before) = before {
            filtered[before.min(size - 1)] = 1.0;
        }
        let mut total = 0.0;
        let mut last = 0.0;
        for (offset, row) in rows.iter().enumerate() {
            let (previous, next) = filtered[offset * size..][..2 * size].split_at_mut(size);
            let previous = (offset > 0 || before.is_some()).then_some(&*previous);
            let step = Step::new(first + offset, row.input());
            last = forward_step(model, step, previous, row.observation(), next);
            check(last, step.index)?;
            total += last;
        }
        Ok(Self { model, rows, first, filtered, total, last })
    }

    fn filtered(&self, offset: usize) -> &[f64] {
        &self.filtered[(offset + 1) * self.model.states()..][..self.model.states()]
    }

    fn step(&self, offset: usize) -> Step<'a, M::Input> {
        Step::new(self.first + offset, self.rows[offset].input())
    }

    /// The probability of the move into the row at `offset`.
    fn chance(&self, offset: usize, from: usize, to: usize) -> f64 {
        let moves = self.model.successors(self.step(offset), &from);
        moves.map(|(next, chance)| if next == to { chance } else { 0.0 }).sum()
    }

    /// One path through the stretch, drawn backwards.
    pub fn draw(&self, stream: &mut Stream) -> Vec<usize> {
        let mut path = vec![0; self.rows.len()];
        let mut shares = Scratch::new(self.model.states(), &0.0);
        for offset in (0..path.len()).rev() {
            shares.copy_from_slice(self.filtered(offset));
            let next = path.get(offset + 1);
            let chance_from = |state: usize| match next {
                Some(&next) => self.chance(offset + 1, state, next),
                None => 1.0,
            };
            if shares.iter().any(|share| *share < 0.0) {
                for (state, share) in shares.iter_mut().enumerate() {
                    *share = log_of_share(*share) + ln(chance_from(state));
                }
                let largest = max(&shares);
                for share in shares.iter_mut() {
                    *share = exp(*share - largest);
                }
            } else {
                for (state, share) in
                    shares.iter_mut().enumerate().filter(|(_, share)| **share > 0.0)
                {
                    *share *= chance_from(state);
                }
            }
            path[offset] = Categorical::new(&*shares).draw(&mut stream.noise());
        }
        path
    }
}

pub(crate) fn check(log_likelihood: f64, step: usize) -> Result<()> {
    match log_likelihood {
        f64::NEG_INFINITY => Err(Error::Impossible { step: Some(step) }),
        finite if finite.is_finite() => Ok(()),
        _ => Err(Error::NotFinite { step: Some(step), what: "the log-likelihood" }),
    }
}

/// Each row's state probabilities given all the rows, by the forward-backward algorithm.
pub fn forward_backward<M: FiniteState>(
    model: &M,
    rows: &[impl Row<M::Observation, M::Input>],
) -> Result<Vec<Vec<f64>>> {
    let forward = Forward::new(model, rows, 0, None)?;
    let mut smoothed = vec![vec![0.0; model.states()]; rows.len()];
    for (out, &share) in smoothed[rows.len() - 1].iter_mut().zip(forward.filtered(rows.len() - 1)) {
        *out = exp(log_of_share(share));
    }
    let mut predicted = vec![0.0; model.states()];
    for next in (1..rows.len()).rev() {
        let (earlier, later) = smoothed.split_at_mut(next);
        let step = forward.step(next);
        let filtered = forward.filtered(next - 1);
        forward_step(model, step, Some(filtered), None, &mut predicted);
        for (state, &share) in filtered.iter().enumerate().filter(|(_, share)| **share != 0.0) {
            for (to, chance) in model.successors(step, &state).filter(|&(_, chance)| chance > 0.0) {
                let came_from_here = if share > 0.0 && predicted[to] > 0.0 {
                    share * chance / predicted[to]
                } else {
                    exp(log_of_share(share) + ln(chance) - log_of_share(predicted[to]))
                };
                earlier[next - 1][state] += came_from_here * later[0][to];
            }
        }
    }
    Ok(smoothed)
}

/// `count` independent paths given all the rows, by forward filtering and backward sampling.
pub fn sample_states<M: FiniteState>(
    model: &M,
    rows: &[impl Row<M::Observation, M::Input>],
    count: usize,
    seed: u64,
) -> Result<Paths<usize>> {
    check_particles(count)?;
    let bytes = 8.0 * count as f64 * rows.len() as f64;
    let limit = corpuscle_filters::DEFAULT_MEMORY_LIMIT;
    corpuscle_filters::internal::check_memory(
        "the sample of paths",
        bytes,
        limit,
        "draw them in batches",
    )?;
    let forward = Forward::new(model, rows, 0, None)?;
    let mut states = vec![Vec::with_capacity(count); rows.len()];
    for index in 0..count {
        let path = forward.draw(&mut Stream::new(seed, Purpose::Smooth, 0, index));
        for (row, state) in states.iter_mut().zip(path) {
            row.push(state);
        }
    }
    let weights = corpuscle_core::Weights::equal(count)?;
    Ok(Paths { rows: states, sources: Vec::new(), weights, angles: Angles::default() })
}

/// The single most probable path, by Viterbi's algorithm.
pub fn viterbi<M: FiniteState>(
    model: &M,
    rows: &[impl Row<M::Observation, M::Input>],
) -> Result<Vec<usize>> {
    // The forward pass refuses data that no path explains, and successors out of range.
    let forward = Forward::new(model, rows, 0, None)?;
    let size = model.states();
    let mut best: Vec<f64> =
        (0..size).map(|state| model.initial(forward.step(0)).log_density(&state)).collect();
    let mut links = vec![0; rows.len() * size];
    for (index, row) in rows.iter().enumerate() {
        let step = forward.step(index);
        if index > 0 {
            let before = std::mem::replace(&mut best, vec![f64::NEG_INFINITY; size]);
            for (from, score) in before.iter().enumerate() {
                for (to, chance) in model.successors(step, &from).filter(|&(to, _)| to < size) {
                    if score + ln(chance) > best[to] {
                        best[to] = score + ln(chance);
                        links[index * size + to] = from;
                    }
                }
            }
        }
        if let Some(y) = row.observation() {
            add_log_likelihoods(model, step, y, &mut best);
        }
    }
    let mut path =
        vec![(0..size).max_by(|&a, &b| best[a].total_cmp(&best[b])).unwrap_or(0); rows.len()];
    for index in (1..rows.len()).rev() {
        path[index - 1] = links[index * size + path[index]];
    }
    Ok(path)
}

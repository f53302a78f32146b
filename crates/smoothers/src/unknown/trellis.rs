//! Forward filtering and backward sampling over a short stretch, in plain products.
//!
//! The likelihoods are scaled to at most 1, and nothing is normalised. So whatever underflows was below
//! 10⁻³⁰⁰ of the unit, and cannot have mattered if the stretch as a whole stays far above that.

use corpuscle_core::distributions::Density;
use corpuscle_core::internal::max;
use corpuscle_core::math::{exp, exp_of_each, ln};
use corpuscle_core::{FiniteState, Result, Scratch, Step, Stream, vectorise};

use super::stretch::{Solved, Stretch};
use crate::finite::Forward;

/// Below this total, the rows are left to the forward pass that keeps logarithms.
const LEAST_TOTAL: f64 = 1e-250;
/// So are models with more moves than this, which would take much memory to list.
const MOST_MOVES: usize = 1 << 20;

/// A [`Solver`](super::stretch::Solver) for finitely many states.
pub(super) fn solve<G: FiniteState<Input = ()>>(
    model: &G,
    stretch: Stretch<'_, usize, G::Observation>,
    mut stream: Option<&mut Stream>,
) -> Result<Solved<usize>> {
    if let Some(solved) = solve_plainly(model, &stretch, stream.as_deref_mut()) {
        return Ok(solved);
    }
    let forward = Forward::new(model, stretch.rows, stretch.first, stretch.before.copied())?;
    let path = stream.map(|stream| forward.draw(stream)).unwrap_or_default();
    Ok(Solved { log_likelihood: forward.total, last_increment: forward.last, path })
}

/// `None`, with nothing drawn, if plain products will not do.
fn solve_plainly<G: FiniteState<Input = ()>>(
    model: &G,
    stretch: &Stretch<'_, usize, G::Observation>,
    stream: Option<&mut Stream>,
) -> Option<Solved<usize>> {
    let size = model.states();
    let rows = stretch.rows.len();
    if size == 0 || rows == 0 || !model.has_fixed_successors() {
        return None;
    }
    let mut arrivals = Scratch::new(1, &Arrivals::default());
    let arrivals = &mut arrivals[0];
    arrivals.list(model, Step::new(stretch.first + 1, &()))?;
    let mut space = Scratch::new((2 * rows + 1) * size, &0.0);
    let (logs, room) = space.split_at_mut(rows * size);
    let (start, table) = room.split_at_mut(size);
    write_log_likelihoods(model, stretch, logs)?;
    let log_unit = scale(logs, table, stretch.rows, size);

    match stretch.before {
        Some(&before) => {
            start.fill(0.0);
            start[before.min(size - 1)] = 1.0;
            arrivals.multiply_forwards(room);
        }
        None => {
            let initial = model.initial(Step::new(stretch.first, &()));
            for (state, value) in table[..size].iter_mut().enumerate() {
                *value *= exp(initial.log_density(&state));
            }
            arrivals.multiply_forwards(table);
        }
    }

    let table = &room[size..];
    let total_at = |row: usize| table[row * size..][..size].iter().sum::<f64>();
    let total = total_at(rows - 1);
    let log_likelihood = log_unit * stretch.rows.iter().flatten().count() as f64 + ln(total);
    if !(total > LEAST_TOTAL && log_likelihood.is_finite()) {
        return None;
    }
    let total_before = if rows > 1 { total_at(rows - 2) } else { 1.0 };
    let is_last_seen = stretch.rows[rows - 1].is_some();
    let last_increment = if is_last_seen { log_unit + ln(total / total_before) } else { 0.0 };
    let path = stream.map(|stream| arrivals.draw_backwards(table, stream));
    Some(Solved { log_likelihood, last_increment, path: path.unwrap_or_default() })
}

/// `None` if some state observes singularly.
fn write_log_likelihoods<G: FiniteState<Input = ()>>(
    model: &G,
    stretch: &Stretch<'_, usize, G::Observation>,
    table: &mut [f64],
) -> Option<()> {
    let any_singular = vectorise!(table => {
        let mut any_singular = false;
        let rows = table.chunks_exact_mut(model.states()).zip(stretch.rows);
        for (index, (out, row)) in (stretch.first..).zip(rows) {
            let Some(observation) = row else {
                out.fill(f64::NEG_INFINITY);
                continue;
            };
            for (state, out) in out.iter_mut().enumerate() {
                let density = model.observation(Step::new(index, &()), &state);
                *out = density.log_density(observation);
                any_singular |= density.is_singular();
            }
        }
        any_singular
    });
    (!any_singular).then_some(())
}

/// From logarithms to likelihoods over the largest, whose logarithm it returns. A gap's are 1.
fn scale<Y>(logs: &[f64], table: &mut [f64], rows: &[Option<Y>], size: usize) -> f64 {
    let largest = exp_of_all(logs, table);
    for (row, _) in rows.iter().enumerate().filter(|(_, row)| row.is_none()) {
        table[row * size..][..size].fill(1.0);
    }
    largest
}

fn exp_of_all(logs: &[f64], out: &mut [f64]) -> f64 {
    vectorise!(out => {
        let largest = max(logs).max(f64::MIN);
        exp_of_each(logs, largest, out);
        largest
    })
}

/// For each state, the states that lead to it in ascending order, each with its probability.
#[derive(Clone, Default)]
struct Arrivals {
    /// `width` for each state, padded with impossible ones.
    moves: Vec<(usize, f64)>,
    width: usize,
    counts: Vec<usize>,
}

impl Arrivals {
    /// `None` for a successor out of range, or for too many moves.
    fn list<G: FiniteState>(&mut self, model: &G, step: Step<'_, G::Input>) -> Option<()> {
        let size = model.states();
        // The last model's width nearly always fits, unless it had another size.
        if size != self.counts.len() {
            self.width = 0;
        }
        loop {
            self.counts.clear();
            self.counts.resize(size, 0);
            self.moves.clear();
            self.moves.resize(size * self.width, (0, 0.0));
            for from in 0..size {
                for (to, chance) in
                    model.successors(step, &from).filter(|(_, chance)| *chance != 0.0)
                {
                    let count = self.counts.get_mut(to)?;
                    if *count < self.width {
                        self.moves[to * self.width + *count] = (from, chance);
                    }
                    *count += 1;
                }
            }
            let needed = self.counts.iter().copied().max()?.max(1);
            if needed.saturating_mul(size) > MOST_MOVES {
                return None;
            }
            if std::mem::replace(&mut self.width, needed) == needed {
                return Some(());
            }
        }
    }

    /// Multiplies each row after the first by its prediction from the row before.
    fn multiply_forwards(&self, table: &mut [f64]) {
        // A known width unrolls the sums.
        match self.width {
            2 => self.multiply_with(2, table),
            4 => self.multiply_with(4, table),
            width => self.multiply_with(width, table),
        }
    }

    #[inline(always)]
    fn multiply_with(&self, width: usize, table: &mut [f64]) {
        let mut rows = table.chunks_exact_mut(self.counts.len());
        let Some(mut before) = rows.next() else { return };
        for row in rows {
            for (value, moves) in row.iter_mut().zip(self.moves.chunks_exact(width)) {
                *value *= moves.iter().map(|&(from, chance)| before[from] * chance).sum::<f64>();
            }
            before = row;
        }
    }

    fn draw_backwards(&self, table: &[f64], stream: &mut Stream) -> Vec<usize> {
        match self.width {
            2 => self.draw_with(2, table, stream),
            4 => self.draw_with(4, table, stream),
            width => self.draw_with(width, table, stream),
        }
    }

    #[inline(always)]
    fn draw_with(&self, width: usize, table: &[f64], stream: &mut Stream) -> Vec<usize> {
        let mut rows = table.chunks_exact(self.counts.len());
        let mut path = Vec::with_capacity(rows.len());
        let Some(last) = rows.next_back() else { return path };
        let mut state = pick(last.iter().copied(), stream.uniform());
        path.push(state);
        for row in rows.rev() {
            let moves = &self.moves[state * width..][..width];
            let weights = moves.iter().map(|&(from, chance)| row[from] * chance);
            state = moves[pick(weights, stream.uniform())].0;
            path.push(state);
        }
        path.reverse();
        path
    }
}

/// As `Categorical` draws, but without a branch, which here would be a coin toss.
#[inline(always)]
fn pick(weights: impl Iterator<Item = f64> + Clone, uniform: f64) -> usize {
    let total: f64 = weights.clone().sum();
    let point = uniform * total;
    let mut sum = 0.0;
    let mut passed = 0;
    for weight in weights {
        sum += weight;
        passed += usize::from((sum <= point) & (sum < total));
    }
    passed
}

#[cfg(test)]
mod tests {
    use corpuscle_core::distributions::{Categorical, Normal};
    use corpuscle_core::{Model, Purpose};

    use super::*;

    /// It stays or climbs one level, so a sudden fall is all but impossible.
    struct Ladder;

    impl Model for Ladder {
        type State = usize;
        type Observation = f64;
        type Input = ();

        fn initial(&self, _: Step) -> impl Density<usize> {
            Categorical::new([0.5, 0.3, 0.2])
        }

        fn transition(&self, _: Step, level: &usize) -> impl Density<usize> {
            Categorical::new([[0.7, 0.3, 0.0], [0.0, 0.6, 0.4], [0.0, 0.0, 1.0]][*level])
        }

        fn observation(&self, _: Step, level: &usize) -> impl Density<f64> {
            Normal::new(*level as f64, 1.0)
        }
    }

    impl FiniteState for Ladder {
        fn states(&self) -> usize {
            3
        }

        fn has_fixed_successors(&self) -> bool {
            true
        }
    }

    #[test]
    fn it_agrees_with_the_pass_that_keeps_logarithms() {
        let mild = [Some(0.1), None, Some(1.2), Some(0.4), Some(2.0)];
        let underflowing = [Some(900.0), Some(-900.0), Some(0.0), None, Some(1.0)];
        for (rows, is_plain) in [(&mild, true), (&underflowing, false)] {
            for (first, before) in [(0, None), (4, Some(&0)), (4, Some(&1))] {
                let stretch = || Stretch { first, before, rows };
                assert_eq!(solve_plainly(&Ladder, &stretch(), None).is_some(), is_plain);
                let careful = Forward::new(&Ladder, rows, first, before.copied()).unwrap();
                for seed in 0..50 {
                    let stream = || Stream::new(seed, Purpose::User, 0, 0);
                    let found = solve(&Ladder, stretch(), Some(&mut stream())).unwrap();
                    assert_eq!(found.path, careful.draw(&mut stream()));
                    assert!((found.log_likelihood - careful.total).abs() < 1e-12);
                    assert!((found.last_increment - careful.last).abs() < 1e-12);
                }
            }
        }
    }
}

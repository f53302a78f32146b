//! A deterministic filter and smoother on a fine grid: the exact answer for a scalar state. It
//! shares only the model's densities with the code that it checks.

use corpuscle::prelude::*;

/// Evenly spaced states.
#[derive(Clone, Debug)]
pub struct Grid {
    points: Vec<f64>,
    spacing: f64,
    /// Whether the transition differs from row to row.
    varying: bool,
}

/// For each point, the first point that it can reach and the chances from there on.
type Moves = Vec<(usize, Vec<f64>)>;

/// Less likely points are left out of a varying transition, which is worked out at every row.
const NEGLIGIBLE: f64 = 1e-20;

/// The results for a series. Each distribution is the probability of each point.
#[derive(Clone, Debug)]
pub struct Solution {
    /// The log-likelihood.
    pub log_likelihood: f64,
    /// Each row's filtered distribution.
    pub filtered: Vec<Vec<f64>>,
}

impl Grid {
    /// `count` points from `low` to `high`.
    pub fn new(low: f64, high: f64, count: usize) -> Self {
        let spacing = (high - low) / (count - 1) as f64;
        Self {
            points: (0..count).map(|k| low + k as f64 * spacing).collect(),
            spacing,
            varying: false,
        }
    }

    /// The same, for a model whose transition differs from row to row.
    #[must_use]
    pub fn varying(self) -> Self {
        Self { varying: true, ..self }
    }

    /// Brings `moves` up to date for the step from `belief` into this row.
    fn prepare<M: Model<State = f64, Input = ()>>(
        &self,
        moves: &mut Moves,
        model: &M,
        row: usize,
        belief: &[f64],
    ) {
        if !moves.is_empty() && !self.varying {
            return;
        }
        let from = |(x, &share): (&f64, &f64)| {
            if self.varying && share < NEGLIGIBLE {
                return (0, Vec::new());
            }
            let transition = model.transition(Step::new(row, &()), x);
            let chances: Vec<f64> = self
                .points
                .iter()
                .map(|to| transition.log_density(to).exp() * self.spacing)
                .collect();
            let first = chances.iter().position(|chance| *chance > 1e-30).unwrap_or(0);
            let last = chances.iter().rposition(|chance| *chance > 1e-30).unwrap_or(0);
            (first, chances[first..=last].to_vec())
        };
        *moves = self.points.iter().zip(belief).map(from).collect();
    }

    /// Filters a series.
    pub fn filter<M: Model<State = f64, Input = ()>>(
        &self,
        model: &M,
        rows: &[impl corpuscle::Row<M::Observation>],
    ) -> Solution {
        let mut moves = Moves::new();
        let initial = model.initial(Step::new(0, &()));
        let mut belief: Vec<f64> =
            self.points.iter().map(|x| initial.log_density(x).exp() * self.spacing).collect();
        let mut solution = Solution { log_likelihood: 0.0, filtered: Vec::new() };
        for (index, row) in rows.iter().enumerate() {
            if let Some(y) = row.observation() {
                for (share, x) in belief.iter_mut().zip(&self.points) {
                    *share *= model.observation(Step::new(index, &()), x).log_density(y).exp();
                }
            }
            let total: f64 = belief.iter().sum();
            solution.log_likelihood += total.ln();
            for share in belief.iter_mut() {
                *share /= total;
            }
            self.prepare(&mut moves, model, index + 1, &belief);
            let next = predict(&moves, &belief);
            solution.filtered.push(std::mem::replace(&mut belief, next));
        }
        solution
    }

    /// The smoothed distributions that go with a solution.
    pub fn smooth<M: Model<State = f64, Input = ()>>(
        &self,
        model: &M,
        solution: &Solution,
    ) -> Vec<Vec<f64>> {
        let mut moves = Moves::new();
        let mut smoothed = solution.filtered.clone();
        for row in (1..smoothed.len()).rev() {
            self.prepare(&mut moves, model, row, &smoothed[row - 1]);
            let predicted = predict(&moves, &smoothed[row - 1]);
            let ratios: Vec<f64> =
                smoothed[row].iter().zip(predicted).map(|(a, b)| a / b.max(1e-300)).collect();
            for (share, (first, chances)) in smoothed[row - 1].iter_mut().zip(&moves) {
                *share *= chances.iter().zip(&ratios[*first..]).map(|(a, b)| a * b).sum::<f64>();
            }
        }
        smoothed
    }

    /// The mean of `f` under a distribution.
    pub fn mean_of(&self, distribution: &[f64], f: impl Fn(f64) -> f64) -> f64 {
        distribution.iter().zip(&self.points).map(|(share, &x)| share * f(x)).sum()
    }
}

fn predict(moves: &[(usize, Vec<f64>)], belief: &[f64]) -> Vec<f64> {
    let mut next = vec![0.0; belief.len()];
    for (share, (first, chances)) in belief.iter().zip(moves).filter(|(share, _)| **share > 1e-100)
    {
        for (next, chance) in next[*first..].iter_mut().zip(chances) {
            *next += share * chance;
        }
    }
    next
}

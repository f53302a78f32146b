//! Whole hidden paths, with weights.

use corpuscle_core::internal::Angles;
use corpuscle_core::{Error, Particles, Result, Weights};
use corpuscle_filters::History;

/// A weighted sample of whole paths, given all the data.
#[derive(Clone, Debug)]
pub struct Paths<X> {
    /// For each row, every path's state.
    pub(crate) rows: Vec<Vec<X>>,
    /// For each row, which of the filter's particles the paths pass through, in no special order.
    /// Empty for exact draws.
    pub(crate) sources: Vec<Vec<u32>>,
    pub(crate) weights: Weights,
    pub(crate) angles: Angles<X>,
}

impl<X: Clone> Paths<X> {
    /// The number of rows.
    pub fn steps(&self) -> usize {
        self.rows.len()
    }

    /// The paths' weights, which also gives their number.
    pub fn weights(&self) -> &Weights {
        &self.weights
    }

    /// The smoothed distribution of one row's state.
    pub fn marginal(&self, row: usize) -> Result<Particles<X>> {
        let states = self
            .rows
            .get(row)
            .ok_or_else(|| Error::invalid(format!("row {row}"), "is past the end"))?;
        Ok(Particles::new(states.clone(), self.weights.clone())?.with_angles(self.angles.clone()))
    }

    /// How many of the filter's particles the paths pass through at a row. Where that is few, the
    /// smoothed spread is too small, however many paths there are.
    pub fn distinct_at(&self, row: usize) -> usize {
        self.sources.get(row).map_or(self.weights.count(), |sources| count_distinct(sources))
    }

    /// The least [`distinct_at`](Self::distinct_at) any row.
    pub fn distinct(&self) -> usize {
        (0..self.steps()).map(|row| self.distinct_at(row)).min().unwrap_or(0)
    }

    /// A row's [`marginal`](Self::marginal) as new weights on the particles of the history that the
    /// paths were drawn through, which is how [`smoothed_estimates`](crate::smoothed_estimates)
    /// takes it.
    pub fn reweighted<Y, U>(&self, history: &History<X, Y, U>, row: usize) -> Result<Particles<X>> {
        let filtered = history.particles(row)?;
        let foreign = || Error::invalid("the history", "is not the one that the paths came from");
        let mut counts = vec![0.0; filtered.states().len()];
        for &source in self.sources.get(row).ok_or_else(foreign)? {
            *counts.get_mut(source as usize).ok_or_else(foreign)? += 1.0;
        }
        let reweighted = Particles::new(filtered.states().to_vec(), Weights::new(&counts)?)?;
        Ok(reweighted.with_angles(self.angles.clone()))
    }

    /// One path, from row 0 on; `None` if there are not that many.
    pub fn path(&self, index: usize) -> Option<Vec<X>> {
        self.rows.iter().map(|states| states.get(index).cloned()).collect()
    }
}

/// The number of different indices.
pub(crate) fn count_distinct(indices: &[u32]) -> usize {
    let mut seen = vec![false; indices.iter().max().map_or(0, |last| *last as usize + 1)];
    for &index in indices {
        seen[index as usize] = true;
    }
    seen.iter().filter(|seen| **seen).count()
}

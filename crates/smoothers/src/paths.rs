//! Whole hidden paths, with weights.

use corpuscle_core::{Error, Particles, Result, Weights};

/// A weighted sample of whole paths, given all the data.
#[derive(Clone, Debug)]
pub struct Paths<X> {
    /// For each row, every path's state.
    pub(crate) rows: Vec<Vec<X>>,
    pub(crate) weights: Weights,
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
        Particles::new(states.clone(), self.weights.clone())
    }

    /// One path, from row 0 on; `None` if there are not that many.
    pub fn path(&self, index: usize) -> Option<Vec<X>> {
        self.rows.iter().map(|states| states.get(index).cloned()).collect()
    }
}

//! Noticing that an ensemble's spread no longer means what it says.

use serde::{Deserialize, Serialize};

/// A datum's squared misfit is 1 on average. What is above this allowance is added up, and no one datum counts for
/// more than the next.
const ALLOWED_MISFIT: f64 = 2.0;
const MOST_MISFIT: f64 = 25.0;
/// Chance alone takes some thousand million data to bring that sum so far.
const LOST: f64 = 50.0;
/// A variance whose logarithm has drifted this far gives an sd that is off by a fifth.
const DRIFTED: f64 = 0.4;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Watch {
    /// A cumulative sum of the misfits beyond their allowance.
    excess: f64,
    pub lost_at: Option<usize>,
    /// For each state, what chance has taken from the logarithm of its variance, less what inflation has added.
    drifts: Vec<f64>,
    /// Each state's variance after the last row.
    variances: Vec<f64>,
    /// The first row at which a state had drifted, and that state.
    pub drifted: Option<(usize, usize)>,
}

impl Watch {
    pub fn see_misfits(&mut self, row: usize, misfits: &[f64]) {
        for misfit in misfits {
            self.excess = (self.excess + misfit.min(MOST_MISFIT) - ALLOWED_MISFIT).clamp(0.0, LOST);
            if self.excess == LOST {
                self.lost_at.get_or_insert(row);
            }
        }
    }

    /// From each state's variance before the data and after, and what this row adds to its drift, if anything.
    pub fn see_variances(&mut self, row: usize, [before, after]: [Vec<f64>; 2], added: &[f64]) {
        self.drifts.resize(before.len(), 0.0);
        for (state, drift) in self.drifts.iter_mut().enumerate() {
            // New noise thins an old error out.
            let kept = self.variances.get(state).map_or(0.0, |old| old / before[state]);
            *drift = *drift * kept.min(1.0) + added.get(state).unwrap_or(&0.0);
            if after[state] == 0.0 {
                *drift = 0.0;
            }
            if drift.abs() > DRIFTED {
                self.drifted.get_or_insert((row, state));
            }
        }
        self.variances = after;
    }

    /// Whether a run could have saved it.
    pub fn is_sound(&self) -> bool {
        (0.0..=LOST).contains(&self.excess)
    }
}

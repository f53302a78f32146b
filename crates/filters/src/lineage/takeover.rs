//! Noticing that the data have left the particles behind.
//!
//! After a shift that the model finds unlikely, row after row favours the edge of the cloud. No one
//! row's weights collapse, but a few families take over far faster than those weights explain. The
//! right paths then lie beyond the edge, and the error is a bias that no family shows.

use serde::{Deserialize, Serialize};

/// How many times the variance that the weights explain is put down to chance.
const ALLOWANCE: f64 = 8.0;
/// Variance beyond that allowance which marks a takeover: about six ancestors' worth.
const TAKEN_OVER: f64 = 0.15;

/// A cumulative sum of the log-likelihood's unexplained variance.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Takeover {
    last_variance: f64,
    excess: f64,
    /// The row at which the first was noticed.
    pub noticed_at: Option<usize>,
}

impl Takeover {
    /// Takes in the variance so far, at a resampling from weights with this effective number.
    pub fn look(&mut self, row: usize, variance: f64, ess: f64) {
        let gained = variance - self.last_variance;
        self.last_variance = variance;
        self.excess = (self.excess + gained - ALLOWANCE / ess).max(0.0);
        if self.excess > TAKEN_OVER {
            self.noticed_at.get_or_insert(row);
        }
    }
}

//! Noticing that the data have left the particles behind.
//!
//! After a shift that the model finds unlikely, row after row favours the edge of the cloud. No one
//! row's weights collapse, but a few families take over far faster than those weights explain. The
//! right paths then lie beyond the edge, and the error is a bias that no family shows.

use corpuscle_core::Weights;
use serde::{Deserialize, Serialize};

/// How many times the variance that the weights explain is put down to chance.
const ALLOWANCE: f64 = 8.0;
/// The variance beyond that allowance which marks a takeover: about six ancestors' worth. With many
/// particles the errors are smaller and a lesser one matters, so it is at most the next over √N.
const TAKEN_OVER: f64 = 0.15;
const TAKEN_OVER_AMONG_MANY: f64 = 7.0;
/// Short of that, an excess of more than this over N widens the means' errors, by the next share.
const USUAL_EXCESS: f64 = 100.0;
const SHARE_IN_MEANS: f64 = 0.1;

/// A cumulative sum of the log-likelihood's unexplained variance.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Takeover {
    last_variance: f64,
    excess: f64,
    /// The variance to add to a mean, as a share of the quantity's own.
    pub doubt: f64,
    /// The row at which the first was noticed.
    pub noticed_at: Option<usize>,
}

impl Takeover {
    /// Takes in the variance so far, at a resampling from these weights.
    pub fn look(&mut self, row: usize, variance: f64, weights: &Weights) {
        let count = weights.count() as f64;
        let gained = variance - self.last_variance;
        self.last_variance = variance;
        self.excess = (self.excess + gained - ALLOWANCE / weights.ess()).max(0.0);
        let limit = TAKEN_OVER.min(TAKEN_OVER_AMONG_MANY / count.sqrt());
        if self.excess > limit {
            self.noticed_at.get_or_insert(row);
            self.excess = limit;
        }
        self.doubt = SHARE_IN_MEANS * (self.excess - USUAL_EXCESS / count).max(0.0);
    }

    /// Whether a run could have saved it.
    pub fn is_sound(&self) -> bool {
        [self.last_variance.abs(), self.excess, self.doubt].iter().all(|x| (0.0..1e100).contains(x))
    }
}

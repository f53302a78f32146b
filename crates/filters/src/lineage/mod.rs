//! The Monte Carlo error of a single run, from the particles' ancestry.
//!
//! Unrelated particles err independently, so the spread between families measures the error (Chan
//! and Lai, *A general theory of particle filters in hidden Markov models and some applications*;
//! Lee and Whiteley, *Variance estimation in the particle filter*). In a long run all families but
//! one die out. So new ones are formed whenever the last have dwindled to a quarter, and each
//! stretch of rows is judged one stretch later, when the filter has forgotten it (the lag of Olsson
//! and Douc, *Numerically stable online estimation of variance in particle filters*).

mod families;
mod kinship;
mod labels;
mod takeover;

use corpuscle_core::Weights;
use serde::{Deserialize, Serialize};

pub(crate) use families::Descent;
use families::Families;
pub use kinship::Kinship;
use takeover::Takeover;

/// New families are formed when the effective number of the last has fallen by this factor.
const DWINDLED: f64 = 4.0;
/// Past this concentration, one family is all that is left.
const ONE_FAMILY: f64 = 0.9;

/// A run's families, at three depths.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Lineage {
    recent: Families,
    earlier: Families,
    /// Kept until one is left, for a state that remembers longer than the others reach.
    oldest: Families,
    /// The log-likelihood's variance from the rows before `earlier` was formed.
    settled: f64,
    /// The first row that it saw, which is not 0 after a checkpoint of format 1.
    first_row: usize,
    takeover: Takeover,
    /// Whether the parents are sorted before each resampling.
    #[serde(default)]
    is_sorted: bool,
}

impl Lineage {
    pub(crate) fn new(particles: usize, first_row: usize, is_sorted: bool) -> Self {
        let families = Families::new(particles, is_sorted);
        Self {
            recent: families.clone(),
            earlier: families.clone(),
            oldest: families,
            settled: 0.0,
            first_row,
            takeover: Takeover::default(),
            is_sorted,
        }
    }

    pub(crate) fn inherit(&mut self, row: usize, descent: Descent<'_>) {
        Families::inherit([&mut self.recent, &mut self.earlier, &mut self.oldest], descent);
        let variance = self.settled + self.earlier.variance(None);
        self.takeover.look(row, variance, descent.chances);
        let dwindled = (DWINDLED * self.recent.first_concentration()).min(ONE_FAMILY);
        if self.recent.concentration() < dwindled {
            return;
        }
        self.settled = variance - self.recent.variance(None);
        if self.oldest.concentration() > ONE_FAMILY {
            std::mem::swap(&mut self.oldest, &mut self.earlier);
        }
        std::mem::swap(&mut self.earlier, &mut self.recent);
        self.recent.restart(descent.ancestors.len(), self.is_sorted);
    }

    /// The standard error of the log-likelihood of `rows` rows, the last with these weights.
    pub(crate) fn log_likelihood_error(&self, weights: &Weights, rows: usize) -> f64 {
        let seen = self.settled + self.earlier.variance(Some(weights));
        // What was settled is a sum of differences, which chance can make too small.
        let seen = seen.max(self.recent.variance(Some(weights)));
        (seen * rows as f64 / rows.saturating_sub(self.first_row).max(1) as f64).sqrt()
    }

    /// The first row by which the data had left the particles behind.
    pub(crate) fn left_behind(&self) -> Option<usize> {
        self.takeover.noticed_at
    }

    pub(crate) fn kinship(&self) -> Kinship {
        let divisions = [&self.recent, &self.earlier, &self.oldest].map(Families::division);
        Kinship {
            divisions: divisions.into(),
            doubt: self.takeover.doubt,
            is_sorted: self.is_sorted,
        }
    }

    pub(crate) fn fits(&self, particles: usize) -> bool {
        let all = [&self.recent, &self.earlier, &self.oldest];
        self.settled.abs() < 1e100
            && self.takeover.is_sound()
            && all.iter().all(|families| families.fits(particles))
    }
}

//! Noticing that a search has frozen.
//!
//! Automatic steps are scaled by the gradients so far. After a cliff or a very steep start, that
//! makes every later step vanish, which looks like convergence.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Squared gradients this much below the mean of all of them hardly move the search.
const DWARFED: f64 = 1e-6;
/// The squared sum of gradients over their summed squares is about 1 for noise, and above this for
/// a steady slope.
const STEADY: f64 = 3.0;

/// The gradients since the last look.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Lately {
    sum: Vec<f64>,
    squares: f64,
    entries: f64,
    /// The same at the look before, as a mean.
    earlier_square: f64,
    /// Whether the last look found a slope that the search hardly follows.
    pub in_doubt: bool,
}

impl Lately {
    pub fn add(&mut self, gradient: &DVector<f64>) {
        self.sum.resize(gradient.len(), 0.0);
        for (sum, entry) in self.sum.iter_mut().zip(gradient) {
            *sum += entry;
        }
        self.squares += gradient.norm_squared();
        self.entries += gradient.len() as f64;
    }

    /// Whether they are a steady slope that is too slight beside `mean_square` to be followed.
    pub fn look(&mut self, mean_square: f64) -> bool {
        let square = self.squares / self.entries.max(1.0);
        let drift: f64 = self.sum.iter().map(|sum| sum * sum).sum();
        let is_slight = square < DWARFED * mean_square && drift > STEADY * self.squares;
        // On the way into a minimum they are slight too, but go on shrinking.
        let is_frozen = is_slight && square > self.earlier_square / 2.0;
        *self = Self { earlier_square: square, in_doubt: is_slight, ..Self::default() };
        is_frozen
    }
}

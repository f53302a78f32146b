//! Keeping a guide from doing much worse than the bootstrap filter.
//!
//! A guide that is narrower than its target leaves a region whose rare visitors carry huge weights.
//! A few trial draws from the prior look for one. If they find it, a share of the block is drawn
//! from the prior and all of it is weighed as from that mixture (Hesterberg, *Weighted average
//! importance sampling and defensive mixture distributions*), which bounds each weight by a multiple
//! of the bootstrap filter's. The trials are independent of the real draws, so the likelihood stays
//! unbiased, and a guide that fits is left alone.

use corpuscle_core::internal::max;
use corpuscle_core::math::{ln, log_add};
use corpuscle_core::{Purpose, Scratch, Stream};

/// The parents in a block that are tried.
pub(crate) const TRIED: usize = 32;

/// Which particles of a block are drawn from the prior: one at random from every `period`.
///
/// A fixed stride would line up with the weights that the last row's defence left, and move the
/// whole block's likelihood together.
#[derive(Clone, Copy)]
pub(crate) struct Defence {
    period: usize,
    seed: u64,
}

impl Defence {
    /// The period for a guide that was found wanting.
    pub const USUAL: usize = 4;
    /// The period for one that cannot see some of the transition's noise, and so often aims wide.
    pub const HEAVY: usize = 2;

    /// Whether the prior's trials found weights that the guide's own did not come near.
    pub fn is_needed(log_weights_of_prior: &[f64], log_weights_of_guide: &[f64]) -> bool {
        max(log_weights_of_prior) > max(log_weights_of_guide) + ln(Self::USUAL as f64)
    }

    pub fn new(period: usize, stream: &mut Stream) -> Self {
        Self { period, seed: stream.seed() }
    }

    /// In ascending order.
    pub fn members(self, particles: usize) -> impl Iterator<Item = usize> {
        let mut stream = Stream::new(self.seed, Purpose::Move, 0, 0);
        let pick = move |first: usize| first + (stream.uniform() * self.period as f64) as usize;
        (0..particles).step_by(self.period).map(pick).filter(move |&member| member < particles)
    }

    /// The mixture's log-density from the prior's and the guide's.
    #[inline(always)]
    pub fn log_density(self, of_prior: f64, of_guide: f64) -> f64 {
        let share = 1.0 / self.period as f64;
        log_add(ln(share) + of_prior, ln(1.0 - share) + of_guide)
    }
}

/// The stream of a row's trials. It is the same for every seed, as it only steers.
pub(crate) fn trial_stream(row: usize) -> Stream {
    Stream::new(0, Purpose::LookAhead, row, usize::MAX - 1)
}

/// `count` of the parents, evenly spread from the first to the last.
pub(crate) fn spread_among<X: Clone>(parents: &[X], count: usize) -> Scratch<X> {
    let mut picked = Scratch::new(count, &parents[0]);
    for (k, parent) in picked.iter_mut().enumerate() {
        parent.clone_from(&parents[k * (parents.len() - 1) / (count - 1).max(1)]);
    }
    picked
}

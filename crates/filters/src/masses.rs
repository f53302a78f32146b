//! Observations that are a point mass for some states, and have only a density for others.
//!
//! Such a value, say a rainfall of exactly 0, rules out the states that give it no mass.

use std::sync::atomic::{AtomicUsize, Ordering};

use corpuscle_core::{Result, Weights};

/// One particle in this many is asked for its dimension. To ask all would cost up to half a step.
const ASKED: usize = 16;

/// Takes the weight from every state but those whose density has the fewest dimensions. Says
/// whether any had some to lose.
pub(crate) fn keep_sharpest(log_weights: &mut [f64], dimension: &dyn Fn(usize) -> usize) -> bool {
    let alive = (0..log_weights.len()).filter(|&index| log_weights[index].is_finite());
    let dimensions: Vec<(usize, usize)> = alive.map(|index| (dimension(index), index)).collect();
    let Some(&(fewest, _)) = dimensions.iter().min() else { return false };
    let mut any_lost = false;
    for &(_, index) in dimensions.iter().filter(|(dimension, _)| *dimension > fewest) {
        log_weights[index] = f64::NEG_INFINITY;
        any_lost = true;
    }
    any_lost
}

/// The least and the greatest dimension of one row's observation, gathered from its blocks.
pub(crate) struct Dimensions {
    least: AtomicUsize,
    most: AtomicUsize,
}

impl Dimensions {
    pub fn new() -> Self {
        Self { least: usize::MAX.into(), most: 0.into() }
    }

    /// Looks at a block, given its own log-weights. Most models' dimension is a constant, and the
    /// compiler then removes both loops.
    #[inline(always)]
    pub fn look<X>(&self, states: &[X], log_weights: &[f64], dimension: impl Fn(&X) -> usize) {
        let Some(first) = states.first() else { return };
        let mut least = dimension(first);
        let mut most = least;
        for state in states.iter().step_by(ASKED) {
            let found = dimension(state);
            least = least.min(found);
            most = most.max(found);
        }
        // A state that gives the observation all of its mass is never passed over.
        for (state, log_weight) in states.iter().zip(log_weights) {
            if *log_weight == 0.0 {
                least = least.min(dimension(state));
            }
        }
        self.include(least, most);
    }

    fn include(&self, least: usize, most: usize) {
        // Few blocks change either, and threads share a value cheaply only while they read it.
        if least < self.least.load(Ordering::Relaxed) {
            self.least.fetch_min(least, Ordering::Relaxed);
        }
        if most > self.most.load(Ordering::Relaxed) {
            self.most.fetch_max(most, Ordering::Relaxed);
        }
    }

    /// If the particles' dimensions differed, leaves weight only to those with the least.
    pub fn prefer_masses(
        &self,
        weights: &mut Weights,
        dimension: &dyn Fn(usize) -> usize,
    ) -> Result<()> {
        if self.least.load(Ordering::Relaxed) >= self.most.load(Ordering::Relaxed) {
            return Ok(());
        }
        let mut log_weights = weights.log().to_vec();
        if keep_sharpest(&mut log_weights, dimension) {
            *weights = Weights::from_log(&log_weights)?;
        }
        Ok(())
    }
}

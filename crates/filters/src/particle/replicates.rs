//! Independent runs of one filter, to measure its Monte Carlo error.

use corpuscle_core::internal::parallel_map;
use corpuscle_core::{BlockModel, Error, Estimate, Purpose, Result, Row, Stream};

use super::FilterBuilder;
use crate::Filter;

/// The most replicates in one call.
const MAX_REPLICATES: usize = 1 << 24;

/// Past this standard deviation, the mean likelihood rests on runs too rare to have been seen.
const WIDEST_SPREAD: f64 = 2.0;

/// The log-likelihoods of independent runs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Replicates {
    /// Each run's log-likelihood.
    pub log_likelihoods: Vec<f64>,
    /// The logarithm of their mean likelihood, with its standard error.
    pub pooled: Estimate,
}

impl Replicates {
    /// Calls `run` in parallel with `count` independent seeds, the first being `seed` itself, and
    /// pools the log-likelihoods that it returns.
    pub fn of(count: usize, seed: u64, run: impl Fn(u64) -> Result<f64> + Sync) -> Result<Self> {
        if !(2..=MAX_REPLICATES).contains(&count) {
            return Err(Error::invalid(
                "replicates",
                format!("must be from 2 to {MAX_REPLICATES}"),
            ));
        }
        Self::pool(parallel_map(count, &|index| run(Self::seed(seed, index)))?)
    }

    /// The seed of replicate `index`. Replicate 0 has `seed` itself.
    pub fn seed(seed: u64, index: usize) -> u64 {
        if index == 0 { seed } else { Stream::new(seed, Purpose::Replicate, index, 0).seed() }
    }

    /// In plain words, why the pooled value should not be trusted; `None` if the runs agree.
    pub fn warning(&self) -> Option<String> {
        let runs = self.log_likelihoods.len() as f64;
        let spread = Estimate::mean(&self.log_likelihoods).ok()?.standard_error * runs.sqrt();
        (spread > WIDEST_SPREAD).then(|| {
            format!(
                "the replicates' log-likelihoods spread widely (sd {spread:.1}), so the best one \
                 decides, and may itself be far too low; use more particles, not more replicates"
            )
        })
    }

    /// Pools the log-likelihoods of two or more runs.
    pub fn pool(log_likelihoods: Vec<f64>) -> Result<Self> {
        Ok(Self { pooled: Estimate::log_mean(&log_likelihoods)?, log_likelihoods })
    }
}

impl<M: BlockModel + Clone> FilterBuilder<M> {
    /// Runs `count` independent filters over the rows, in parallel.
    pub fn replicate(
        &self,
        model: &M,
        rows: &[impl Row<M::Observation, M::Input>],
        count: usize,
    ) -> Result<Replicates> {
        Replicates::of(count, self.settings.seed, |seed| {
            self.clone().seed(seed).build(model.clone())?.run(rows)
        })
    }
}

//! A last check, by importance sampling with larger filters.
//!
//! The groups share their proposals and their filters' size. So when those cannot follow the data, all the groups fall
//! behind together, and still agree.

use corpuscle_core::internal::parallel_map;
use corpuscle_core::{Estimate, Result};
use nalgebra::DVector;

use super::moves::Cloud;
use super::population::{LARGER, Nursery};
use super::prior_table::PriorTable;

const RUNS: usize = 64;
/// A run notices about half of the time that it has been left behind. Fewer say so at a shift that they do follow.
const MOST_LEFT_BEHIND: usize = RUNS / 3;
/// The second estimate may exceed the first by this many errors. It may well be lower, with so few runs.
const MOST_ERRORS: f64 = 3.0;

/// Any reasons to doubt the evidence, given the members' places after the last row.
pub(super) fn audit(
    nursery: Nursery<'_>,
    places: &[DVector<f64>],
    priors: &[PriorTable<'_>],
    log_evidence: Estimate,
) -> Result<Vec<String>> {
    // Members without spread have drawn a warning already.
    let Some(cloud) = Cloud::of(places)? else { return Ok(Vec::new()) };
    let nursery = Nursery { passes: nursery.passes + 1, ..nursery };
    let log_mass: f64 = priors.iter().map(|prior| prior.log_mass).sum();
    let runs = parallel_map(RUNS, &|index| {
        let mut stream = nursery.stream(index);
        let (place, log_proposal) = cloud.draw(&mut stream);
        let member = nursery.member_with(LARGER * nursery.particles, place, stream.seed())?;
        let log_joint = member.log_prior - log_mass + member.run.log_likelihood(1.0);
        let log_weight =
            if log_joint.is_finite() { log_joint - log_proposal } else { f64::NEG_INFINITY };
        Ok((log_weight, member.run.left_behind()))
    })?;
    let (log_weights, left_behind): (Vec<f64>, Vec<Option<usize>>) = runs.into_iter().unzip();

    let mut doubts = Vec::new();
    let mut rows: Vec<usize> = left_behind.into_iter().flatten().collect();
    if rows.len() > MOST_LEFT_BEHIND {
        rows.sort_unstable();
        doubts.push(format!(
            "by step {} the data favoured paths that few particles had reached, so the posterior may be off and the \
             evidence too low; look for a shift or a trend that the model or its priors do not allow",
            rows[rows.len() / 2]
        ));
    }
    // It fails only if every run has.
    if let Ok(second) = Estimate::log_mean(&log_weights) {
        let variance = second.standard_error.powi(2) + log_evidence.standard_error.powi(2);
        if second.value - log_evidence.value > MOST_ERRORS * variance.sqrt() {
            doubts.push(format!(
                "importance sampling puts the log-evidence at {:.2} ± {:.2}, so it is probably too low, and the \
                 posterior may be off; use more particles of either kind",
                second.value, second.standard_error
            ));
        }
    }
    Ok(doubts)
}

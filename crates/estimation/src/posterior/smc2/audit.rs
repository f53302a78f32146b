//! Last checks, with larger filters.
//!
//! The groups share their proposals and their filters' size. So when those cannot follow the data, all the groups fall
//! behind together, and still agree.

use corpuscle_core::internal::parallel_map;
use corpuscle_core::math::ln;
use corpuscle_core::{Estimate, Result, Weights};
use nalgebra::DVector;

use super::moves::Cloud;
use super::population::{LARGER, Nursery};
use super::prior_table::PriorTable;

const RUNS: usize = 64;
/// A run notices about half of the time that it has been left behind. Fewer say so at a shift that they do follow.
const MOST_LEFT_BEHIND: usize = RUNS / 3;
/// The second estimate may exceed the first by this many errors. It may well be lower, with so few runs.
const MOST_ERRORS: f64 = 3.0;

/// A warning if the data outrun the filters at the members' places. The nursery's must watch for that.
pub(super) fn check_filters(
    nursery: Nursery<'_>,
    places: &[DVector<f64>],
) -> Result<Option<String>> {
    let nursery = Nursery { passes: nursery.passes + 2, ..nursery };
    let runs = parallel_map(RUNS, &|index| {
        let place = places[index * places.len() / RUNS].clone();
        let seed = nursery.stream(index).seed();
        Ok(nursery.member_with(LARGER * nursery.particles, place, seed)?.run.left_behind())
    })?;
    let mut rows: Vec<usize> = runs.into_iter().flatten().collect();
    if rows.len() <= MOST_LEFT_BEHIND {
        return Ok(None);
    }
    rows.sort_unstable();
    Ok(Some(format!(
        "by step {} the data favoured paths that few particles had reached, so the posterior may be off and the \
         evidence too low; look for a shift or a trend that the model or its priors do not allow",
        rows[rows.len() / 2]
    )))
}

/// A warning if importance sampling about the members' places gives a clearly higher evidence.
pub(super) fn check_evidence(
    nursery: Nursery<'_>,
    places: &[DVector<f64>],
    priors: &[PriorTable<'_>],
    log_evidence: Estimate,
) -> Result<Option<String>> {
    // Members without spread have drawn a warning already.
    let Some(cloud) = Cloud::of(places)? else { return Ok(None) };
    let nursery = Nursery { passes: nursery.passes + 1, ..nursery };
    let log_mass: f64 = priors.iter().map(|prior| prior.log_mass).sum();
    let log_weights = parallel_map(RUNS, &|index| {
        let mut stream = nursery.stream(index);
        let (place, log_proposal) = cloud.draw(&mut stream);
        let member = nursery.member_with(LARGER * nursery.particles, place, stream.seed())?;
        let log_joint = member.log_prior - log_mass + member.run.log_likelihood(1.0);
        Ok(if log_joint.is_finite() { log_joint - log_proposal } else { f64::NEG_INFINITY })
    })?;
    // It fails only if every run has.
    let Ok(weights) = Weights::from_log(&log_weights) else { return Ok(None) };

    // The error is the weights' own. Their logarithms' spread would say nothing, as a far draw's can be hugely negative.
    let runs = RUNS as f64;
    let second = weights.log_total() - ln(runs);
    let own_variance = (runs / weights.ess() - 1.0).max(0.0) / (runs - 1.0);
    let variance = own_variance + log_evidence.standard_error.powi(2);
    if second - log_evidence.value <= MOST_ERRORS * variance.sqrt() {
        return Ok(None);
    }
    Ok(Some(format!(
        "importance sampling puts the log-evidence at {second:.2} ± {:.2}, so it is probably too low, and the \
         posterior may be off; run more iterations if the posterior lies far out in a prior, and else use more particles",
        own_variance.sqrt()
    )))
}

//! What the other starts' ends say of the best one: that they agree, or show a ridge or a second peak.

use corpuscle_core::Result;
use corpuscle_core::internal::product;
use nalgebra::DVector;

use super::climb::Climb;
use super::field::{Runner, is_clearly_above};
use super::intervals::best_with;
use super::terrain::Terrain;
use super::verdict::{Fate, Verdict};
use crate::words::five_digits;

/// An end within this of the best is inside a 95% interval, and one beyond the next is of no account.
const AS_HIGH: f64 = 2.0;
const FAR_LOWER: f64 = 10.0;
/// Two ends are apart if a parameter differs by this many standard errors more than their heights explain.
const APART: f64 = 3.0;
/// Each look between two ends costs a climb.
const MOST_LOOKS: usize = 3;

/// Adds what the polished ends show to the verdict on the best.
pub(super) fn compare(
    terrain: &Terrain<'_>,
    climb: &Climb<'_>,
    runners: &mut [Runner],
    verdict: &mut Verdict,
) -> Result<()> {
    let Some(best) = runners.iter().find(|runner| runner.fate == Fate::Best).cloned() else {
        return Ok(());
    };
    let directions = &best.frame.directions;
    let errors = product(directions, &directions.transpose()).diagonal().map(f64::sqrt);
    let separation =
        |a: &DVector<f64>, b: &DVector<f64>| (a - b).abs().component_div(&errors).argmax();

    let mut others: Vec<(usize, &mut Runner)> = runners.iter_mut().enumerate().collect();
    others.retain(|(_, other)| other.fate == Fate::Polished);
    others.sort_by(|a, b| b.1.score.value.total_cmp(&a.1.score.value));
    let mut looked_at: Vec<(DVector<f64>, Fate)> = Vec::new();
    for (number, other) in others {
        let at = &other.frame.at;
        let drop = best.score.value - other.score.value;
        let (axis, distance) = separation(at, &best.frame.at);
        let name = &terrain.free.names()[axis];
        let place = format!("{name} = {}", five_digits(terrain.own_values(at.as_slice())[axis]));
        if is_clearly_above(other.score, best.score) {
            verdict.converged = false;
            verdict.warnings.push(format!(
                "start {number} scores {:.2} higher than the estimate, at {place}; fit again from its end",
                -drop
            ));
            return Ok(());
        }
        let is_apart = distance > APART + 2.0 * drop.max(0.0).sqrt();
        if let Some((_, fate)) =
            looked_at.iter().find(|(known, _)| separation(at, known).1 <= APART)
        {
            other.fate = if is_apart { *fate } else { other.fate };
            continue;
        }
        // Near a bound, the scale searched puts equal models far apart.
        let is_open = verdict.parameters[axis].on_bound;
        if !(drop < FAR_LOWER && is_apart) || is_open || looked_at.len() == MOST_LOOKS {
            continue;
        }

        let halfway = (at + &best.frame.at) / 2.0;
        let between = best_with(climb, &halfway, axis, halfway[axis])?;
        let noise = 3.0 * other.score.standard_error + 10.0 * climb.surface.tuning().bound_slack;
        let is_a_peak = climb.surface.rise(at, &between)? < -noise;
        verdict.converged &= drop > AS_HIGH;
        if is_a_peak {
            other.fate = Fate::OtherPeak;
            verdict.warnings.push(format!(
                "the likelihood has a second peak, {:.2} lower, where start {number} ended with {place}; \
                 the standard errors are of the highest alone",
                drop.max(0.0)
            ));
        } else if drop <= AS_HIGH {
            verdict.warnings.push(format!(
                "the likelihood has a ridge: start {number} ended only {:.2} lower, with {place}; \
                 profile {name} for its interval",
                drop.max(0.0)
            ));
        }
        looked_at.push((at.clone(), other.fate));
    }
    Ok(())
}

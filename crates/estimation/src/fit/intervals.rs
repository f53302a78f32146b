//! Looking along wide intervals, where the curvature at the estimate cannot speak for the rest.

use corpuscle_core::Result;
use corpuscle_core::math::exp;
use nalgebra::{DMatrix, DVector};

use super::climb::{Climb, Mover};
use super::holding::holding;
use super::surface::Surface;
use crate::shape::strides;

/// The standard errors to the end of an interval, and the most strides that it is followed for.
const INTERVAL: f64 = 2.0;
const FARTHEST_OUTSKIRT: f64 = 2.0;
/// This many standard errors away, the log-likelihood must have fallen by at least as much as it
/// should at one.
pub(super) const FAR_AWAY: f64 = 4.0;
const LEAST_FALL: f64 = 0.5;
/// A standard error that moves no parameter this far, in strides, leaves no room for the scale to bend.
const NARROW: f64 = 0.25;
/// Two estimates with this correlation may lie on a ridge.
const TIED: f64 = 0.99;

/// The two ends of the least certain parameter's interval, with the others following it, if they lie
/// more than a stride away.
pub(super) fn outskirts(
    surface: &Surface<'_>,
    at: &DVector<f64>,
    covariance: &DMatrix<f64>,
) -> Vec<DVector<f64>> {
    let errors = covariance.diagonal().map(f64::sqrt);
    let (vaguest, error) = errors.component_div(&strides(surface.axes, at.as_slice())).argmax();
    if !(INTERVAL * error > 1.0) {
        return Vec::new();
    }
    let reach = INTERVAL.min(FARTHEST_OUTSKIRT / error);
    let step = covariance.column(vaguest) * (reach / errors[vaguest]);
    vec![at + &step, at - &step]
}

/// Whether a parameter's standard error rules out a value that the likelihood does not. `covariance` is
/// on the scale searched.
pub(super) fn is_understated(
    surface: &Surface<'_>,
    at: &DVector<f64>,
    parameter: usize,
    covariance: &DMatrix<f64>,
) -> Result<bool> {
    let axis = &surface.axes[parameter];
    let place = at[parameter];
    let error = covariance[(parameter, parameter)].sqrt();
    let moves = covariance.column(parameter) / error;
    let is_narrow = moves.component_div(&strides(surface.axes, at.as_slice())).amax() < NARROW;
    // Without bounds a stride is long, but a product bends as soon as its factors change by much.
    let moves_far = |k: usize| moves[k].abs() > NARROW * at[k].abs();
    let is_tied = |k: usize| moves[k].abs() > TIED * covariance[(k, k)].sqrt();
    let may_be_a_factor =
        moves_far(parameter) && (0..at.len()).any(|k| k != parameter && moves_far(k) && is_tied(k));
    if is_narrow && !may_be_a_factor {
        return Ok(false);
    }
    let distance = FAR_AWAY * error * exp(axis.log_slope(place));
    let climb = Climb { surface, mover: Mover::Newton, report: &|_| () };
    for value in [axis.value(place) - distance, axis.value(place) + distance] {
        if axis.contains(value) {
            let best = best_with(&climb, at, parameter, axis.place(value))?;
            if surface.rise(at, &best)? > -LEAST_FALL {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// Climbs from `at` with one parameter held at another place.
pub(super) fn best_with(
    climb: &Climb<'_>,
    at: &DVector<f64>,
    held: usize,
    place: f64,
) -> Result<DVector<f64>> {
    let mut others = at.clone().remove_row(held);
    if !others.is_empty() {
        others = holding(climb, held, place, |climb| climb.briefly(&others))?.at;
    }
    Ok(others.insert_row(held, place))
}

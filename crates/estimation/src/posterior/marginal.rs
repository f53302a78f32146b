//! One parameter's posterior density beside its prior's, for a plot.

use corpuscle_core::math::{exp, ln, log_sum_exp};

use super::priors::Prior;
use crate::Axis;

const POINTS: usize = 121;
/// The points leave out this share of the draws at each end.
const TAIL: f64 = 0.002;
/// Draws are thinned to about this many, which a smooth curve cannot tell from more.
const MOST_DRAWS: usize = 4000;
/// The prior's constant is summed over places that spread out from the posterior as sinh(u), in steps of u of
/// this size, and so many to each side.
const SPACING: f64 = 0.02;
const STEPS: i32 = 1500;

/// The densities at one value of a parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DensityPoint {
    /// The value.
    pub value: f64,
    /// The posterior's density, smoothed from the draws.
    pub posterior: f64,
    /// The prior's. That of a flat prior without bounds is as good as 0.
    pub prior: f64,
}

/// The draws are on the scale searched, where a normal kernel crosses no bound. It is empty if they hardly differ.
pub(super) fn densities(axis: &Axis, prior: &Prior, draws: &[f64], ess: f64) -> Vec<DensityPoint> {
    let mut draws: Vec<f64> =
        draws.iter().copied().step_by(draws.len().div_ceil(MOST_DRAWS)).collect();
    draws.sort_by(f64::total_cmp);
    let quantile = |share: f64| draws[(share * draws.len() as f64) as usize];
    // Silverman's rule, from the effective draws. A skewed posterior goes by its steeper side.
    let centre = quantile(0.5);
    let sd = (centre - quantile(0.16)).min(quantile(0.84) - centre);
    if !(sd > 0.0) {
        return Vec::new();
    }
    let bandwidth = 0.9 * sd * exp(-0.2 * ln(ess));
    let log_constant = log_mass(axis, prior, centre, sd);
    let [first, last] = [quantile(TAIL), quantile(1.0 - TAIL)];
    let point = |index: usize| {
        let share = index as f64 / (POINTS - 1) as f64;
        let place = first + share * (last - first);
        let kernel = |draw: &f64| exp(-0.5 * ((draw - place) / bandwidth).powi(2));
        let mean = draws.iter().map(kernel).sum::<f64>() / draws.len() as f64;
        let value = axis.value(place);
        let log_prior = prior.log_density(value);
        let density =
            mean / (bandwidth * std::f64::consts::TAU.sqrt()) / exp(axis.log_slope(place));
        let posterior = if log_prior.is_finite() { density } else { 0.0 };
        DensityPoint { value, posterior, prior: exp(log_prior - log_constant) }
    };
    (0..POINTS).map(point).collect()
}

fn log_mass(axis: &Axis, prior: &Prior, centre: f64, width: f64) -> f64 {
    let mut terms = Vec::new();
    for step in -STEPS..=STEPS {
        let growth = exp(SPACING * f64::from(step));
        let place = centre + width * (growth - 1.0 / growth) / 2.0;
        let length = SPACING * width * (growth + 1.0 / growth) / 2.0;
        let term = prior.log_density(axis.value(place)) + axis.log_slope(place) + ln(length);
        if axis.confine(place) == place && term.is_finite() {
            terms.push(term);
        }
    }
    log_sum_exp(&terms)
}

//! Weighted values on a circle.

use std::f64::consts::{PI, TAU};

use crate::math::wrap_angle;

/// Values are read round the circle if that leaves less than this share of their variance.
const TIGHTER: f64 = 0.9;

fn mean_of(values: &[f64], weights: &[f64], f: impl Fn(f64) -> f64) -> f64 {
    let alive = values.iter().zip(weights).filter(|(_, weight)| **weight > 0.0);
    alive.map(|(&value, weight)| weight * f(value)).sum()
}

/// The direction of the mean of some angles' points on the circle.
pub fn circular_mean(angles: &[f64], weights: &[f64]) -> f64 {
    mean_of(angles, weights, f64::sin).atan2(mean_of(angles, weights, f64::cos))
}

/// The same angle, within π of `centre`. One that is there already keeps its bits.
pub fn turned_towards(centre: f64, angle: f64) -> f64 {
    if (angle - centre).abs() <= PI { angle } else { centre + wrap_angle(angle - centre) }
}

/// Turns each angle to within π of their circular mean, after which plain statistics describe
/// them. Their mean is left in [−π, π].
pub fn unroll(angles: &mut [f64], weights: &[f64]) {
    let centre = circular_mean(angles, weights);
    for angle in angles.iter_mut() {
        *angle = turned_towards(centre, *angle);
    }
    let mean = mean_of(angles, weights, |angle| angle);
    if mean.abs() > PI {
        for angle in angles {
            *angle -= TAU.copysign(mean);
        }
    }
}

/// Whether the values look like one cloud of angles that ±π has cut in two.
pub fn straddles_the_cut(values: &[f64], weights: &[f64]) -> bool {
    let alive = || values.iter().zip(weights).filter(|pair| *pair.1 > 0.0).map(|pair| *pair.0);
    let least = alive().fold(f64::INFINITY, f64::min);
    let most = alive().fold(f64::NEG_INFINITY, f64::max);
    if least < -PI || most > PI || most - least < PI {
        return false;
    }
    let mean = mean_of(values, weights, |value| value);
    let centre = circular_mean(values, weights);
    let on_a_line = mean_of(values, weights, |value| (value - mean).powi(2));
    let on_a_circle = mean_of(values, weights, |value| wrap_angle(value - centre).powi(2));
    // A cut cloud comes right up to the cut, at least on one side.
    let clearance = PI - most.max(-least);
    on_a_circle < TIGHTER * on_a_line && clearance < on_a_circle.sqrt() / 2.0
}

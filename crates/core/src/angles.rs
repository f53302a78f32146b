//! Which quantities are angles, and weighted values on a circle.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use crate::math::wrap_angle;
use crate::{BLOCK, Purpose, Stream};

/// Two angles whose difference nothing else is likely to show.
const MARKERS: [f64; 2] = [2.645_751, -2.414_213];
/// Values are read round the circle if that leaves less than this share of their variance.
const TIGHTER: f64 = 0.9;

/// Tells which quantities of a state are angles, whatever its type.
///
/// It holds pairs of states that were drawn alike, except that every angle was replaced by one
/// marker or the other. A quantity is an angle if it differs within a pair as the markers do.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Angles<X> {
    pairs: Vec<[X; 2]>,
    /// Whether a pair came from a row after the first.
    knows_moves: bool,
}

impl<X> Default for Angles<X> {
    fn default() -> Self {
        Self { pairs: Vec::new(), knows_moves: false }
    }
}

impl<X> Angles<X> {
    /// Whether no angle is known.
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// Learns from a row whose draws include angles. `draw` makes the state of a numbered trial.
    pub fn learn(&mut self, row: usize, draw: &dyn Fn(usize, &mut Stream) -> X) {
        if self.knows_moves {
            return;
        }
        // A mixture draws its angle only sometimes.
        for trial in 0..BLOCK {
            let stream = |marker| Stream::new(0, Purpose::Move, row, trial).with_angles_at(marker);
            let mut streams = MARKERS.map(stream);
            let pair = streams.each_mut().map(|stream| draw(trial, stream));
            if streams[0].take_marks().any_angle() {
                self.pairs.push(pair);
                self.knows_moves = row > 0;
                return;
            }
        }
    }

    /// Whether `f` gives an angle: one that was drawn, perhaps turned or mirrored.
    pub fn include(&self, f: impl Fn(&X) -> f64) -> bool {
        let marked = MARKERS[0] - MARKERS[1];
        self.pairs.iter().any(|[first, second]| {
            let found = f(first) - f(second);
            [found, -found].iter().any(|found| wrap_angle(found - marked).abs() < 1e-9)
        })
    }

    /// The same angles, in states that have something else beside them.
    pub fn beside<Y: Clone>(&self, other: &Y) -> Angles<(X, Y)>
    where
        X: Clone,
    {
        let widen = |pair: &[X; 2]| pair.clone().map(|state| (state, other.clone()));
        Angles { pairs: self.pairs.iter().map(widen).collect(), knows_moves: false }
    }
}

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

/// The least and the greatest of the values that have weight.
fn extremes(values: &[f64], weights: &[f64]) -> (f64, f64) {
    let alive = || values.iter().zip(weights).filter(|pair| *pair.1 > 0.0).map(|pair| *pair.0);
    (alive().fold(f64::INFINITY, f64::min), alive().fold(f64::NEG_INFINITY, f64::max))
}

/// The values' variance on a line, and round the circle.
fn variances(values: &[f64], weights: &[f64]) -> (f64, f64) {
    let mean = mean_of(values, weights, |value| value);
    let centre = circular_mean(values, weights);
    let on_a_line = mean_of(values, weights, |value| (value - mean).powi(2));
    (on_a_line, mean_of(values, weights, |value| wrap_angle(value - centre).powi(2)))
}

/// Whether wrapping may have cut these angles in two. A broad cloud that passes a turn was never wrapped.
pub(crate) fn may_be_cut(angles: &[f64], weights: &[f64]) -> bool {
    let (least, most) = extremes(angles, weights);
    if most - least < PI {
        return false;
    }
    let is_in_one_turn = most - least < TAU + 1e-9;
    if is_in_one_turn && least >= -PI && most <= PI {
        return true;
    }
    let (on_a_line, on_a_circle) = variances(angles, weights);
    on_a_circle < TIGHTER * on_a_line && (is_in_one_turn || on_a_circle < 1.0)
}

/// Whether the values look like one cloud of angles that ±π has cut in two.
pub fn straddles_the_cut(values: &[f64], weights: &[f64]) -> bool {
    let (least, most) = extremes(values, weights);
    if least < -PI || most > PI || most - least < PI {
        return false;
    }
    let (on_a_line, on_a_circle) = variances(values, weights);
    // A cut cloud comes right up to the cut, at least on one side.
    let clearance = PI - most.max(-least);
    on_a_circle < TIGHTER * on_a_line && clearance < on_a_circle.sqrt() / 2.0
}

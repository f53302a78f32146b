//! One coordinate of a search: its start, its bounds and the scale that it is searched on.

use corpuscle_core::math::{exp, ln, softplus};
use corpuscle_core::{Error, Range, Result, vectorise};
use serde::{Deserialize, Serialize};

/// On a log or logit scale, the longest stride: a factor of about 4.5.
const LONGEST_LOG_STRIDE: f64 = 1.5;
/// This logit leaves a value a few digits in which to differ from its bound.
const LARGEST_LOGIT: f64 = 30.0;
/// Past this logarithm, a value would soon overflow.
const LARGEST_LOG: f64 = 700.0;

/// One coordinate of a search. No probe or iterate ever leaves its bounds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    start: f64,
    range: Range,
    transformed: bool,
    step: Option<f64>,
}

impl Axis {
    /// A coordinate without bounds.
    pub fn free(start: f64) -> Self {
        Self::bounded(start, f64::NEG_INFINITY, f64::INFINITY)
    }

    /// A coordinate searched as it is, within a box.
    pub fn bounded(start: f64, lower: f64, upper: f64) -> Self {
        Self { start, range: Range::closed(lower, upper), transformed: false, step: None }
    }

    /// A positive coordinate, searched by its logarithm.
    pub fn log(start: f64) -> Self {
        Self::inside(start, Range::POSITIVE)
    }

    /// A coordinate strictly between two ends, searched by its logit.
    pub fn logit(start: f64, lower: f64, upper: f64) -> Self {
        Self::inside(start, Range::open(lower, upper))
    }

    /// On whichever scale turns the range into the whole line.
    pub(crate) fn inside(start: f64, range: Range) -> Self {
        let transformed = range.lower().is_finite() || range.upper().is_finite();
        Self { start, range: Range::open(range.lower(), range.upper()), transformed, step: None }
    }

    /// Sets the size of a first step, on the scale searched. By default it is 0.1 on a log or
    /// logit scale, and otherwise a tenth of the start, of 1 if that is more, or of the box.
    #[must_use]
    pub fn step(self, step: f64) -> Self {
        Self { step: Some(step), ..self }
    }

    /// The same axis, starting at a place on it.
    pub(crate) fn starting_at(self, place: f64) -> Self {
        Self { start: self.value(place), ..self }
    }

    /// The same coordinate on the scale of its logarithm, if it cannot be negative.
    pub(crate) fn by_logarithm(&self) -> Self {
        if self.range.lower() >= 0.0 { Self::log(self.start) } else { *self }
    }

    /// The same coordinate as it is, without bounds.
    pub(crate) fn by_value(&self) -> Self {
        Self::inside(self.start, Range::REAL)
    }

    pub(crate) fn check(&self, name: &str) -> Result<()> {
        if !(self.range.lower() < self.range.upper()) {
            return Err(Error::invalid(name, "needs a lower bound below its upper one"));
        }
        self.range.check(&format!("the start of {name}"), self.start)?;
        Range::POSITIVE.check(&format!("the step of {name}"), self.first_step())
    }

    pub(crate) fn start(&self) -> f64 {
        self.place(self.start)
    }

    pub(crate) fn first_step(&self) -> f64 {
        let natural = || self.start.abs().max(1.0).min(self.range.upper() - self.range.lower());
        self.step.unwrap_or_else(|| 0.1 * if self.transformed { 1.0 } else { natural() })
    }

    /// The longest stride worth taking from `at`. A likelihood flattens out towards a bound, and
    /// its curvature there would suggest strides without end.
    pub(crate) fn longest_stride(&self, at: f64) -> f64 {
        if self.transformed {
            LONGEST_LOG_STRIDE
        } else {
            10.0 * at.abs().max(self.first_step() * 10.0)
        }
    }

    pub(crate) fn contains(&self, value: f64) -> bool {
        self.range.contains(value)
    }

    /// Whether the range has an end below and above.
    pub(crate) fn ends(&self) -> (bool, bool) {
        (self.range.lower().is_finite(), self.range.upper().is_finite())
    }

    /// The bounds on the scale searched.
    pub(crate) fn limits(&self) -> (f64, f64) {
        match (self.transformed, self.ends()) {
            (false, _) => (self.range.lower(), self.range.upper()),
            (true, (true, true)) => (-LARGEST_LOGIT, LARGEST_LOGIT),
            (true, _) => (-LARGEST_LOG, LARGEST_LOG),
        }
    }

    /// From a value to the scale searched.
    pub(crate) fn place(&self, value: f64) -> f64 {
        let above = value - self.range.lower();
        let below = self.range.upper() - value;
        let place = match (self.transformed, self.ends()) {
            (false, _) => value,
            (true, (true, true)) => ln(above) - ln(below),
            (true, (true, false)) => ln(above),
            (true, (false, _)) => -ln(below),
        };
        self.confine(place)
    }

    pub(crate) fn confine(&self, place: f64) -> f64 {
        place.max(self.limits().0).min(self.limits().1)
    }

    /// From the scale searched to a value, which is within the range even after rounding.
    #[inline(always)]
    pub(crate) fn value(&self, place: f64) -> f64 {
        let lower = self.range.lower();
        let upper = self.range.upper();
        let value = match (self.transformed, self.ends()) {
            (false, _) => return self.confine(place),
            (true, (true, true)) => lower + (upper - lower) / (1.0 + exp(-place)),
            (true, (true, false)) => lower + exp(place),
            (true, (false, _)) => upper - exp(-place),
        };
        value.max(lower.next_up()).min(upper.next_down())
    }

    /// The same for many places.
    pub(crate) fn write_values(self, places: &[f64], out: &mut [f64]) {
        vectorise!(out => {
            for (out, &place) in out.iter_mut().zip(places) {
                *out = self.value(place);
            }
        });
    }

    /// The logarithm of d value / d place.
    pub(crate) fn log_slope(&self, place: f64) -> f64 {
        let width = self.range.upper() - self.range.lower();
        match (self.transformed, self.ends()) {
            (false, _) => 0.0,
            (true, (true, true)) => ln(width) - softplus(place) - softplus(-place),
            (true, (true, false)) => place,
            (true, (false, _)) => -place,
        }
    }
}

pub(crate) fn values(axes: &[Axis], places: &[f64]) -> Vec<f64> {
    axes.iter().zip(places).map(|(axis, &place)| axis.value(place)).collect()
}

//! What a model is told of a row, beside its data.

use serde::{Deserialize, Serialize};

use crate::limits::MOST_STEPS;

/// A row's time, the steps that lead to it, its inputs and the data before it.
///
/// A [`Timetable`](crate::Timetable) makes them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RowInput {
    /// When the first step starts.
    pub(crate) start: f64,
    pub(crate) time: f64,
    pub(crate) steps: usize,
    /// Whether any step came before these.
    pub(crate) has_moved: bool,
    /// Empty if the model does not look back.
    pub(crate) previous: Vec<f64>,
    /// The times in the table of inputs that bear on this row. With one, the inputs do not change.
    pub(crate) knots: Vec<f64>,
    /// The inputs at each of those times, time by time.
    pub(crate) inputs: Vec<f64>,
    pub(crate) is_held: Vec<bool>,
}

/// The share of a step by which rounding may have moved a time.
pub(crate) const SLACK: f64 = 1e-6;

impl RowInput {
    /// A row of which nothing is known, so that whatever reads it gets NaN.
    #[doc(hidden)]
    pub fn unknown() -> &'static Self {
        static UNKNOWN: RowInput = RowInput {
            start: f64::NAN,
            time: f64::NAN,
            steps: 0,
            has_moved: false,
            previous: Vec::new(),
            knots: Vec::new(),
            inputs: Vec::new(),
            is_held: Vec::new(),
        };
        &UNKNOWN
    }

    /// The row's time, or its number if the model has no `time`.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// How often `step` runs on the way into it.
    pub fn steps(&self) -> usize {
        self.steps.min(MOST_STEPS)
    }

    /// About how many bytes it takes.
    #[doc(hidden)]
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + 8 * (self.previous.len() + self.knots.len() + self.inputs.len())
            + self.is_held.len()
    }

    pub(crate) fn step_length(&self) -> f64 {
        (self.time - self.start) / self.steps.max(1) as f64
    }

    /// A time that only rounding keeps from a short decimal becomes that decimal. Else 0.7 + 0.1 would
    /// be below 0.8, and a test of `t` against it would switch a step late.
    pub(crate) fn start_of_step(&self, step: usize) -> f64 {
        const DECIMALS: f64 = 1e6;
        let time = self.start + step as f64 * self.step_length();
        let decimal = (time * DECIMALS).round() / DECIMALS;
        let rounding = 4.0 * f64::EPSILON * self.start.abs().max(self.time.abs());
        if step > 0 && (decimal - time).abs() <= rounding { decimal } else { time }
    }

    pub(crate) fn previous(&self, datum: usize) -> f64 {
        self.previous.get(datum).copied().unwrap_or(f64::NAN)
    }

    /// At the end of a step, `from_before` keeps a held input at the value that it had within it.
    #[inline]
    pub(crate) fn input(&self, input: usize, time: f64, from_before: bool) -> f64 {
        let at = |knot: usize| {
            self.inputs.get(knot * self.is_held.len() + input).copied().unwrap_or(f64::NAN)
        };
        let slack = || SLACK * self.step_length();
        let is_held = self.is_held.get(input) == Some(&true);
        let reach = match (is_held, from_before) {
            (true, true) => time - slack(),
            (true, false) => time + slack(),
            (false, _) => time,
        };
        let knot = self.knots.partition_point(|&knot| knot <= reach).saturating_sub(1);
        match self.knots.get(knot..knot + 2) {
            Some(&[earlier, later]) if !is_held && time > earlier => {
                at(knot) + (time - earlier) / (later - earlier) * (at(knot + 1) - at(knot))
            }
            _ => at(knot),
        }
    }
}

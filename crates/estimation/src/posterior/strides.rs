//! Metropolis steps along one line at a time, each with a length of its own.

use corpuscle_core::Stream;
use corpuscle_core::math::{exp, ln};
use nalgebra::DVector;

use crate::fit::surface::Frame;

/// The best share of steps to accept in one dimension.
const ACCEPTANCE: f64 = 0.44;
/// The lines are gone through again until so many steps have been tried. They then cost about as much as a new path.
const FEWEST_STEPS: usize = 6;

/// Given a path, some parameters are far better known than the posterior's spread says, and others no better. So the
/// lines are the parameters' own, and also the posterior's directions, which follow any ridge.
pub(super) struct Strides {
    lines: Vec<DVector<f64>>,
    /// How often each has learned.
    lessons: usize,
}

impl Strides {
    pub fn new(mode: &Frame) -> Self {
        let size = mode.at.len();
        let own = |k: usize| {
            let sd = mode.directions.row(k).norm();
            DVector::from_fn(size, |other, _| if other == k { sd } else { 0.0 })
        };
        let mut lines: Vec<DVector<f64>> = (0..size).map(own).collect();
        if size > 1 {
            lines.extend(mode.directions.column_iter().map(|direction| direction.into_owned()));
        }
        Self { lines, lessons: 0 }
    }

    /// Steps along every line, and returns the share of the steps that were accepted.
    pub fn take(
        &mut self,
        place: &mut DVector<f64>,
        log_density: &dyn Fn(&DVector<f64>) -> f64,
        is_learning: bool,
        stream: &mut Stream,
    ) -> f64 {
        let rounds = FEWEST_STEPS.div_ceil(self.lines.len());
        let mut height = log_density(place);
        let mut accepted = 0;
        for _ in 0..rounds {
            self.lessons += usize::from(is_learning);
            for line in &mut self.lines {
                let proposed = &*place + &*line * stream.normal();
                let proposed_height = log_density(&proposed);
                let is_accepted = ln(stream.uniform()) < proposed_height - height;
                if is_accepted {
                    *place = proposed;
                    height = proposed_height;
                    accepted += 1;
                }
                if is_learning {
                    *line *=
                        exp((f64::from(is_accepted) - ACCEPTANCE) / (self.lessons as f64).sqrt());
                }
            }
        }
        f64::from(accepted) / (rounds * self.lines.len()) as f64
    }
}

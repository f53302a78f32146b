//! The profile likelihood of one parameter, and the interval that it gives.

mod placing;
mod result;
mod smooth;
mod track;

use corpuscle_core::statrs::distribution::{ContinuousCDF, Normal};
use corpuscle_core::{Error, Parameter, Range, Result};

use super::field::is_clearly_above;
use super::job::{Outcome, Stages};
use super::starts::Starts;
use super::surface::Frame;
use super::terrain::{Iterate, Terrain};
use super::verdict::{Fate, Fitted};
use crate::Axis;
use crate::free::Free;
pub use result::{Profile, ProfilePoint};
use track::Track;

const POINTS: usize = 25;
const FEWEST_POINTS: usize = 9;
const MOST_POINTS: usize = 1000;
/// A smooth curve through a range's points needs this many of them about the interval.
const ABOUT_THE_INTERVAL: usize = 15;
/// The points are scored with particles enough for this variance in a run, within the usual limit on work.
const SCORING_VARIANCE: f64 = 0.1;
/// The most times that a profile finds ground above the fit, and both start again from there.
const MOST_RESTARTS: usize = 3;
/// An exact point that is this far above the fit has found such ground.
const ABOVE_AN_EXACT_FIT: f64 = 0.01;

/// Which parameter [`Fit::profile`](super::Fit::profile) is to profile, and how.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct ProfileOptions {
    parameter: String,
    range: Option<(f64, f64)>,
    points: usize,
    level: f64,
}

impl ProfileOptions {
    /// A 95% interval, from 25 points that reach a little past its ends.
    pub fn new(parameter: &str) -> Self {
        Self { parameter: parameter.to_owned(), range: None, points: POINTS, level: 0.95 }
    }

    /// Spreads the points evenly between two values, on a log or logit scale if the parameter has bounds.
    pub fn range(self, low: f64, high: f64) -> Self {
        Self { range: Some((low, high)), ..self }
    }

    /// Sets the number of points. More are added if it takes more to find the ends.
    pub fn points(self, points: usize) -> Self {
        Self { points, ..self }
    }

    /// Sets the interval's confidence level, such as 0.95.
    pub fn level(self, level: f64) -> Self {
        Self { level, ..self }
    }

    pub(super) fn parameter(&self) -> &str {
        &self.parameter
    }

    /// The parameter's position among the free ones, if the options are sound.
    fn check(&self, free: &Free) -> Result<usize> {
        if !(FEWEST_POINTS..=MOST_POINTS).contains(&self.points) {
            return Err(Error::invalid(
                "the points",
                format!("must number {FEWEST_POINTS} to {MOST_POINTS}"),
            ));
        }
        Range::closed(0.5, 0.9999).check("the level", self.level)?;
        let index = Parameter::find(&free.parameters, &self.parameter)?;
        let Some(held) = free.indices.iter().position(|&own| own == index) else {
            return Err(Error::invalid(&self.parameter, "is fixed, so it has no profile"));
        };
        if let Some((low, high)) = self.range {
            free.check_stretch(index, low, high, &format!("the range of {}", self.parameter))?;
        }
        Ok(held)
    }

    fn quantile(&self) -> f64 {
        Normal::standard().inverse_cdf(0.5 + self.level / 2.0).powi(2)
    }
}

/// Fits, and then profiles. With `keeps_best`, one that is stopped gives what it has.
pub(super) fn trace(
    stages: &mut Stages<'_>,
    starts: &Starts<'_>,
    options: &ProfileOptions,
    keeps_best: bool,
) -> Result<(Fitted<Vec<f64>>, Profile)> {
    let held = options.check(stages.terrain.free)?;
    let mut outcome = match stages.run(starts) {
        Err(Error::Cancelled) if keeps_best => {
            let fitted = stages.best_so_far()?;
            let estimate = fitted.parameters[held].value;
            let profile = Profile::empty(&options.parameter, estimate, fitted.log_likelihood.value);
            return Ok((fitted, profile));
        }
        outcome => outcome?,
    };
    let mut restarts = 0;
    loop {
        let (mut profile, higher) = trace_from(stages, &outcome, held, options, keeps_best)?;
        let Some(higher) = higher else { return Ok((outcome.0, profile)) };
        if restarts < MOST_RESTARTS {
            restarts += 1;
            match stages.run_again(higher) {
                Ok(again) => {
                    outcome = again;
                    continue;
                }
                Err(Error::Cancelled) if keeps_best => {}
                Err(error) => return Err(error),
            }
        }
        outcome.0.converged = false;
        let warning = "the profile rises above the fit, so the maximum may not have been found; try more starts";
        profile.warnings.push(warning.into());
        return Ok((outcome.0, profile));
    }
}

/// The profile about a fit's end, and any point of it that is clearly higher.
fn trace_from(
    stages: &mut Stages<'_>,
    (fitted, frame): &Outcome,
    held: usize,
    options: &ProfileOptions,
    keeps_best: bool,
) -> Result<(Profile, Option<Frame>)> {
    let seeds = stages.seeds.take(2);
    let Stages { terrain, observer, .. } = stages;
    let report = |values| observer.borrow_mut()(Iterate { start: 0, values });
    let mut top = fitted.log_likelihood;
    let mut track = Track::new(&terrain.axes, held, (frame, top), seeds[0], &report);
    let floor = top.value - options.quantile() / 2.0;
    for end in fitted.ends.iter().filter(|end| end.fate == Fate::OtherPeak) {
        if let Some(score) = end.log_likelihood.filter(|score| score.value > floor) {
            track.add_peak(terrain.free.places_of_own(&end.values).into(), score);
        }
    }
    let effort = terrain.objective.effort;
    let outcome = place_points(terrain, &mut track, held, options, seeds[1]);
    let is_cut_short = match outcome {
        Err(Error::Cancelled) if keeps_best => true,
        outcome => outcome.map(|()| false)?,
    };
    terrain.objective.effort = effort;

    let why_open = [-1.0, 1.0].map(|side| {
        let (has_lower, has_upper) = track.axis.ends();
        if is_cut_short {
            "where the run was stopped"
        } else if is_at_the_ranges_end(&track, options, side) {
            "where the range ends"
        } else if (side < 0.0 && has_lower) || (side > 0.0 && has_upper) {
            "next to its bound"
        } else {
            "and the data may set no limit"
        }
    });
    let mut profile = Profile::of(terrain, &track, held, options.quantile(), why_open);
    if is_cut_short {
        let count = profile.points.len();
        profile.warnings.push(format!(
            "the profile was stopped early, so its interval is rough: it has {count} points"
        ));
        return Ok((profile, None));
    }

    // The top may have been scored again, with more particles.
    if let Some(own) = track.stations.iter().find(|own| own.place == frame.at[held]) {
        top = own.score;
    }
    let highest = track.highest();
    let is_higher = if terrain.objective.is_exact() {
        highest.score.value > top.value + ABOVE_AN_EXACT_FIT
    } else {
        // A fit may be short by a little, and the highest of many points is lucky.
        highest.score.value > top.value + 1.0 && is_clearly_above(highest.score, top)
    };
    let higher = Frame::new(&terrain.axes, track.whole(highest).data.into());
    Ok((profile, is_higher.then_some(higher)))
}

fn place_points(
    terrain: &mut Terrain<'_>,
    track: &mut Track<'_>,
    held: usize,
    options: &ProfileOptions,
    seed: u64,
) -> Result<()> {
    let cutoff = options.quantile() / 2.0;
    if let Some(range) = options.range {
        track.add_all(terrain, grid(&terrain.axes[held], range, options.points))?;
    }
    for side in [-1.0, 1.0] {
        if !is_at_the_ranges_end(track, options, side) {
            track.walk(terrain, side, cutoff)?;
        }
    }
    track.seek_peaks(terrain, cutoff)?;
    track.close_in(terrain, 0, cutoff)?;
    track.close_in(terrain, 1, cutoff)?;
    let is_exact = terrain.objective.is_exact();
    match options.range {
        None => track.fill(terrain, options.points, cutoff)?,
        Some(_) if is_exact => {}
        Some(_) => track.fill(terrain, ABOUT_THE_INTERVAL, cutoff)?,
    }
    if is_exact {
        track.refine(terrain, 0, cutoff)?;
        return track.refine(terrain, 1, cutoff);
    }

    // The noise is often greatest at an end, where it would make the profile fall too soon.
    let before = terrain.objective.effort;
    let floor = track.highest().score.value - cutoff - 1.0;
    let mut inside = track.stations.iter().filter(|own| own.score.value > floor);
    for end in [inside.next(), inside.next_back()].into_iter().flatten() {
        let values = terrain.values(&track.whole(end));
        terrain.objective.calibrate(&values, SCORING_VARIANCE, usize::MAX, seed)?;
    }
    if terrain.objective.effort == before { Ok(()) } else { track.rescore(terrain) }
}

/// Whether the outermost point on a side is where the range ends. If the range ends on a bound, or short of the
/// estimate, it is not.
fn is_at_the_ranges_end(track: &Track<'_>, options: &ProfileOptions, side: f64) -> bool {
    let Some((low, high)) = options.range else { return false };
    let end = if side < 0.0 { low } else { high };
    track.axis.contains(end) && track.outermost(side).place == track.axis.place(end)
}

/// Evenly on the scale searched. A range that ends on a bound is even in its values, and stops just short.
fn grid(axis: &Axis, (low, high): (f64, f64), count: usize) -> Vec<f64> {
    const SHORT: f64 = 1e-3;
    let is_inside = axis.contains(low) && axis.contains(high);
    let place = |share: f64| {
        if is_inside {
            return axis.place(low) + share * (axis.place(high) - axis.place(low));
        }
        axis.place(low + share * (high - low))
    };
    let first = if axis.contains(low) { axis.place(low) } else { place(SHORT) };
    let last = if axis.contains(high) { axis.place(high) } else { place(1.0 - SHORT) };
    let between = (1..count - 1).map(|index| place(index as f64 / (count - 1) as f64));
    between.chain([first, last]).collect()
}

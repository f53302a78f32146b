//! Where a profile's points go.

use corpuscle_core::Result;

use super::track::{Station, Track, crossings};
use crate::fit::terrain::Terrain;

/// The first step from the top, in standard errors.
const FIRST_STEP: f64 = 0.6;
/// A walk goes on until the profile is this far below the cutoff. A point that is below it by the next is
/// too far out to help, and one nearer is tried.
const OVERSHOOT: f64 = 1.0;
const TOO_FAR: f64 = 3.5;
/// A step doubles after one that loses less than this.
const SMALL_FALL: f64 = 0.4;
const MOST_STEPS: usize = 40;
const MOST_RETREATS: usize = 10;
/// An end is open if none is found this far past both the start and the estimate on a log or logit scale, a factor
/// of ten million; or, without bounds, so many strides away. Further out, a fall may be the numbers failing.
const FARTHEST: f64 = 16.0;
const FARTHEST_STRIDES: f64 = 1e5;
/// The most points that are spent on hilltops between which the grid may have fallen.
const MOST_LOOKS: usize = 24;
/// An exact end is found to this much in log-likelihood.
const END_TOLERANCE: f64 = 1e-4;
/// The most halvings of the stretch that holds an end. Only a cliff takes them all.
const MOST_HALVINGS: usize = 40;

/// How much higher one station is than another, beyond what their noise explains.
fn clear_rise(one: &Station, other: &Station) -> f64 {
    let noise = 3.0 * one.score.standard_error.hypot(other.score.standard_error);
    (one.score.value - other.score.value - noise).max(0.0)
}

impl Track<'_> {
    /// The station at the end of a side, which is −1 or 1.
    pub fn outermost(&self, side: f64) -> &Station {
        &self.stations[if side < 0.0 { 0 } else { self.stations.len() - 1 }]
    }

    /// Walks on down one side, until the profile is well below the cutoff or the scale ends.
    pub fn walk(&mut self, terrain: &Terrain<'_>, side: f64, cutoff: f64) -> Result<()> {
        let mut last = self.outermost(side).clone();
        let stride = self.axis.longest_stride(last.place);
        let farthest = if self.axis.ends() == (false, false) {
            last.place + side * FARTHEST_STRIDES * stride
        } else {
            side * ((side * last.place).max(side * self.axis.start()) + FARTHEST)
        };
        let mut step = FIRST_STEP * self.error.min(stride);
        let mut retreats = 0;
        for _ in 0..MOST_STEPS {
            let place = self.axis.confine(side * (side * last.place + step).min(side * farthest));
            if place == last.place || self.fall(&last) > cutoff + OVERSHOOT {
                break;
            }
            let station = self.visit(terrain, place)?;
            let fall = self.fall(&station);
            if fall > cutoff + TOO_FAR && retreats < MOST_RETREATS {
                retreats += 1;
                step = (place - last.place).abs() / 3.0;
                continue;
            }
            if fall - self.fall(&last) < SMALL_FALL && retreats == 0 {
                step *= 2.0;
            }
            last = station.clone();
            self.insert(station);
        }
        Ok(())
    }

    /// Looks to both sides of each hilltop that is below the cutoff, while its slopes are steep enough to hide
    /// a peak above it.
    pub fn seek_peaks(&mut self, terrain: &Terrain<'_>, cutoff: f64) -> Result<()> {
        for _ in 0..MOST_LOOKS / 2 {
            let may_hide_one = |three: &&[Station]| {
                let rises = [clear_rise(&three[1], &three[0]), clear_rise(&three[1], &three[2])];
                let lacking = self.fall(&three[1]) - cutoff;
                rises[0] > 0.0
                    && rises[1] > 0.0
                    && lacking > 0.0
                    && rises[0].max(rises[1]) > lacking
            };
            let Some(three) = self.stations.windows(3).find(may_hide_one) else { break };
            let places =
                [three[0].place, three[2].place].map(|place| place.midpoint(three[1].place));
            self.add_all(terrain, places.into())?;
        }
        Ok(())
    }

    /// The first and the last station that are above the cutoff.
    fn inside(&self, cutoff: f64) -> [usize; 2] {
        let floor = self.highest().score.value - cutoff;
        let is_inside = |station: &Station| station.score.value >= floor;
        let last = self.stations.iter().rposition(is_inside);
        [self.stations.iter().position(is_inside), last].map(|index| index.unwrap_or(0))
    }

    /// The two stations between which the profile falls through the cutoff, the inner first. `side` is 0 or 1.
    fn bracket(&self, side: usize, cutoff: f64) -> Option<[&Station; 2]> {
        let inner = self.inside(cutoff)[side];
        let outer = if side == 0 { inner.checked_sub(1)? } else { inner + 1 };
        Some([&self.stations[inner], self.stations.get(outer)?])
    }

    /// Halves the stretch that holds an end, until its outer station is near enough to tell where that is.
    pub fn close_in(&mut self, terrain: &Terrain<'_>, side: usize, cutoff: f64) -> Result<()> {
        for _ in 0..MOST_HALVINGS {
            let Some([inner, outer]) = self.bracket(side, cutoff) else { break };
            let is_a_cliff = (outer.place - inner.place).abs() < 1e-3 * self.error;
            if self.fall(outer) <= cutoff + TOO_FAR || (is_a_cliff && !terrain.objective.is_exact())
            {
                break;
            }
            self.add(terrain, inner.place.midpoint(outer.place))?;
        }
        Ok(())
    }

    /// Halves the longest stretches of the curve, until so many stations lie from just outside one end of the
    /// interval to just outside the other.
    pub fn fill(&mut self, terrain: &Terrain<'_>, count: usize, cutoff: f64) -> Result<()> {
        for _ in 0..count {
            let [first, last] = self.inside(cutoff + OVERSHOOT);
            let near = &self.stations[first.saturating_sub(1)..self.stations.len().min(last + 2)];
            let width = near[near.len() - 1].place - near[0].place;
            let length = |pair: &&[Station]| {
                let rise = clear_rise(&pair[0], &pair[1]).max(clear_rise(&pair[1], &pair[0]));
                (pair[1].place - pair[0].place) / width + rise.min(cutoff) / (4.0 * cutoff)
            };
            let longest = near.windows(2).max_by(|a, b| length(a).total_cmp(&length(b)));
            let Some(longest) = longest.filter(|_| near.len() < count) else { break };
            self.add(terrain, longest[0].place.midpoint(longest[1].place))?;
        }
        Ok(())
    }

    /// Adds stations where an exact profile crosses the cutoff on one side, until one is on it.
    pub fn refine(&mut self, terrain: &Terrain<'_>, side: usize, cutoff: f64) -> Result<()> {
        for attempt in 0..2 * MOST_HALVINGS {
            let floor = self.highest().score.value - cutoff;
            let Some([inner, outer]) = self.bracket(side, cutoff) else { break };
            if [inner, outer].iter().any(|own| (own.score.value - floor).abs() < END_TOLERANCE) {
                break;
            }
            // A straight line alone can creep in from one side without end.
            let halfway = inner.place.midpoint(outer.place);
            let is_slow = attempt > 2 && attempt % 2 == 1;
            let by_a_line = crossings(&self.curve(), floor)[side].filter(|_| !is_slow);
            self.add(terrain, by_a_line.unwrap_or(halfway))?;
        }
        Ok(())
    }
}

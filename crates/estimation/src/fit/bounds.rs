//! Whether an estimate really lies on a bound.
//!
//! On a log or logit scale every likelihood is flat near a bound, so a search that starts or strays
//! there sees no slope. Only a look from further inside tells a maximum from such a stall.

use corpuscle_core::Result;
use nalgebra::DVector;

use super::surface::Surface;

/// How far a parameter is pushed towards a bound, on its log or logit scale: to e⁻⁸ of the gap.
const PUSH: f64 = 8.0;
/// A change in log-likelihood that no noise or rounding explains. Where the flat stretch has fallen
/// this far, it has ended.
const CLEAR_CHANGE: f64 = 2.0;
/// A rise that the flat stretch hides lies within this distance of its end.
const LAST_STEPS: usize = 6;
/// At the very limit of a scale, a slope of this much means that there is no maximum.
const STILL_RISING: f64 = 0.1;
/// A smooth likelihood changes within this share of a first step, except close to a bound.
const NUDGE: f64 = 1e-3;
/// A change this large, left after so many halvings of the distance, is a jump.
const JUMP: f64 = 0.01;
const HALVINGS: usize = 30;

/// How one parameter stands to the bounds of its range.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Standing {
    Inside,
    /// The likelihood is as high on a bound. `retry` is the best place to climb again from.
    OnBound {
        retry: DVector<f64>,
    },
    /// The likelihood is the same over the whole range.
    Flat,
    /// It is level about the estimate, and then jumps, as for the time of a change.
    Stepped,
    /// It rises without limit towards a bound.
    Unbounded,
}

/// The likelihood along one axis from the estimate.
struct Line<'a> {
    surface: &'a Surface<'a>,
    at: &'a DVector<f64>,
    axis: usize,
    seeds: &'a [u64],
    top: f64,
}

/// Each parameter's standing, judged under these seeds.
pub(super) fn survey(
    surface: &Surface<'_>,
    at: &DVector<f64>,
    seeds: &[u64],
) -> Result<Vec<Standing>> {
    let top = surface.mean_height(at, seeds)?;
    let mut standings = vec![Standing::Inside; at.len()];
    // Where runs fail, everything is as high as the estimate.
    if top.is_finite() {
        let line = |axis| Line { surface, at, axis, seeds, top };
        surface.foresee_heights((0..at.len()).flat_map(|axis| line(axis).first_looks()), seeds)?;
        for (axis, standing) in standings.iter_mut().enumerate() {
            *standing = line(axis).standing()?;
        }
    }
    Ok(standings)
}

impl Line<'_> {
    fn point(&self, distance: f64) -> DVector<f64> {
        let mut point = self.at.clone();
        point[self.axis] = self.surface.axes[self.axis].confine(point[self.axis] + distance);
        point
    }

    /// The points that [`standing`](Self::standing) always asks for.
    fn first_looks(&self) -> Vec<DVector<f64>> {
        let axis = self.surface.axes[self.axis];
        let (has_lower, has_upper) = axis.ends();
        let mut points = Vec::new();
        for (has_bound, direction) in [(has_lower, -1.0), (has_upper, 1.0)] {
            points.push(self.point(direction * (NUDGE * axis.first_step())));
            if has_bound {
                points.push(self.point(direction * PUSH));
            }
        }
        points
    }

    /// The height at this distance, less the estimate's.
    fn rise(&self, distance: f64) -> Result<f64> {
        Ok(self.surface.mean_height(&self.point(distance), self.seeds)? - self.top)
    }

    /// Whether the likelihood stays exactly level this way, and then jumps.
    fn jumps(&self, direction: f64) -> Result<bool> {
        let axis = self.surface.axes[self.axis];
        let farthest = PUSH * axis.longest_stride(self.at[self.axis]);
        let mut level = 0.0;
        let mut changed = NUDGE * axis.first_step();
        while self.rise(direction * changed)? == 0.0 {
            if changed > farthest {
                return Ok(false);
            }
            level = changed;
            changed *= 8.0;
        }
        if level == 0.0 {
            return Ok(false);
        }
        let mut change = 0.0;
        for _ in 0..HALVINGS {
            let middle = level.midpoint(changed);
            let rise = self.rise(direction * middle)?;
            if rise == 0.0 {
                level = middle;
            } else if rise.abs() < JUMP {
                return Ok(false);
            } else {
                changed = middle;
                change = rise;
            }
        }
        // A fall straight to nothing is the model's numbers overflowing.
        Ok(change.is_finite())
    }

    fn standing(&self) -> Result<Standing> {
        // An estimated likelihood has jumps of its own.
        if self.surface.exact && (self.jumps(-1.0)? || self.jumps(1.0)?) {
            return Ok(Standing::Stepped);
        }
        let (has_lower, has_upper) = self.surface.axes[self.axis].ends();
        let mut outwards = None;
        for (has_bound, direction) in [(has_lower, -1.0), (has_upper, 1.0)] {
            if !has_bound {
                continue;
            }
            let rise = self.rise(direction * PUSH)?;
            let at_the_limit = self.point(direction) == *self.at;
            if rise > CLEAR_CHANGE || (at_the_limit && self.rise(-direction)? < -STILL_RISING) {
                return Ok(Standing::Unbounded);
            }
            // If both ways are level, the nearer bound is the one.
            let is_nearer = direction * self.at[self.axis] > 0.0;
            if rise >= -self.surface.tuning().bound_slack && (outwards.is_none() || is_nearer) {
                outwards = Some(direction);
            }
        }
        match outwards {
            Some(direction) => self.look_inwards(-direction),
            None => Ok(Standing::Inside),
        }
    }

    fn look_inwards(&self, direction: f64) -> Result<Standing> {
        let slack = self.surface.tuning().bound_slack;
        let mut seen = vec![(0.0, 0.0)];
        let mut look = |distance: f64| -> Result<f64> {
            let rise = self.rise(direction * distance)?;
            seen.push((distance, rise));
            Ok(rise)
        };
        // Steps double until the likelihood falls, and then close in on where it does.
        let mut level = 0.0;
        let mut fallen = 1.0;
        while self.point(direction * fallen) != self.point(direction * level)
            && look(fallen)? > -CLEAR_CHANGE
        {
            level = fallen;
            fallen *= 2.0;
        }
        while fallen - level > 1.0 {
            let middle = level.midpoint(fallen);
            if look(middle)? > -CLEAR_CHANGE {
                level = middle;
            } else {
                fallen = middle;
            }
        }
        for back in (1..=LAST_STEPS).map(|steps| steps as f64).filter(|back| *back < level) {
            look(level - back)?;
        }

        // A fall straight to nothing is the model's numbers overflowing, and not the data speaking.
        if seen.iter().all(|(_, rise)| rise.abs() <= slack || !rise.is_finite()) {
            return Ok(Standing::Flat);
        }
        let highest = seen.iter().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|best| best.1 > slack);
        let distance = highest.map_or(level, |best| best.0);
        // Far out on a logit scale, the other bound would hold a climb just as fast.
        let mut retry = self.point(direction * distance);
        if highest.is_none() && self.surface.axes[self.axis].ends() == (true, true) {
            retry[self.axis] = direction * (direction * retry[self.axis]).min(0.0);
        }
        Ok(Standing::OnBound { retry })
    }
}

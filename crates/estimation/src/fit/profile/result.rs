//! From a profile's points to its interval, and any doubts of it.

use corpuscle_core::Estimate;

use super::smooth::Smoother;
use super::track::{Track, crossings};
use crate::fit::terrain::Terrain;
use crate::words::five_digits;

/// A smooth curve has this many points from each station to the next.
const SUBDIVISIONS: usize = 16;
/// Points further below the cutoff than this would only bend the curve where it matters.
const FAR_BELOW: f64 = 6.0;
/// A noisy log-likelihood is too low. Past this error in a point, that can close an end early.
const NOISY_POINT: f64 = 0.5;
/// The share of the cutoff that a widening may add before the noise decides the interval.
const MUCH_WIDER: f64 = 0.5;

/// The most that the likelihood can be, with one parameter at a value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ProfilePoint {
    /// The profiled parameter's value.
    pub value: f64,
    /// The log-likelihood, from plain filters; −∞ where none could run.
    pub log_likelihood: Estimate,
    /// All the free parameters' values.
    pub values: Vec<f64>,
}

/// One parameter's profile likelihood.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Profile {
    /// Its name.
    pub parameter: String,
    /// The points, from the least value up.
    pub points: Vec<ProfilePoint>,
    /// Values and log-likelihoods along the curve that the interval is read from. With particles, it is smoothed.
    pub curve: Vec<(f64, f64)>,
    /// The value at the curve's highest point.
    pub estimate: f64,
    /// The log-likelihood at the interval's ends. With particles, it is lowered to allow for their error.
    pub threshold: f64,
    /// The confidence interval's lower and upper end. One is `None` if it is open: the profile has not fallen
    /// to the threshold on that side.
    pub interval: [Option<f64>; 2],
    /// In plain words, any reason to doubt the interval.
    pub warnings: Vec<String>,
}

impl Profile {
    /// For a fit that was stopped before any point.
    pub(super) fn empty(parameter: &str, estimate: f64, height: f64) -> Self {
        Self {
            parameter: parameter.to_owned(),
            points: Vec::new(),
            curve: Vec::new(),
            estimate,
            threshold: height,
            interval: [None; 2],
            warnings: vec![
                "the fit was stopped before the profile began, so there is no interval".into(),
            ],
        }
    }

    /// `quantile` is chi-squared's with one degree of freedom. `why_open` says why each end may be missing.
    pub(super) fn of(
        terrain: &Terrain<'_>,
        track: &Track<'_>,
        held: usize,
        quantile: f64,
        why_open: [&str; 2],
    ) -> Self {
        let name = terrain.free.names().swap_remove(held);
        let value = |place: f64| terrain.axes[held].value(place);
        let (curve, widening) = if terrain.objective.is_exact() {
            (track.curve(), 0.0)
        } else {
            smoothed(track, quantile)
        };
        let (peak, top) = highest(&curve);
        let threshold = top - quantile / 2.0 - widening;
        let ends = crossings(&curve, threshold);

        let mut warnings = Vec::new();
        let furthest = [curve[0].0, curve[curve.len() - 1].0];
        for (side, word) in ["lower", "upper"].into_iter().enumerate() {
            if ends[side].is_none() {
                warnings.push(format!(
                    "the interval of {name} has no {word} end: the likelihood is still high at {}, {}",
                    five_digits(value(furthest[side])),
                    why_open[side]
                ));
            }
        }
        let [low, high] = [ends[0].unwrap_or(furthest[0]), ends[1].unwrap_or(furthest[1])];
        let dips =
            |point: &(f64, f64)| low < point.0 && point.0 < high && point.1 < threshold - 0.1;
        if curve.iter().any(dips) {
            warnings.push(format!(
                "the profile of {name} has more than one peak, so the interval holds values that the data rule out"
            ));
        }
        let near_the_top = track.stations.iter().filter(|own| own.score.value > threshold - 2.0);
        let noise = near_the_top.map(|own| own.score.standard_error).fold(0.0, f64::max);
        if noise > NOISY_POINT || widening > MUCH_WIDER * quantile / 2.0 {
            warnings.push(format!(
                "the profile of {name} is noisy, so its interval is rough, and may end too soon; use more particles"
            ));
        }

        let mut points = Vec::new();
        for station in &track.stations {
            points.push(ProfilePoint {
                value: value(station.place),
                log_likelihood: station.score,
                values: terrain.own_values(track.whole(station).as_slice()),
            });
        }
        Self {
            parameter: name,
            points,
            curve: curve.iter().map(|&(place, height)| (value(place), height)).collect(),
            estimate: value(peak),
            threshold,
            interval: ends.map(|end| end.map(value)),
            warnings,
        }
    }
}

fn highest(curve: &[(f64, f64)]) -> (f64, f64) {
    curve.iter().copied().fold(curve[0], |best, point| if point.1 > best.1 { point } else { best })
}

/// The curve, and what its noise adds to the cutoff. Stations far below stay as they are.
fn smoothed(track: &Track<'_>, quantile: f64) -> (Vec<(f64, f64)>, f64) {
    let raw = track.curve();
    let floor = highest(&raw).1 - quantile / 2.0 - FAR_BELOW;
    let near: Vec<(f64, f64)> = raw.iter().copied().filter(|point| point.1 > floor).collect();
    let errors = track.stations.iter().filter(|own| own.score.value > floor);
    let variance =
        errors.map(|own| own.score.standard_error.powi(2)).sum::<f64>() / near.len() as f64;
    // Unsmoothed, an end is off by the errors of two points.
    let Some(smoother) = Smoother::new(&near) else { return (raw, 2.0 * variance.sqrt()) };

    let mut curve = Vec::new();
    for (index, &(place, height)) in raw.iter().enumerate() {
        if !(height > floor) {
            curve.push((place, height));
            continue;
        }
        curve.push((place, smoother.at(place).unwrap_or(height)));
        let Some(next) = raw.get(index + 1).filter(|next| next.1 > floor) else { continue };
        for step in 1..SUBDIVISIONS {
            let between = place + (next.0 - place) * step as f64 / SUBDIVISIONS as f64;
            curve.extend(smoother.at(between).map(|height| (between, height)));
        }
    }
    let widening = smoother.widening(highest(&curve).0, quantile, variance);
    (curve, widening)
}

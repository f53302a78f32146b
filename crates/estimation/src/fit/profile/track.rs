//! The points of a profile, and the climb at each.

use corpuscle_core::internal::product;
use corpuscle_core::{Estimate, Result};
use nalgebra::{DMatrix, DVector};

use crate::Axis;
use crate::fit::climb::{Climb, Mover};
use crate::fit::holding::holding;
use crate::fit::surface::{Frame, Seeds};
use crate::fit::terrain::Terrain;

/// Plain filters that a point is scored by.
const SCORING_RUNS: usize = 16;

/// The best that the other parameters can do, with the profiled one at a place.
#[derive(Clone)]
pub(super) struct Station {
    pub place: f64,
    /// Of the other parameters.
    others: Frame,
    /// −∞ where no run succeeds.
    pub score: Estimate,
}

pub(super) struct Track<'a> {
    held: usize,
    pub axis: Axis,
    top: Station,
    /// The held parameter's standard error, and how the others follow it, by the curvature at the top.
    pub error: f64,
    slopes: DVector<f64>,
    /// In order of place. The top is one of them.
    pub stations: Vec<Station>,
    seeds: Seeds,
    /// Is shown the free parameters' values at each station.
    report: &'a dyn Fn(Vec<f64>),
}

impl<'a> Track<'a> {
    pub fn new(
        axes: &[Axis],
        held: usize,
        (frame, score): (&Frame, Estimate),
        seed: u64,
        report: &'a dyn Fn(Vec<f64>),
    ) -> Self {
        let covariance = product(&frame.directions, &frame.directions.transpose());
        let variance = covariance[(held, held)];
        let slopes = covariance.column(held).remove_row(held) / variance;
        let mut left: DMatrix<f64> = covariance.remove_row(held).remove_column(held);
        left.ger(-variance, &slopes, &slopes, 1.0);

        let mut other_axes = axes.to_vec();
        let axis = other_axes.remove(held);
        let mut others = Frame::new(&other_axes, frame.at.clone().remove_row(held).data.into());
        if let Some(factor) = left.cholesky() {
            others.directions = factor.unpack();
        }
        let top = Station { place: frame.at[held], others, score };
        let stations = vec![top.clone()];
        Self {
            held,
            axis,
            top,
            error: variance.sqrt(),
            slopes,
            stations,
            seeds: Seeds::new(seed),
            report,
        }
    }

    /// All the parameters' places at a station.
    pub fn whole(&self, station: &Station) -> DVector<f64> {
        station.others.at.clone().insert_row(self.held, station.place)
    }

    pub fn highest(&self) -> &Station {
        let by_score = |a: &&Station, b: &&Station| a.score.value.total_cmp(&b.score.value);
        self.stations.iter().max_by(by_score).unwrap_or(&self.top)
    }

    pub fn fall(&self, station: &Station) -> f64 {
        self.top.score.value - station.score.value
    }

    /// Climbs at a place, from the best of what the nearest stations suggest.
    pub fn visit(&self, terrain: &Terrain<'_>, place: f64) -> Result<Station> {
        let mut nearest: Vec<&Station> =
            self.stations.iter().filter(|own| own.score.value.is_finite()).collect();
        nearest.sort_by(|a, b| (a.place - place).abs().total_cmp(&(b.place - place).abs()));
        let from = nearest.first().copied().unwrap_or(&self.top);
        let distance = place - from.place;
        let mut guesses = vec![from.others.at.clone(), &from.others.at + &self.slopes * distance];
        if let Some(next) = nearest.get(1) {
            let slopes = (&next.others.at - &from.others.at) / (next.place - from.place);
            guesses.push(&from.others.at + slopes * distance);
        }
        // A parameter that was on a bound would stay there, as that is flat on the scale searched.
        guesses.push(self.top.others.at.clone());

        let mut others = from.others.clone();
        if !others.at.is_empty() {
            terrain.with_climb(&self.seeds, &|_| (), |climb| {
                holding(climb, self.held, place, |climb| settle(climb, guesses, &mut others))
            })?;
        }
        let mut station = Station { place, others, score: from.score };
        self.score(terrain, &mut station)?;
        (self.report)(terrain.own_values(self.whole(&station).as_slice()));
        Ok(station)
    }

    fn score(&self, terrain: &Terrain<'_>, station: &mut Station) -> Result<()> {
        station.score = terrain.score(&self.whole(station), SCORING_RUNS, self.seeds.next())?;
        Ok(())
    }

    pub fn insert(&mut self, station: Station) {
        let index = self.stations.partition_point(|own| own.place < station.place);
        self.stations.insert(index, station);
    }

    /// Adds a station, unless there is one at that place.
    pub fn add(&mut self, terrain: &Terrain<'_>, place: f64) -> Result<()> {
        if self.stations.iter().all(|own| own.place != place) {
            self.insert(self.visit(terrain, place)?);
        }
        Ok(())
    }

    /// Adds these places, those nearest the top first, so that each has a neighbour to start from.
    pub fn add_all(&mut self, terrain: &Terrain<'_>, mut places: Vec<f64>) -> Result<()> {
        places.sort_by(|a, b| (a - self.top.place).abs().total_cmp(&(b - self.top.place).abs()));
        places.into_iter().try_for_each(|place| self.add(terrain, place))
    }

    /// Adds a station at a point that is known to be a peak, such as another start's end.
    pub fn add_peak(&mut self, at: DVector<f64>, score: Estimate) {
        let others = Frame { at: at.clone().remove_row(self.held), ..self.top.others.clone() };
        if self.stations.iter().all(|own| own.place != at[self.held]) {
            self.insert(Station { place: at[self.held], others, score });
        }
    }

    /// Scores every station afresh, as after a change of the particles.
    pub fn rescore(&mut self, terrain: &Terrain<'_>) -> Result<()> {
        let mut stations = self.stations.clone();
        stations.iter_mut().try_for_each(|station| self.score(terrain, station))?;
        self.stations = stations;
        Ok(())
    }

    /// Places and heights.
    pub fn curve(&self) -> Vec<(f64, f64)> {
        self.stations.iter().map(|station| (station.place, station.score.value)).collect()
    }
}

/// Moves the frame to the highest guess, and climbs from there.
fn settle(climb: &Climb<'_>, guesses: Vec<DVector<f64>>, frame: &mut Frame) -> Result<()> {
    let surface = climb.surface;
    let seeds = surface.seeds.take(surface.tuning().fewest_seeds);
    let mut highest = f64::NEG_INFINITY;
    for guess in guesses {
        let guess = surface.confined(guess);
        let height = surface.mean_height(&guess, &seeds)?;
        if height > highest {
            highest = height;
            frame.at = guess;
        }
    }
    if !highest.is_finite() {
        return Ok(());
    }
    climb.roughly(frame)?;
    // What scoring leaves is much the same at every point, and the rest of it would cost several times as much.
    if !matches!(climb.mover, Mover::Scoring) {
        climb.precisely(frame)?;
    }
    Ok(())
}

/// The outermost places where a curve falls through `floor`, on the left and on the right. A fall to nothing
/// is put halfway.
pub(super) fn crossings(curve: &[(f64, f64)], floor: f64) -> [Option<f64>; 2] {
    let between = |inside: usize, outside: usize| {
        let (from, above) = curve[inside];
        let (to, below) = *curve.get(outside)?;
        let share = if below.is_finite() { (above - floor) / (above - below) } else { 0.5 };
        Some(from + share * (to - from))
    };
    let first = curve.iter().position(|point| point.1 >= floor);
    let last = curve.iter().rposition(|point| point.1 >= floor);
    [
        first.and_then(|first| between(first, first.checked_sub(1)?)),
        last.and_then(|last| between(last, last + 1)),
    ]
}

//! Keeping each datum's effect to the states near it.

use corpuscle_core::{Error, Range, Result};

/// The taper ends at this many radii, which gives it the curvature of a normal bell whose sd is one radius.
const REACH: f64 = 3.651_483_716_701_107;

/// Where each state and each datum lies, so that a small ensemble's chance correlations between distant ones
/// are cut.
///
/// A datum's effect fades with distance as in Gaspari and Cohn, *Construction of correlation functions in two and
/// three dimensions*. It is 0.64 at one radius, and ends at 3.65.
#[derive(Clone, Debug)]
#[must_use]
pub struct Localisation {
    radius: f64,
    /// The states' coordinates, and then the data's.
    places: Vec<Vec<f64>>,
    states: usize,
    /// For each axis, infinite unless it wraps round.
    periods: Vec<f64>,
    has_ties: bool,
}

impl Localisation {
    /// From each one's coordinates. One that has none is near everything.
    pub fn new(radius: f64, states: &[impl AsRef<[f64]>], data: &[impl AsRef<[f64]>]) -> Self {
        let mut places: Vec<Vec<f64>> = states.iter().map(|own| own.as_ref().to_vec()).collect();
        places.extend(data.iter().map(|own| own.as_ref().to_vec()));
        let axes = places.iter().map(Vec::len).max().unwrap_or(0);
        let periods = vec![f64::INFINITY; axes];
        Self { radius, places, states: states.len(), periods, has_ties: false }
    }

    /// Makes the axes wrap round at these lengths. One whose length is infinite does not.
    pub fn periods(self, periods: &[f64]) -> Self {
        Self { periods: periods.to_vec(), ..self }
    }

    /// Records whether the model is known to tie distant states together.
    #[doc(hidden)]
    pub fn with_ties(self, has_ties: bool) -> Self {
        Self { has_ties, ..self }
    }

    pub(super) fn radius(&self) -> f64 {
        self.radius
    }

    fn check(&self) -> Result<()> {
        Range::POSITIVE.check("the localisation's radius", self.radius)?;
        if !self.periods.iter().all(|period| *period > 0.0) {
            return Err(Error::invalid("the localisation's periods", "must be above 0"));
        }
        let is_sound = |place: &Vec<f64>| {
            (place.is_empty() || place.len() == self.periods.len())
                && place.iter().all(|coordinate| coordinate.is_finite())
        };
        if !self.places.iter().all(is_sound) {
            let reason = "must each have a finite coordinate for every axis, or none";
            return Err(Error::invalid("the localisation's places", reason));
        }
        Ok(())
    }

    /// How far apart two places are.
    #[doc(hidden)]
    pub fn distance(periods: &[f64], one: &[f64], other: &[f64]) -> f64 {
        let mut squares = 0.0;
        for ((a, b), period) in one.iter().zip(other).zip(periods) {
            let mut apart = (a - b).abs();
            if apart > *period {
                apart %= period;
            }
            let shortest = apart.min(period - apart);
            squares += shortest * shortest;
        }
        squares.sqrt()
    }
}

/// The places in the order of their first coordinate, so that a datum looks only at those within its reach.
#[derive(Clone, Debug)]
pub(super) struct Neighbourhoods {
    localisation: Localisation,
    /// Each first coordinate, with the place's number.
    sorted: Vec<(f64, usize)>,
    unplaced: Vec<usize>,
}

impl Neighbourhoods {
    pub fn new(localisation: &Localisation) -> Result<Self> {
        localisation.check()?;
        let mut localisation = localisation.clone();
        let mut sorted = Vec::new();
        let mut unplaced = Vec::new();
        for (number, place) in localisation.places.iter_mut().enumerate() {
            let Some(first) = place.first_mut() else {
                unplaced.push(number);
                continue;
            };
            if localisation.periods[0].is_finite() {
                *first = first.rem_euclid(localisation.periods[0]);
            }
            sorted.push((*first, number));
        }
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Self { localisation, sorted, unplaced })
    }

    pub fn check_sizes(&self, states: usize, data: usize) -> Result<()> {
        let Localisation { places, states: own_states, .. } = &self.localisation;
        let own_data = places.len() - own_states;
        if (*own_states, own_data) == (states, data) {
            return Ok(());
        }
        let reason =
            format!("places {own_states} states and {own_data} data, not {states} and {data}");
        Err(Error::invalid("the localisation", reason))
    }

    /// The states that are near everything.
    pub fn shared_states(&self) -> impl Iterator<Item = usize> {
        self.unplaced.iter().copied().filter(|&number| number < self.localisation.states)
    }

    pub fn cuts_ties(&self) -> bool {
        self.localisation.has_ties || !self.unplaced.is_empty()
    }

    pub fn is_placed(&self, number: usize) -> bool {
        !self.localisation.places[number].is_empty()
    }

    /// Lists the places that this one reaches, each with its taper.
    pub fn list(&self, number: usize, near: &mut Vec<(usize, f64)>) {
        let Localisation { radius, places, periods, .. } = &self.localisation;
        near.clear();
        let place = &places[number];
        let Some(&first) = place.first() else {
            return near.extend((0..places.len()).map(|other| (other, 1.0)));
        };
        near.extend(self.unplaced.iter().map(|&other| (other, 1.0)));
        let reach = REACH * radius;
        let mut add = |low: f64, high: f64| {
            let start = self.sorted.partition_point(|(own, _)| *own < low);
            for &(_, other) in self.sorted[start..].iter().take_while(|(own, _)| *own <= high) {
                let distance = Localisation::distance(periods, place, &places[other]);
                if distance < reach {
                    near.push((other, taper(2.0 * distance / reach)));
                }
            }
        };
        let period = periods[0];
        if 2.0 * reach >= period {
            return add(f64::NEG_INFINITY, f64::INFINITY);
        }
        add(first - reach, first + reach);
        if period.is_finite() {
            add(first - reach + period, f64::INFINITY);
            add(f64::NEG_INFINITY, first + reach - period);
        }
    }
}

/// From 1 at 0, to 0 at 2.
fn taper(r: f64) -> f64 {
    if r <= 1.0 {
        return 1.0 + r * r * (-5.0 / 3.0 + r * (5.0 / 8.0 + r * (0.5 - r / 4.0)));
    }
    let left = (2.0 - r) * (2.0 - r);
    left * left * (r * r + 2.0 * r - 0.5) / (12.0 * r)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_taper_is_continuous_and_starts_like_a_bell() {
        assert!((taper(1.0) - taper(1.0 + 1e-12)).abs() < 1e-11);
        assert_eq!([taper(0.0), taper(2.0)], [1.0, 0.0]);
        let at = |radii: f64| taper(2.0 * radii / REACH);
        assert!((at(0.01) - (-0.5e-4f64).exp()).abs() < 1e-6);
        assert!((at(1.0) - 0.64).abs() < 0.005);
    }

    #[test]
    fn a_place_reaches_just_those_that_a_full_search_finds() {
        let mut places: Vec<Vec<f64>> =
            (0..120).map(|k| vec![f64::from(k % 30 - 7), f64::from(k / 30)]).collect();
        places.push(Vec::new());
        for (radius, period) in [(1.0, 30.0), (1.0, f64::INFINITY), (4.0, 30.0), (5.0, 30.0)] {
            let periods = [period, 4.0];
            let localisation = Localisation::new(radius, &places, &[[0.0; 2]; 0]).periods(&periods);
            let neighbourhoods = Neighbourhoods::new(&localisation).unwrap();
            let mut near = Vec::new();
            for (number, place) in places.iter().enumerate() {
                neighbourhoods.list(number, &mut near);
                near.sort_by_key(|(other, _)| *other);
                let is_near = |other: &usize| {
                    Localisation::distance(&periods, place, &places[*other]) < REACH * radius
                };
                assert!(near.iter().map(|own| own.0).eq((0..places.len()).filter(is_near)));
            }
        }
    }
}

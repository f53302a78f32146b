//! How far apart the rows of a regular series are.

use serde::{Deserialize, Serialize};

use super::calendar::{DAY, HOUR, day_of, is_night_of_change, weekday_of};
use super::packed::are_packed;
use super::stamp::{Moment, Scale};

/// A step may miss a multiple of the usual one by this share of it, through rounding or jitter.
const SLACK: f64 = 0.15;
/// Nearly all steps must be multiples of the usual one.
const ON_THE_GRID: f64 = 0.9;
/// Open days in a row that may be absent as holidays.
const LONGEST_HOLIDAY: u64 = 6;
/// Only a step of up to this many days shows that the days within it are closed.
const LONG_WEEKEND: i64 = 4;
/// The times that a day other than a whole weekend must be passed over, to be taken as closed.
const SKIPS_TO_BE_CLOSED: usize = 3;
const EVERY_DAY: [bool; 7] = [true; 7];

/// What a series' steps are counted in. The names are part of a checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Unit {
    /// The times' own numbers, or seconds.
    Plain,
    /// Days of the local calendar, on the weekdays that are open, from Monday.
    Days([bool; 7]),
    Months,
}

/// The step of a regular series. The names of the fields are part of a checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spacing {
    pub(super) unit: Unit,
    pub(super) step: f64,
}

impl Unit {
    fn of(moments: &[Moment]) -> Self {
        if !matches!(moments[0].scale, Scale::Calendar(_)) {
            return Self::Plain;
        }
        let days: Vec<i64> = moments.iter().map(|moment| day_of(moment.local)).collect();
        let steps = || days.windows(2).map(|pair| (pair[1] - pair[0]).abs());
        let shortest = steps().min().unwrap_or(0);
        let by_months = shortest >= 25 && !(steps().all(|step| step % 28 == 0) && days.len() > 2);
        if by_months && moments.windows(2).all(|pair| pair[0].month() != pair[1].month()) {
            return Self::Months;
        }
        match shortest {
            0 => Self::Plain,
            1 => Self::Days(open_days(&days)),
            _ => Self::Days(EVERY_DAY),
        }
    }

    /// The units from one time to another, which may be earlier.
    fn between(self, first: &Moment, second: &Moment) -> f64 {
        match self {
            Self::Plain => (second.at - first.at).abs(),
            Self::Months => (second.month() - first.month()).abs() as f64,
            Self::Days(open) => {
                let earlier = day_of(first.local.min(second.local));
                let later = day_of(first.local.max(second.local));
                let weeks = (later - earlier) / 7;
                // The later day has a row, so it counts even if it is a closed one.
                let counts = |day: &i64| *day == later || open[weekday_of(*day)];
                let rest = (earlier + 7 * weeks + 1..=later).filter(counts).count();
                (weeks as usize * open.iter().filter(|open| **open).count() + rest) as f64
            }
        }
    }
}

/// The weekdays on which a daily series has rows, or has had no chance to.
fn open_days(days: &[i64]) -> [bool; 7] {
    let mut seen = [false; 7];
    let mut skips = [0; 7];
    for &day in days {
        seen[weekday_of(day)] = true;
    }
    for pair in days.windows(2).filter(|pair| (pair[1] - pair[0]).abs() <= LONG_WEEKEND) {
        for day in pair[0].min(pair[1]) + 1..pair[0].max(pair[1]) {
            skips[weekday_of(day)] += 1;
        }
    }
    let has_weekends = (5..7).all(|day| !seen[day] && skips[day] > 0);
    std::array::from_fn(|day| {
        seen[day] || !(skips[day] >= SKIPS_TO_BE_CLOSED || (day >= 5 && has_weekends))
    })
}

impl Spacing {
    /// `None` if the steps are not multiples of any one of them.
    pub fn of(moments: &[Moment]) -> Option<Self> {
        if moments.len() < 2 || moments[0].scale == Scale::Ordinal {
            return None;
        }
        if moments[0].scale == Scale::Number
            && are_packed(&moments.iter().map(|moment| moment.at).collect::<Vec<_>>())
        {
            return None;
        }
        let unit = Unit::of(moments);
        let mut steps: Vec<f64> =
            moments.windows(2).map(|pair| unit.between(&pair[0], &pair[1])).collect();
        steps.sort_unstable_by(f64::total_cmp);
        let fits = |usual: &f64| {
            let on_the_grid =
                steps.iter().filter(|step| multiple(**step, *usual).is_some()).count();
            on_the_grid as f64 >= ON_THE_GRID * steps.len() as f64
        };
        // A few odd short steps do not make all the others holes.
        let short = steps[((1.0 - ON_THE_GRID) * steps.len() as f64) as usize];
        let like_it: Vec<f64> =
            steps.iter().copied().filter(|step| multiple(*step, short) == Some(1)).collect();
        let step = *like_it.get(like_it.len() / 2)?;
        fits(&step).then_some(Self { unit, step })
    }

    /// How many times are absent between two neighbours; `None` if the step is no multiple of the usual.
    #[inline(always)]
    pub(super) fn absent(&self, first: &Moment, second: &Moment) -> Option<u64> {
        if matches!(self.unit, Unit::Plain) && second.at - first.at == self.step {
            return Some(0);
        }
        self.count_absent(*first, *second)
    }

    fn count_absent(&self, first: Moment, second: Moment) -> Option<u64> {
        let mut length = self.unit.between(&first, &second);
        let later = first.local.max(second.local);
        let lacks_an_hour =
            self.unit == Unit::Plain && multiple(length - HOUR, self.step) == Some(1);
        if lacks_an_hour
            && second.lacks_zone
            && is_night_of_change(later)
            && later.rem_euclid(DAY) >= 2.0 * HOUR
        {
            // The clocks went forward.
            length -= HOUR;
        }
        Some(multiple(length, self.step)? - 1)
    }

    /// Whether so many absent times are nothing to remark on.
    pub(super) fn is_holiday(&self, absent: u64) -> bool {
        matches!(self.unit, Unit::Days(open) if open != EVERY_DAY) && absent <= LONGEST_HOLIDAY
    }

    /// Whether a run could have saved it.
    pub fn is_sound(&self) -> bool {
        self.step > 0.0 && self.unit != Unit::Days([false; 7])
    }
}

/// `length` as a whole number of steps, from 1.
fn multiple(length: f64, step: f64) -> Option<u64> {
    let count = (length / step).round();
    (count >= 1.0 && (length / step - count).abs() <= SLACK).then_some(count as u64)
}

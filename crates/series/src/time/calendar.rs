//! Dates as seconds from the start of 2000, and the nights on which clocks change.

use jiff::SignedDuration;
use jiff::civil::{self, ISOWeekDate, Weekday};

pub(super) const HOUR: f64 = 3600.0;
pub(super) const DAY: f64 = 24.0 * HOUR;
const YEAR: f64 = 365.2425 * DAY;

const EPOCH: civil::Date = civil::date(2000, 1, 1);

/// A time from which steps can be measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Instant {
    /// A plain number.
    Number(f64),
    /// A date, as seconds from the start of 2000. A month or another period stands for its start.
    Date(f64),
}

impl Instant {
    /// The number itself, or the year and the share of it that has gone by.
    pub fn in_years(self) -> f64 {
        match self {
            Self::Number(number) => number,
            Self::Date(seconds) => {
                let date = date_at(seconds);
                let length = DAY * f64::from(date.days_in_year());
                f64::from(date.year()) + (seconds - seconds_of(date.first_of_year())) / length
            }
        }
    }

    /// As far after this one as it is after `before`. Dates that are whole months apart stay so.
    #[must_use]
    pub fn next_after(self, before: Self) -> Self {
        let (Self::Date(before), Self::Date(last)) = (before, self) else {
            return Self::Number(2.0 * self.in_years() - before.in_years());
        };
        let [earlier, later] = [before, last].map(date_at);
        let are_ends = [earlier, later].iter().all(|date| *date == date.last_of_month());
        let months = 12 * i64::from(later.year() - earlier.year())
            + i64::from(later.month() - earlier.month());
        // Four weeks from the start of a February are weeks, unless they are the first of two months.
        let is_same_day =
            earlier.day() == later.day() && (later.day() == 1 || last - before != 28.0 * DAY);
        let next = jiff::Span::new().try_months(months).and_then(|span| later.checked_add(span));
        match next {
            Ok(next) if months > 0 && (are_ends || is_same_day) => Self::Date(
                seconds_of(if are_ends { next.last_of_month() } else { next })
                    + last.rem_euclid(DAY),
            ),
            _ => Self::Date(2.0 * last - before),
        }
    }
}

/// A date is in the international form, to the second.
impl std::fmt::Display for Instant {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Date(seconds) => {
                let clock = civil::Time::midnight()
                    .wrapping_add(SignedDuration::from_secs(seconds.rem_euclid(DAY) as i64));
                write!(f, "{} {clock}", date_at(seconds))
            }
        }
    }
}

pub(super) fn seconds_of(date: civil::Date) -> f64 {
    date.duration_since(EPOCH).as_secs() as f64
}

/// The number of whole days, which is negative before 2000.
pub(super) fn day_of(seconds: f64) -> i64 {
    (seconds / DAY).floor() as i64
}

pub(super) fn date_at(seconds: f64) -> civil::Date {
    EPOCH.saturating_add(SignedDuration::from_secs(day_of(seconds).saturating_mul(DAY as i64)))
}

/// From 0 for Monday to 6 for Sunday.
pub(super) fn weekday_of(day: i64) -> usize {
    (day + i64::from(EPOCH.weekday().to_monday_zero_offset())).rem_euclid(7) as usize
}

pub(super) fn decimal_year(seconds: f64) -> f64 {
    2000.0 + seconds / YEAR
}

/// The Monday of a week. Agencies that count weeks from Sunday have a week 0, or a week 53 in years
/// where the standard has none. Those are placed between their neighbours.
pub(super) fn start_of_week(year: i16, week: i8) -> Option<civil::Date> {
    let monday = |week| ISOWeekDate::new(year, week, Weekday::Monday).ok().map(|week| week.date());
    let three_days = SignedDuration::from_hours(72);
    match week {
        0 => monday(1)?.checked_sub(three_days).ok(),
        53 => monday(53).or_else(|| monday(52)?.checked_add(three_days).ok()),
        _ => monday(week),
    }
}

/// Whether clocks somewhere change at about this local time: early on a Sunday of spring or autumn.
pub(super) fn is_night_of_change(local: f64) -> bool {
    let date = date_at(local);
    let is_in_season = match date.month() {
        3 => date.day() >= 8,
        4 | 11 => date.day() <= 7,
        9 => date.day() >= 24,
        10 => date.day() <= 7 || date.day() >= 25,
        _ => false,
    };
    is_in_season && date.weekday() == Weekday::Sunday && local.rem_euclid(DAY) <= 4.0 * HOUR
}

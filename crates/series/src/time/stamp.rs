//! A row's time: as it is written, and as a point on a line.

use super::calendar::{DAY, Instant, date_at, decimal_year, is_night_of_change, seconds_of};
use super::date::{Date, Spelling};
use crate::cell::number;
use crate::{DateOrder, Decimal, Period};

/// Whole numbers in this range may be years.
const YEARS: std::ops::RangeInclusive<f64> = 1000.0..=2200.0;

/// A time as it is written. 202401 is both a number and a date.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stamp {
    /// Its value with a decimal point, and with a decimal comma.
    numbers: [Option<f64>; 2],
    date: Option<Date>,
    /// Whether its size says only which of two is later.
    pub(super) is_ordinal: bool,
}

/// One way to read a column's stamps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    Number(Decimal),
    Date(Spelling),
}

/// What kind of line a [`Moment`] lies on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scale {
    Number,
    Ordinal,
    Calendar(Period),
    /// Times of day, which start again at midnight.
    Clock,
    /// Days without a year, which start again in January.
    Yearless,
}

/// A time under one reading.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moment {
    /// The number itself, or seconds on a line that never turns back.
    pub(super) at: f64,
    /// The same as the local clock and calendar show it.
    pub(super) local: f64,
    pub(super) scale: Scale,
    /// Whether it has a time of day that does not tell summer time from winter time.
    pub(super) lacks_zone: bool,
}

impl Moment {
    /// The number itself, or a decimal year.
    pub fn as_number(&self) -> f64 {
        if self.is_date() { decimal_year(self.at) } else { self.at }
    }

    pub fn instant(&self) -> Option<Instant> {
        match self.scale {
            Scale::Ordinal => None,
            Scale::Number => Some(Instant::Number(self.at)),
            _ => Some(Instant::Date(self.at)),
        }
    }

    pub fn is_date(&self) -> bool {
        !matches!(self.scale, Scale::Number | Scale::Ordinal)
    }
}

/// Drops a footnote's mark, as in `2023*`, `2023 (p)`, `2023 est.` or `2023 [YR2023]`.
pub(crate) fn without_mark(text: &str) -> Option<&str> {
    const WORDS: [&str; 6] =
        ["estimated", "forecast", "provisional", "preliminary", "projected", "revised"];
    let is_remark = |word: &str| {
        let stem = word.trim_end_matches('.').to_lowercase();
        word.ends_with(')')
            || (stem.len() >= 3 && WORDS.iter().any(|known| known.starts_with(&stem)))
    };
    let bare = match (text.rfind(['(', '[']), text.rsplit_once(' ')) {
        (Some(bracket), _) if text.ends_with([')', ']']) => &text[..bracket],
        (_, Some((before, word))) if is_remark(word) => before,
        _ => text.trim_end_matches(['*', '†', '¹', '²', '³', 'p', 'P', 'r', 'R', 'e', 'E']),
    };
    (bare.len() < text.len()).then_some(bare.trim_end())
}

/// Whether a number could be a date too: 202401, 20240131, 2024013123 or 01.2024.
fn may_be_a_date(text: &str) -> bool {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    match text.split_once('.') {
        None => matches!(text.len(), 6 | 8 | 10 | 12 | 14) && is_digits(text),
        Some((month, year)) => {
            month.len() <= 2
                && year.len() == 4
                && (year.starts_with("19") || year.starts_with("20"))
        }
    }
}

impl Stamp {
    /// `None` if it is no time.
    #[inline]
    pub fn parse(text: &str) -> Option<Self> {
        // The commonest kind of date is spared the general way's many tries.
        if let Some((date, _)) = Date::international(text.as_bytes()) {
            return Some(Self { numbers: [None; 2], date: Some(date), is_ordinal: false });
        }
        Self::parse_any(text)
    }

    fn parse_any(text: &str) -> Option<Self> {
        Self::parse_whole(text).or_else(|| Self::parse_whole(without_mark(text)?))
    }

    fn parse_whole(text: &str) -> Option<Self> {
        let in_mark = |decimal| number(text, decimal).filter(|time| time.is_finite());
        let numbers = [Decimal::Point, Decimal::Comma].map(in_mark);
        let is_number = numbers != [None; 2];
        let date = if is_number && !may_be_a_date(text) { None } else { Date::parse(text) };
        if !is_number && date.is_none() {
            // A thirteenth month is how some agencies write the whole year.
            return Self::parse_whole(text.strip_suffix("M13")?.trim_end_matches([' ', '-']));
        }
        Some(Self { numbers, date, is_ordinal: false })
    }

    /// From counters such as a day and an hour, the slowest first. Each later one is squeezed
    /// into the unit above it.
    pub fn nested<'a>(cells: impl DoubleEndedIterator<Item = &'a str>) -> Option<Self> {
        let mut inner = 0.0;
        for cell in cells.rev() {
            let stamp = Self::parse(cell)?;
            let moment = stamp.readings(None).find_map(|reading| stamp.read(reading, None))?;
            let size = if moment.is_date() { moment.at / DAY } else { moment.at };
            inner = size + inner / (2.0 + 2.0 * f64::abs(inner));
        }
        Some(Self { numbers: [Some(inner); 2], date: None, is_ordinal: true })
    }

    /// For a number that counts down, such as years before the present.
    pub fn negated(self) -> Self {
        Self { numbers: self.numbers.map(|number| Some(-number?)), date: None, is_ordinal: true }
    }

    pub fn may_be_date(&self) -> bool {
        self.date.is_some()
    }

    pub fn may_be_number(&self) -> bool {
        self.numbers != [None; 2]
    }

    pub fn is_time_of_day(&self) -> bool {
        self.date.is_some_and(|date| date.is_time_of_day())
    }

    /// Whether it has no zone, and lies in a night on which some clocks change.
    pub fn may_come_twice(&self) -> bool {
        let mut moments = self.readings(None).filter_map(|reading| self.read(reading, None));
        moments.any(|moment| moment.lacks_zone && is_night_of_change(moment.local))
    }

    pub fn is_year(&self) -> bool {
        self.numbers[0].is_some_and(|year| YEARS.contains(&year) && year.fract() == 0.0)
    }

    /// Whether it is written as a date or a year.
    pub fn is_on_the_calendar(&self) -> bool {
        self.may_be_date() || self.is_year()
    }

    /// The periods that it may stand for, the likeliest first.
    pub fn periods(&self) -> impl Iterator<Item = Period> {
        let period = |reading| match self.read(reading, None)?.scale {
            Scale::Calendar(period) => Some(period),
            Scale::Yearless => Some(Period::Day),
            _ => self.is_year().then_some(Period::Year),
        };
        self.readings(None).filter_map(period)
    }

    /// The readings that a series which starts with this stamp may have, the likeliest first.
    pub(super) fn readings(
        &self,
        order: Option<DateOrder>,
    ) -> impl Iterator<Item = Reading> + use<> {
        let spellings = self.date.map(|date| date.spellings()).into_iter().flatten();
        let allowed =
            spellings.filter(move |spelling| order.is_none_or(|order| order == spelling.order));
        allowed.map(Reading::Date).chain([Decimal::Point, Decimal::Comma].map(Reading::Number))
    }

    /// `near` is the time before, which settles the century.
    #[inline]
    pub(super) fn read(&self, reading: Reading, near: Option<&Moment>) -> Option<Moment> {
        match reading {
            Reading::Date(spelling) => self.read_as_a_date(spelling, near),
            Reading::Number(decimal) => {
                let at = self.numbers[usize::from(decimal == Decimal::Comma)]?;
                let scale = if self.is_ordinal { Scale::Ordinal } else { Scale::Number };
                Some(Moment { at, local: at, scale, lacks_zone: false })
            }
        }
    }

    fn read_as_a_date(&self, spelling: Spelling, near: Option<&Moment>) -> Option<Moment> {
        let date = self.date.as_ref()?;
        let mut local = date.clock.map_or(0.0, |clock| clock.seconds);
        let mut scale = Scale::Clock;
        if !date.is_time_of_day() {
            let placed =
                date.place(spelling, near.map_or(2000, |near| decimal_year(near.local) as i16))?;
            local += seconds_of(placed.date);
            scale = if placed.has_year { Scale::Calendar(placed.period) } else { Scale::Yearless };
            // A leap day has no place in the common year that the other days are put in.
            if !placed.has_year && placed.date.in_leap_year() {
                local += 364.5 * DAY;
            }
        }
        let offset = date.clock.and_then(|clock| clock.offset);
        let lacks_zone = date.has_clock() && offset.is_none();
        Some(Moment { at: local - offset.unwrap_or(0.0), local, scale, lacks_zone })
    }
}

impl Moment {
    /// The number of whole months from the start of year 0.
    pub(super) fn month(&self) -> i64 {
        let date = date_at(self.local);
        12 * i64::from(date.year()) + i64::from(date.month()) - 1
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Stamp;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(5000))]

        #[test]
        fn the_short_cut_reads_what_the_general_way_does(
            text in "[0-2][0-9]{3}-[01][0-9]-[0-3][0-9]([T ][0-5][0-9]:[0-6][0-9](:[0-6][0-9])?Z?)?"
        ) {
            prop_assert_eq!(format!("{:?}", Stamp::parse(&text)), format!("{:?}", Stamp::parse_any(&text)));
        }
    }
}

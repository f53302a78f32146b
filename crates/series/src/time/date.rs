//! Dates in their common spellings.
//!
//! A date library parses one known format. Here the format is unknown and may fit several
//! [`Spelling`]s, all of which are kept until the rows rule them out.

use jiff::civil;

use super::calendar::start_of_week;
use super::clock::Clock;
use super::words::{Word, meaning};
use crate::digits::narrowed;
use crate::{DateOrder, Period};

const LONGEST_TEXT: usize = 80;
/// Digits alone are a date only with one of these years.
const LIKELY_YEARS: std::ops::RangeInclusive<i64> = 1500..=2200;
/// Stands in for a year that is not given.
const COMMON_YEAR: i16 = 2001;

/// One way to read what a date leaves open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Spelling {
    pub order: DateOrder,
    /// For seasons, the one that starts the year. Otherwise 1 picks the longer period: `2011-12`
    /// as a financial year, and `IV 2011` or `2011 KW04` as a quarter.
    pub variant: i8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Digits {
    value: i64,
    count: usize,
}

/// A date's numbers, not yet assigned to day, month and year, and its time of day.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Date {
    numbers: [Digits; 3],
    count: usize,
    /// The word that places it within its year, and the number that goes with that.
    part: Option<(Word, i8)>,
    pub(super) clock: Option<Clock>,
}

/// Where a date falls.
#[derive(Clone, Copy, Debug)]
pub(super) struct Placed {
    pub date: civil::Date,
    pub period: Period,
    pub has_year: bool,
}

impl Date {
    /// `None` unless some spelling makes it a date or a time of day. A range stands for its start.
    pub fn parse(text: &str) -> Option<Self> {
        Self::parse_one(text).or_else(|| {
            let (start, end) =
                [" - ", " – ", " to "].iter().find_map(|dash| text.split_once(dash))?;
            Self::parse_one(end).and(Self::parse_one(start))
        })
    }

    /// What [`parse`](Self::parse) makes of `2024-01-31`, `2024-01-31 23:59` or `2024-01-31T23:59:59Z`, and its day. `None` leaves the
    /// text to be read in full.
    pub(super) fn international(text: &[u8]) -> Option<(Self, civil::Date)> {
        let (day, rest) = text.split_first_chunk::<10>()?;
        if day[4] != b'-' || day[7] != b'-' {
            return None;
        }
        let digits =
            |part: &[u8]| Some(Digits { value: digits_of(part)?.into(), count: part.len() });
        let numbers = [digits(&day[..4])?, digits(&day[5..7])?, digits(&day[8..])?];
        let placed =
            on_day(numbers[0].value as i16, numbers[1].value, numbers[2].value, Period::Day)?;
        let clock = match rest {
            [] => None,
            [b'T' | b' ', time @ ..] => Some(international_clock(time)?),
            _ => return None,
        };
        Some((Self { numbers, count: 3, part: None, clock }, placed.date))
    }

    /// A quick test for the commonest spelling.
    pub fn is_international(text: &str) -> bool {
        Self::international(text.as_bytes()).is_some()
    }

    fn parse_one(text: &str) -> Option<Self> {
        let text = narrowed(text);
        if text.len() > LONGEST_TEXT || !text.contains(|c: char| c.is_ascii_digit()) {
            return None;
        }
        let text = text.to_lowercase();
        let (calendar, clock) = split_off_clock(&text)?;
        let mut date = Self { clock, ..Self::default() };
        date.read_tokens(calendar)?;
        let can_be_placed = |spelling| date.place(spelling, 2000).is_some();
        (date.is_time_of_day() || date.spellings().any(can_be_placed)).then_some(date)
    }

    pub fn is_time_of_day(&self) -> bool {
        self.count == 0 && self.part.is_none() && self.clock.is_some()
    }

    pub fn has_clock(&self) -> bool {
        self.clock.is_some()
    }

    fn read_tokens(&mut self, mut rest: &str) -> Option<()> {
        // The word, and how many numbers stand before it.
        let mut marker = None;
        loop {
            rest = rest.trim_start_matches(|c: char| c.is_whitespace() || "-/.,'’–:_°".contains(c));
            let Some(first) = rest.chars().next() else { break };
            let is_number = first.is_ascii_digit();
            let ends = |c: char| if is_number { !c.is_ascii_digit() } else { !c.is_alphabetic() };
            let (token, after) = rest.split_at(rest.find(ends).unwrap_or(rest.len()));
            rest = after;
            if is_number {
                *self.numbers.get_mut(self.count)? =
                    Digits { value: token.parse().ok()?, count: token.len() };
                self.count += 1;
                continue;
            }
            match meaning(token)? {
                Word::Filler if token == "fy" || token == "cy" => {
                    self.part = Some((Word::Filler, 0))
                }
                Word::Filler => {}
                // The T between a date and its time.
                Word::Quarter if self.clock.is_some() => {}
                word @ (Word::Month(n) | Word::Season(n) | Word::Roman(n)) => {
                    self.part = Some((word, n))
                }
                word => marker = Some((word, self.count)),
            }
        }
        match (marker, self.part) {
            (None, _) => Some(()),
            (Some((word, _)), Some((Word::Roman(numeral), _))) => {
                self.part = Some((word, numeral));
                Some(())
            }
            (Some((word, position)), None | Some((Word::Filler, _))) => {
                self.take_number_of(word, position)
            }
            _ => None,
        }
    }

    /// Takes the number of a quarter, half or week from beside its word. In `1Q04` it is the shorter.
    fn take_number_of(&mut self, word: Word, position: usize) -> Option<()> {
        let beside = [Some(position), position.checked_sub(1)].into_iter().flatten();
        let is_short = |&index: &usize| index < self.count && self.numbers[index].count <= 2;
        let index = match word {
            Word::Week | Word::WeekOrQuarter => beside.into_iter().find(is_short)?,
            _ => beside.filter(is_short).min_by_key(|&index| self.numbers[index].count)?,
        };
        self.part = Some((word, self.numbers[index].value as i8));
        self.numbers.copy_within(index + 1.., index);
        self.count -= 1;
        Some(())
    }

    /// The spellings that a series which starts with this date may have.
    pub(super) fn spellings(&self) -> impl Iterator<Item = Spelling> + use<> {
        let variants = match self.part {
            Some((Word::Season(_), _)) => 4,
            Some((Word::Roman(_) | Word::WeekOrQuarter, _)) => 2,
            _ if self.spanned_year().is_some() => 2,
            _ => 1,
        };
        let orders = [DateOrder::DayFirst, DateOrder::MonthFirst, DateOrder::YearFirst];
        (0..variants).flat_map(move |variant| orders.map(|order| Spelling { order, variant }))
    }

    /// The first year of `2019/20` or `2019-2020`.
    fn spanned_year(&self) -> Option<Digits> {
        let &[first, second] = &self.numbers[..self.count] else { return None };
        let follows = match (first.count, second.count) {
            (4, 4) => second.value == first.value + 1,
            (4, 2) => second.value == (first.value + 1) % 100,
            _ => false,
        };
        follows.then_some(first)
    }

    /// A year in two digits takes the century nearest to `near`.
    pub(super) fn place(&self, spelling: Spelling, near: i16) -> Option<Placed> {
        let numbers = &self.numbers[..self.count];
        let only_year = || match numbers {
            &[year] => full_year(year, near),
            _ => full_year(self.spanned_year()?, near),
        };
        let starting = |month: i8, period: Period| on_day(only_year()?, month.into(), 1, period);
        let prefers_quarters = spelling.variant == 1;
        match self.part {
            None => self.place_numbers(spelling, near),
            Some((Word::Filler, _)) => starting(1, Period::Year),
            Some((Word::Half, half @ 1..=2)) => starting(6 * half - 5, Period::Half),
            Some((Word::Quarter, quarter @ 1..=4)) => starting(3 * quarter - 2, Period::Quarter),
            Some((Word::Roman(_) | Word::WeekOrQuarter, quarter)) if prefers_quarters => {
                starting(3 * Some(quarter).filter(|n| (1..=4).contains(n))? - 2, Period::Quarter)
            }
            Some((Word::Season(_), season)) => {
                starting(3 * (season - spelling.variant).rem_euclid(4) + 1, Period::Quarter)
            }
            Some((Word::Week | Word::WeekOrQuarter, week)) => in_week(numbers, week, near),
            Some((Word::Month(_) | Word::Roman(_), month)) => {
                in_month(numbers, month, spelling.order, near)
            }
            Some(_) => None,
        }
    }

    fn place_numbers(&self, spelling: Spelling, near: i16) -> Option<Placed> {
        let is_year = |number: Digits| number.count == 4;
        match self.numbers[..self.count] {
            [packed] => unpack(packed, spelling.order),
            [_, _] if spelling.variant == 1 => {
                on_day(full_year(self.spanned_year()?, near)?, 1, 1, Period::Year)
            }
            [year, day] if is_year(year) && day.count == 3 => {
                let first = civil::Date::new(full_year(year, near)?, 1, 1).ok()?;
                let date = first.with().day_of_year(day.value as i16).build().ok()?;
                Some(Placed { date, period: Period::Day, has_year: true })
            }
            [year, month] | [month, year] if is_year(year) && month.count <= 2 => {
                on_day(full_year(year, near)?, month.value, 1, Period::Month)
            }
            [a, b, c] => {
                let [year, month, day] = match spelling.order {
                    _ if is_year(a) => [a, b, c],
                    DateOrder::DayFirst => [c, b, a],
                    DateOrder::MonthFirst => [c, a, b],
                    DateOrder::YearFirst => [a, b, c],
                };
                if month.count > 2 || day.count > 2 {
                    return None;
                }
                on_day(full_year(year, near)?, month.value, day.value, Period::Day)
            }
            _ => None,
        }
    }
}

/// The number that a few digits spell, if they are nothing else.
fn digits_of(text: &[u8]) -> Option<u32> {
    let add = |number: u32, byte: &u8| {
        byte.is_ascii_digit().then(|| 10 * number + u32::from(byte - b'0'))
    };
    text.iter().try_fold(0, add)
}

fn international_clock(text: &[u8]) -> Option<Clock> {
    let (time, offset) = match text.strip_suffix(b"Z") {
        Some(time) => (time, Some(0.0)),
        None => (text, None),
    };
    let seconds = match time {
        [_, _, b':', _, _] => 0,
        [_, _, b':', _, _, b':', _, _] => digits_of(&time[6..])?,
        _ => return None,
    };
    let hours = digits_of(&time[..2])?;
    let minutes = digits_of(&time[3..5])?;
    let is_usual = hours < 24 && minutes < 60 && seconds < 60;
    is_usual.then_some(Clock { seconds: f64::from(3600 * hours + 60 * minutes + seconds), offset })
}

/// The text before any time of day, and that time.
fn split_off_clock(text: &str) -> Option<(&str, Option<Clock>)> {
    if let Some(colon) = text.find(':') {
        let start = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
        // In `1999:04` the colon follows a year.
        if start == 0 && colon == 4 && text.matches(':').count() == 1 {
            return Some((text, None));
        }
        return Some((&text[..start], Some(Clock::parse(&text[start..])?)));
    }
    // 20240131T2359Z, 20240131 2359 and 202401312359.
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let Some((day, rest)) =
        text.split_at_checked(8).filter(|(day, rest)| is_digits(day) && !rest.is_empty())
    else {
        return Some((text, None));
    };
    let rest = rest.trim_start_matches(['t', ' ', '_', '-']);
    let (digits, zone) =
        rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
    if !matches!(digits.len(), 2 | 4 | 6) || &digits[..2] > "24" {
        return None;
    }
    let digits = format!("{digits:0<6}");
    let clock =
        Clock::parse(&format!("{}:{}:{}{zone}", &digits[..2], &digits[2..4], &digits[4..]))?;
    Some((day, Some(clock)))
}

fn full_year(year: Digits, near: i16) -> Option<i16> {
    match year.count {
        4 => Some(year.value as i16),
        2 => {
            let centuries = ((f64::from(near) - year.value as f64) / 100.0).round();
            Some(year.value as i16 + 100 * centuries as i16)
        }
        _ => None,
    }
}

fn on_day(year: i16, month: i64, day: i64, period: Period) -> Option<Placed> {
    let date = civil::Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some(Placed { date, period, has_year: true })
}

/// 20240131, 31012024, 01312024 or 202401.
fn unpack(Digits { value, count }: Digits, order: DateOrder) -> Option<Placed> {
    let likely = |year: i64| LIKELY_YEARS.contains(&year).then_some(year as i16);
    if count == 6 {
        return on_day(likely(value / 100)?, value % 100, 1, Period::Month);
    }
    if count != 8 {
        return None;
    }
    let year_first =
        || on_day(likely(value / 10_000)?, value / 100 % 100, value % 100, Period::Day);
    let year_last = |month, day| on_day(likely(value % 10_000)?, month, day, Period::Day);
    let first = value / 1_000_000;
    let second = value / 10_000 % 100;
    match order {
        DateOrder::DayFirst => year_last(second, first).or_else(year_first),
        DateOrder::MonthFirst => year_last(first, second).or_else(year_first),
        DateOrder::YearFirst => year_first(),
    }
}

/// `2024-W05`, or with a day `2024-W05-3`.
fn in_week(numbers: &[Digits], week: i8, near: i16) -> Option<Placed> {
    let monday = start_of_week(full_year(*numbers.first()?, near)?, week)?;
    match numbers[1..] {
        [] => Some(Placed { date: monday, period: Period::Week, has_year: true }),
        [Digits { value: day @ 1..=7, .. }] => {
            let date = monday.checked_add(jiff::Span::new().days(day - 1)).ok()?;
            Some(Placed { date, period: Period::Day, has_year: true })
        }
        _ => None,
    }
}

fn in_month(numbers: &[Digits], month: i8, order: DateOrder, near: i16) -> Option<Placed> {
    let month = i64::from(month);
    let (year, day) = match *numbers {
        // "Jan 05" is a day in a spreadsheet's short dates, and a year in its monthly ones.
        [day] if day.count <= 2 && order == DateOrder::MonthFirst => {
            let placed = on_day(COMMON_YEAR, month, day.value, Period::Day)
                .or_else(|| on_day(COMMON_YEAR - 1, month, day.value, Period::Day))?;
            return Some(Placed { has_year: false, ..placed });
        }
        [year] => return on_day(full_year(year, near)?, month, 1, Period::Month),
        [a, b] if a.count == 4 || (b.count != 4 && order == DateOrder::YearFirst) => (a, b),
        [day, year] => (year, day),
        _ => return None,
    };
    if day.count > 2 {
        return None;
    }
    on_day(full_year(year, near)?, month, day.value, Period::Day)
}

//! Dates and times in their common spellings, read only to check the rows' order.
//!
//! A date library parses one known format. Here the format is unknown and may fit several
//! readings, all of which are kept until the rows rule them out.

use crate::DateOrder;

const DAY: f64 = 86_400.0;
const YEAR: f64 = 365.2425 * DAY;

/// A date's numbers, not yet assigned to day, month and year, and its time of day.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Date {
    /// Each number, and how many digits it had.
    numbers: [(i64, usize); 3],
    count: usize,
    /// From a month's name or a quarter.
    month: Option<i64>,
    week: bool,
    seconds: f64,
}

fn month_named(word: &str) -> Option<i64> {
    const NAMES: [&str; 12] = [
        "january januar janvier enero jänner",
        "february februar février febrero",
        "march märz mrz mars marzo",
        "april avril abril",
        "may mai mayo",
        "june juni juin junio",
        "july juli juillet julio",
        "august août agosto",
        "september septembre septiembre",
        "october oktober octobre octubre",
        "november novembre noviembre",
        "december dezember décembre diciembre",
    ];
    let found = NAMES.iter().position(|names| names.split(' ').any(|name| name.starts_with(word)));
    found.filter(|_| word.len() >= 3).map(|index| index as i64 + 1)
}

fn is_filler(word: &str) -> bool {
    let weekdays = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
    ["st", "nd", "rd", "th", "of", "t", "m", "at", "年", "月", "日"].contains(&word)
        || word.len() >= 3 && weekdays.iter().any(|day| day.starts_with(word))
}

/// Seconds after midnight in UTC, from text like `1:05:09.5 pm` or `13:05+01:00`.
fn clock(text: &str) -> Option<f64> {
    let (digits, rest) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len()),
    );
    let parts: Vec<f64> =
        digits.split(':').map(|part| part.replace(',', ".").parse().ok()).collect::<Option<_>>()?;
    let mut hours = parts[0];
    let minutes = *parts.get(1)?;
    let seconds = parts.get(2).copied().unwrap_or(0.0);
    if parts.len() > 3 || hours > 24.0 || minutes >= 60.0 || seconds > 61.0 {
        return None;
    }
    let (words, offset) = rest.split_at(rest.find(['+', '-']).unwrap_or(rest.len()));
    for word in words.replace('.', "").split_whitespace() {
        match word {
            "am" | "pm" => hours = hours % 12.0 + if word == "pm" { 12.0 } else { 0.0 },
            // A summer time zone is an hour ahead of its winter one, which is all that order needs.
            "cest" | "bst" | "edt" | "cdt" | "mdt" | "pdt" | "mesz" => hours -= 1.0,
            zone if zone.len() <= 4 && zone.chars().all(char::is_alphabetic) => {}
            _ => return None,
        }
    }
    let offset = offset.split_whitespace().next().unwrap_or("0").replace(':', "");
    let shift = f64::from(offset.parse::<i16>().ok()?);
    let shift = if offset.len() <= 3 {
        60.0 * shift
    } else {
        60.0 * (shift / 100.0).trunc() + shift % 100.0
    };
    Some(3600.0 * hours + 60.0 * (minutes - shift) + seconds)
}

impl Date {
    /// `None` unless some order of its parts makes it a date or a time of day.
    pub fn parse(text: &str) -> Option<Self> {
        if text.len() > 64 || !text.contains(|c: char| c.is_ascii_digit()) {
            return None;
        }
        let text = text.to_lowercase();
        let hour = text
            .find(':')
            .map(|colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
        let seconds = hour.map_or(Some(0.0), |start| clock(&text[start..]))?;
        let mut date = Self { numbers: [(0, 0); 3], count: 0, month: None, week: false, seconds };
        let mut rest = &text[..hour.unwrap_or(text.len())];
        let mut quarter = false;
        loop {
            rest = rest.trim_start_matches(|c: char| c.is_whitespace() || "-/.,'–".contains(c));
            let Some(first) = rest.chars().next() else { break };
            let same = |c: char| {
                if first.is_ascii_digit() { c.is_ascii_digit() } else { c.is_alphabetic() }
            };
            let token;
            (token, rest) = rest.split_at(rest.find(|c| !same(c)).unwrap_or(rest.len()));
            match token.parse::<i64>() {
                Ok(number @ 1..=4) if std::mem::take(&mut quarter) => {
                    date.month = Some(3 * number - 2)
                }
                Ok(number) => {
                    *date.numbers.get_mut(date.count)? = (number, token.len());
                    date.count += 1;
                }
                Err(_) if token == "q" => quarter = true,
                Err(_) if token == "w" => date.week = true,
                Err(_) if is_filler(token) => {}
                Err(_) => date.month = Some(month_named(token)?),
            }
        }
        let orders = [DateOrder::DayFirst, DateOrder::MonthFirst, DateOrder::YearFirst];
        let something = date.count > 0 || hour.is_some();
        (something && !quarter && orders.iter().any(|&order| date.instant(order, None).is_some()))
            .then_some(date)
    }

    pub fn is_time_of_day(&self) -> bool {
        self.count == 0
    }

    /// Seconds from the start of 2000. A two-digit year takes the century nearest to `near`.
    pub fn instant(&self, order: DateOrder, near: Option<f64>) -> Option<f64> {
        let one = (1, 1);
        let (year, month, day) =
            match (self.month.map(|month| (month, 2)), &self.numbers[..self.count]) {
                (None, []) => return Some(self.seconds),
                (None, &[year @ (_, 4), (week @ 1..=53, _)]) if self.week => {
                    return Self {
                        week: false,
                        count: 2,
                        numbers: [year, one, one],
                        seconds: (week - 1) as f64 * 7.0 * DAY,
                        ..*self
                    }
                    .instant(order, near);
                }
                (None, &[(packed, 8)]) => {
                    ((packed / 10_000, 4), (packed / 100 % 100, 2), (packed % 100, 2))
                }
                (None, &[year @ (_, 4), month] | &[month, year @ (_, 4)]) => (year, month, one),
                (None, &[year @ (_, 4), month, day]) => (year, month, day),
                (None, &[a, b, c]) => match order {
                    DateOrder::DayFirst => (c, b, a),
                    DateOrder::MonthFirst => (c, a, b),
                    DateOrder::YearFirst => (a, b, c),
                },
                (Some(month), &[year @ (_, 4)]) => (year, month, one),
                // "Jan 05" is a day in a spreadsheet's short dates, and a year in its monthly ones.
                (Some(month), &[number]) if order == DateOrder::MonthFirst => {
                    ((0, 2), month, number)
                }
                (Some(month), &[year]) => (year, month, one),
                (Some(month), &[a, b]) if a.1 == 4 || b.1 != 4 && order == DateOrder::YearFirst => {
                    (a, month, b)
                }
                (Some(month), &[day, year]) => (year, month, day),
                _ => return None,
            };
        if !matches!(year.1, 2 | 4) || month.1 > 2 || day.1 > 2 || !(1..=12).contains(&month.0) {
            return None;
        }
        let near = near.map_or(2000.0, decimal_year);
        let year = year.0
            + if year.1 == 2 { 100 * ((near - year.0 as f64) / 100.0).round() as i64 } else { 0 };
        let first = days(year, month.0);
        (1..=days(year, month.0 + 1) - first)
            .contains(&day.0)
            .then(|| (first + day.0 - 1) as f64 * DAY + self.seconds)
    }
}

/// Days from the start of 2000 to the first of a month, which may be the 13th. Years counted from
/// March have their leap day last.
fn days(year: i64, month: i64) -> i64 {
    let (year, month) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
    365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 - 730_425
}

pub(crate) fn decimal_year(instant: f64) -> f64 {
    2000.0 + instant / YEAR
}

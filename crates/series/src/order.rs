//! Whether the rows' times run forwards, backwards, or neither.

use crate::cell::number;
use crate::date::{Date, decimal_year};
use crate::error::ReadErrorKind::{Ambiguous, Order as Disorder, Value};
use crate::error::{Result, quoted};
use crate::{DateOrder, Decimal};

/// One way to read the times, and the last time under it.
#[derive(Clone, Copy, Debug)]
struct Hypothesis {
    parts: DateOrder,
    decimal: Decimal,
    forwards: bool,
    last: Option<f64>,
}

/// The readings of a time column that all its rows so far allow.
///
/// 01/02/03 needs no verdict as long as every reading left puts the rows in the same order.
#[derive(Clone, Debug)]
pub(crate) struct Order {
    dates: bool,
    alive: Vec<Hypothesis>,
    previous: String,
}

impl Order {
    pub fn new(dates: bool, parts: Option<DateOrder>, directions: &[bool]) -> Self {
        let all = [DateOrder::DayFirst, DateOrder::MonthFirst, DateOrder::YearFirst];
        let readings: Vec<_> = match dates {
            true => all
                .into_iter()
                .filter(|candidate| parts.is_none_or(|parts| parts == *candidate))
                .map(|candidate| (candidate, Decimal::Point))
                .collect(),
            false => vec![(all[0], Decimal::Point), (all[0], Decimal::Comma)],
        };
        let each = |&forwards| {
            readings.iter().map(move |&(parts, decimal)| Hypothesis {
                parts,
                decimal,
                forwards,
                last: None,
            })
        };
        Self { dates, alive: directions.iter().flat_map(each).collect(), previous: String::new() }
    }

    /// Takes the next time, and returns it as a number or a decimal year; `None` if it is no time.
    pub fn push(&mut self, text: &str) -> Result<Option<f64>> {
        let date = if self.dates { Date::parse(text) } else { None };
        let read = |hypothesis: &Hypothesis| match date {
            Some(date) => date.instant(hypothesis.parts, hypothesis.last),
            None if self.dates => None,
            None => number(text, hypothesis.decimal).filter(|time| time.is_finite()),
        };
        let mut readable = false;
        let mut repeated = false;
        let follows = |hypothesis: &Hypothesis| {
            let time = read(hypothesis)?;
            readable = true;
            repeated |= hypothesis.last == Some(time);
            let onwards = hypothesis
                .last
                .is_none_or(|last| if hypothesis.forwards { time > last } else { time < last });
            onwards.then_some(Hypothesis { last: Some(time), ..*hypothesis })
        };
        let alive: Vec<Hypothesis> = self.alive.iter().filter_map(follows).collect();
        let Some(time) = alive.first().and_then(|first| first.last) else {
            let text = quoted(text);
            let previous = quoted(&self.previous);
            let way_out = "pass --time-column none to take the rows as they stand";
            return Err(match (readable, repeated) {
                (false, _) if date.is_none() => return Ok(None),
                (false, _) => Value.because(format!(
                    "{text} is not written like the dates before it; correct it, or {way_out}"
                )),
                (true, true) => Disorder.because(format!(
                    "the time {text} is repeated; keep one row for each time, or {way_out}"
                )),
                (true, false) => Disorder.because(format!(
                    "the time {text} is out of order after {previous}; sort the rows, or {way_out}"
                )),
            });
        };
        self.alive = alive;
        text.clone_into(&mut self.previous);
        Ok(Some(if self.dates { decimal_year(time) } else { time }))
    }

    /// After two or more rows, whether they run forwards.
    pub fn runs_forwards(&self) -> Result<bool> {
        // A year in two digits and first is the rarest spelling, so it only counts when alone.
        let usual = |hypothesis: &&Hypothesis| hypothesis.parts != DateOrder::YearFirst;
        let any_usual = self.alive.iter().any(|hypothesis| usual(&hypothesis));
        let mut directions = self
            .alive
            .iter()
            .filter(|hypothesis| usual(hypothesis) || !any_usual)
            .map(|hypothesis| hypothesis.forwards);
        let first = directions.next().unwrap_or(true);
        if directions.all(|forwards| forwards == first) {
            return Ok(first);
        }
        Err(Ambiguous.because(format!(
            "times like {} run forwards in one reading and backwards in another; pass --date-order dmy or mdy",
            quoted(&self.previous)
        )))
    }
}

//! The times that are absent between two rows.

use jiff::civil;

use super::calendar::{DAY, date_at, day_of, seconds_of, weekday_of};
use super::spacing::{Spacing, Unit};
use super::stamp::{Moment, Scale};
use crate::Period;

/// Gives each absent time in turn, with its label.
#[derive(Clone, Debug)]
pub(crate) struct Hole {
    spacing: Spacing,
    start: Moment,
    /// The local time of the last one given.
    local: f64,
    /// For times that are not counted by the calendar, the length of each step.
    stride: f64,
    given: u64,
    pub absent: u64,
}

impl Hole {
    /// `None` if the step from one to the other is no multiple of the usual one.
    pub fn between(start: Moment, end: &Moment, spacing: Spacing) -> Option<Self> {
        let absent = spacing.absent(&start, end)?;
        let stride = (end.at - start.at) / (absent as f64 + 1.0);
        Some(Self { spacing, start, local: start.local, stride, given: 0, absent })
    }

    fn advance(&mut self) -> Option<()> {
        let Spacing { unit, step } = self.spacing;
        match unit {
            Unit::Plain => self.local = self.start.local + self.stride * self.given as f64,
            Unit::Days(open) => {
                self.local += step * DAY;
                while !open[weekday_of(day_of(self.local))] {
                    self.local += DAY;
                }
            }
            Unit::Months => {
                let first = date_at(self.start.local);
                let months =
                    jiff::Span::new().try_months((step * self.given as f64) as i64).ok()?;
                let mut date = first.checked_add(months).ok()?;
                if first == first.last_of_month() {
                    date = date.last_of_month();
                }
                self.local = seconds_of(date) + self.start.local.rem_euclid(DAY);
            }
        }
        Some(())
    }

    /// In the international form, whatever the file's.
    fn label(&self) -> String {
        let date = date_at(self.local);
        let seconds = self.local.rem_euclid(DAY);
        let midnight = civil::Time::midnight();
        let clock = midnight
            .wrapping_add(jiff::SignedDuration::from_millis((seconds * 1e3).round() as i64));
        let year = date.year();
        match self.start.scale {
            // The stride's rounding would show in the last digits.
            Scale::Number | Scale::Ordinal => {
                format!("{:.14e}", self.local).parse().unwrap_or(self.local).to_string()
            }
            Scale::Clock => clock.to_string(),
            Scale::Yearless => date.strftime("%b %d").to_string(),
            Scale::Calendar(Period::Year) => year.to_string(),
            Scale::Calendar(Period::Half) => format!("{year}-H{}", (date.month() + 5) / 6),
            Scale::Calendar(Period::Quarter) => format!("{year}-Q{}", (date.month() + 2) / 3),
            Scale::Calendar(Period::Month) => date.strftime("%Y-%m").to_string(),
            Scale::Calendar(Period::Week) => date.strftime("%G-W%V").to_string(),
            Scale::Calendar(Period::Day) if self.spacing.unit != Unit::Plain && seconds == 0.0 => {
                date.to_string()
            }
            Scale::Calendar(Period::Day) => format!("{date} {clock}"),
        }
    }
}

impl Iterator for Hole {
    type Item = (String, Moment);

    fn next(&mut self) -> Option<(String, Moment)> {
        if self.given == self.absent {
            return None;
        }
        self.given += 1;
        self.advance()?;
        let moment = Moment { at: self.start.at + (self.local - self.start.local), ..self.start };
        Some((self.label(), moment))
    }
}

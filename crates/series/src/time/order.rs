//! Following the rows' times under one reading and in one direction.

use super::calendar::{DAY, HOUR, is_night_of_change};
use super::stamp::{Moment, Reading, Scale, Stamp};
use crate::{DateOrder, Period};

/// A clock that starts again must do so in a step shorter than this, and a year in the next.
const LONGEST_NIGHT: f64 = 12.0 * HOUR;
const LONGEST_NEW_YEAR: f64 = 32.0 * DAY;

/// Why a time cannot follow those before it. The later kinds say more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Break {
    Unreadable,
    OtherPeriod,
    OutOfOrder,
    Repeated,
}

/// One way to read a time column, and where it has come to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hypothesis {
    pub reading: Reading,
    pub forwards: bool,
    pub last: Option<Moment>,
    last_step: Option<f64>,
    /// What has been added to the times for the midnights, new years and clock changes passed.
    shift: f64,
    /// How many there were, and the local time of the last.
    pub restarts: usize,
    restarted_at: f64,
}

impl Hypothesis {
    pub fn new(reading: Reading, forwards: bool) -> Self {
        Self {
            reading,
            forwards,
            last: None,
            last_step: None,
            shift: 0.0,
            restarts: 0,
            restarted_at: f64::NEG_INFINITY,
        }
    }

    /// The same, before its first row.
    pub fn afresh(&self) -> Self {
        Self::new(self.reading, self.forwards)
    }

    /// Readings with a lower rank are preferred, whatever the others say.
    pub fn rank(&self, is_compact: bool) -> (bool, usize, u8) {
        let rarity = match self.reading {
            Reading::Number(_) => return (true, 0, 0),
            // The year comes first in 20110112, and seldom in 11/01/12.
            Reading::Date(spelling) if (spelling.order == DateOrder::YearFirst) != is_compact => 1,
            Reading::Date(_) => 0,
        };
        (false, self.restarts, rarity)
    }

    /// Takes the next time. After a break, nothing has changed.
    #[inline]
    pub fn follow(&mut self, stamp: &Stamp) -> Result<Moment, Break> {
        let mut moment = stamp.read(self.reading, self.last.as_ref()).ok_or(Break::Unreadable)?;
        moment.at += self.shift;
        let Some(last) = self.last else {
            self.last = Some(moment);
            return Ok(moment);
        };
        if !can_mix(last.scale, moment.scale) {
            return Err(Break::OtherPeriod);
        }
        let sign = if self.forwards { 1.0 } else { -1.0 };
        let mut step = sign * (moment.at - last.at);
        if step <= 0.0 {
            let fault = if step == 0.0 { Break::Repeated } else { Break::OutOfOrder };
            let lost = self.restart(&moment, step).ok_or(fault)?;
            step += lost;
            moment.at += sign * lost;
            self.shift += sign * lost;
            self.restarts += 1;
            self.restarted_at = moment.local;
        }
        self.last = Some(moment);
        self.last_step = Some(step);
        Ok(moment)
    }

    /// Goes on to a time that it would have reached by itself, after a step of this length.
    pub fn skip_to(&mut self, moment: Moment, step: f64) {
        self.last = Some(moment);
        self.last_step = Some(step);
    }

    /// The seconds that the clock or the calendar lost by starting again, if that explains a step back.
    fn restart(&self, moment: &Moment, step: f64) -> Option<f64> {
        let (lost, longest) = match moment.scale {
            Scale::Clock => (DAY, LONGEST_NIGHT.next_down()),
            Scale::Yearless => (365.0 * DAY, LONGEST_NEW_YEAR),
            Scale::Calendar(_) if self.may_repeat_an_hour(moment) => {
                // A row that is merely written twice would leave a step longer than its neighbours.
                (HOUR, self.last_step.unwrap_or(HOUR).max(HOUR / 2.0))
            }
            _ => return None,
        };
        (step + lost > 0.0 && step + lost <= longest).then_some(lost)
    }

    fn may_repeat_an_hour(&self, moment: &Moment) -> bool {
        let is_first_tonight = (moment.local - self.restarted_at).abs() > DAY;
        moment.lacks_zone && is_first_tonight && is_night_of_change(moment.local)
    }
}

/// A month may stand for its first day, but a quarter and a month are steps of different lengths.
fn can_mix(first: Scale, second: Scale) -> bool {
    let is_fine = |scale| matches!(scale, Scale::Calendar(Period::Month | Period::Day));
    first == second || (is_fine(first) && is_fine(second))
}

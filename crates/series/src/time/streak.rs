//! Times that every reading still open agrees on, followed without asking each.

use super::calendar::seconds_of;
use super::date::Date;
use super::order::Hypothesis;
use super::stamp::{Moment, Reading, Scale};
use crate::{Decimal, Period};

/// With more digits than this, a count may not be exact as a real number.
const MOST_DIGITS: usize = 15;

#[derive(Clone, Copy, Debug)]
enum Spelling {
    /// Digits alone, which are the same with either decimal mark.
    Whole,
    /// Any number with a decimal point.
    Number,
    International,
}

/// Rising times of one spelling.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Streak {
    spelling: Spelling,
    pub(super) last: Moment,
    pub(super) last_step: f64,
}

impl Streak {
    /// `None` unless these readings all stand at one time, and would read the next ones alike.
    pub(super) fn after(alive: &[Hypothesis]) -> Option<Self> {
        let last = alive.first()?.last?;
        let all = |test: fn(Reading) -> bool| {
            alive.iter().all(|own| {
                own.forwards && own.restarts == 0 && own.last == Some(last) && test(own.reading)
            })
        };
        let spelling = match last.scale {
            Scale::Number if all(|reading| reading == Reading::Number(Decimal::Point)) => {
                Spelling::Number
            }
            Scale::Number if all(|reading| matches!(reading, Reading::Number(_))) => {
                Spelling::Whole
            }
            Scale::Calendar(Period::Day) if all(|reading| matches!(reading, Reading::Date(_))) => {
                Spelling::International
            }
            _ => return None,
        };
        Some(Self { spelling, last, last_step: f64::NAN })
    }

    /// The time that `text` starts with and its length, if that is a later one of this spelling.
    #[inline]
    pub fn read(&self, text: &[u8], separator: u8) -> Option<(Moment, usize)> {
        let (moment, length) = match self.spelling {
            Spelling::Whole => {
                let (at, length) = whole_number(text)?;
                (Moment { at, local: at, ..self.last }, length)
            }
            Spelling::Number => {
                let (at, length) = fast_float2::parse_partial(text).ok()?;
                (Moment { at, local: at, ..self.last }, length)
            }
            Spelling::International => {
                let length = memchr::memchr3(separator, b'\r', b'\n', text)?;
                (international(&text[..length])?, length)
            }
        };
        (moment.at > self.last.at && moment.at.is_finite()).then_some((moment, length))
    }
}

/// The digits that `text` starts with, and their number.
#[inline]
fn whole_number(text: &[u8]) -> Option<(f64, usize)> {
    let mut number = 0;
    for (length, byte) in text.iter().take(MOST_DIGITS + 1).enumerate() {
        if !byte.is_ascii_digit() {
            return (length > 0).then_some((number as f64, length));
        }
        number = 10 * number + i64::from(byte - b'0');
    }
    None
}

fn international(text: &[u8]) -> Option<Moment> {
    let (date, day) = Date::international(text)?;
    let local = seconds_of(day) + date.clock.map_or(0.0, |clock| clock.seconds);
    // Its only zone is Z, which moves nothing.
    let lacks_zone = date.clock.is_some_and(|clock| clock.offset.is_none());
    Some(Moment { at: local, local, scale: Scale::Calendar(Period::Day), lacks_zone })
}

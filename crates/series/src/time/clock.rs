//! Times of day, with their zones.

use super::calendar::HOUR;
use super::words::is_summer_zone;

/// Timetables count on past midnight.
const MOST_HOURS: f64 = 47.0;
const REGIONS: &str =
    "africa america antarctica arctic asia atlantic australia europe indian pacific etc us canada";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Clock {
    /// After local midnight.
    pub seconds: f64,
    /// The seconds by which the zone is ahead, if the text tells summer from winter.
    pub offset: Option<f64>,
}

impl Clock {
    /// From lower-case text like `1:05:09.5 pm`, `13:05+01:00` or `13:05 cest`.
    pub fn parse(text: &str) -> Option<Self> {
        let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
        let (digits, rest) = text.split_at(end.unwrap_or(text.len()));
        // A comma that runs into a word is a delimiter.
        if digits.ends_with(',') && rest.starts_with(char::is_alphabetic) {
            return None;
        }
        let mut parts = digits.split(':');
        let mut hours: f64 = parts.next()?.parse().ok()?;
        let minutes = fraction(parts.next()?)?;
        let seconds = parts.next().map_or(Some(0.0), fraction)?;
        if parts.next().is_some() || hours > MOST_HOURS || minutes >= 60.0 || seconds > 61.0 {
            return None;
        }

        let mut offset = None;
        for word in rest.split([' ', '[', ']', '(', ')']).filter(|word| !word.is_empty()) {
            // A region, such as europe/berlin, does not say whether it is summer there.
            if word
                .split_once('/')
                .is_some_and(|(region, _)| REGIONS.split(' ').any(|known| known == region))
            {
                continue;
            }
            let (name, signed) = word.split_at(word.find(['+', '-']).unwrap_or(word.len()));
            match name.replace('.', "").as_str() {
                "" | "h" | "uhr" => {}
                "am" => hours %= 12.0,
                "pm" => hours = hours % 12.0 + 12.0,
                zone if is_summer_zone(zone) => offset = offset.or(Some(HOUR)),
                zone if zone.len() <= 5 && zone.chars().all(char::is_alphabetic) => {
                    offset = offset.or(Some(0.0));
                }
                _ => return None,
            }
            if !signed.is_empty() {
                offset = Some(parse_offset(signed)?);
            }
        }
        Some(Self { seconds: HOUR * hours + 60.0 * minutes + seconds, offset })
    }
}

fn fraction(text: &str) -> Option<f64> {
    text.parse().or_else(|_| text.replace(',', ".").parse()).ok()
}

/// Seconds, from `+1`, `-05`, `+0530` or `+05:30`.
fn parse_offset(text: &str) -> Option<f64> {
    let text = text.replace(':', "");
    let number = f64::from(text.parse::<i16>().ok()?);
    if text.len() <= 3 {
        return Some(HOUR * number);
    }
    Some(HOUR * (number / 100.0).trunc() + 60.0 * (number % 100.0))
}

//! Noticing numbers that probably stand for a gap, such as −999.

use crate::Record;
use crate::error::quoted;

/// Codes that are not made of one repeated digit: the limits of short integers, and the fill values
/// of scientific file formats and of common loggers.
const OTHER_CODES: [f64; 15] = [
    -127.0,
    6999.0,
    -6999.0,
    7999.0,
    -7999.0,
    -1.0,
    -9998.0,
    32767.0,
    -32767.0,
    -32768.0,
    65535.0,
    2_147_483_647.0,
    -2_147_483_648.0,
    -1000.0,
    -10000.0,
];
const HUGE: f64 = 1e20;
/// A stream is warned of before its end once it has had this many other values.
const ENOUGH_TO_JUDGE: usize = 30;
/// Any more different codes in a column are taken for data.
const MOST_CODES: usize = 20;

/// Like 99, −9, −99.99, 999.9, 8888 or −7777.
#[inline]
fn looks_like_a_code(value: f64) -> bool {
    // Most data are nowhere near any.
    if -9.0 < value && value < 99.0 { value == -1.0 } else { is_a_large_code(value) }
}

fn is_a_large_code(value: f64) -> bool {
    if value.abs() >= HUGE || OTHER_CODES.contains(&value) {
        return true;
    }
    if !(value <= -9.0 || (99.0..1e12).contains(&value)) {
        return false;
    }
    let whole = value.abs() as u64;
    let digit = whole % 10;
    let digits = whole.ilog10() + 1;
    let repeats_a_digit = digits < 19 && whole == digit * ((10u64.pow(digits) - 1) / 9);
    let fraction = value.abs().fract();
    match digit {
        9 => {
            repeats_a_digit
                && [0.0, 0.9, 0.99, 0.999, 0.9999, 0.25]
                    .iter()
                    .any(|nines| (fraction - nines).abs() < 1e-5)
        }
        6..=8 => repeats_a_digit && digits >= 3 && fraction == 0.0,
        _ => false,
    }
}

#[derive(Clone, Debug)]
struct Sighting {
    code: f64,
    first_line: usize,
    count: usize,
    is_said: bool,
}

/// One column's codes, and the range of its other values.
#[derive(Clone, Debug)]
struct Column {
    sightings: Vec<Sighting>,
    others: usize,
    least: f64,
    most: f64,
}

impl Column {
    #[inline]
    fn add(&mut self, value: f64, line: usize) {
        if looks_like_a_code(value) && self.add_sighting(value, line) {
            return;
        }
        self.others += 1;
        if value < self.least {
            self.least = value;
        }
        if value > self.most {
            self.most = value;
        }
    }

    /// Says whether there was room for it.
    #[cold]
    fn add_sighting(&mut self, code: f64, line: usize) -> bool {
        if let Some(sighting) = self.sightings.iter_mut().find(|sighting| sighting.code == code) {
            sighting.count += 1;
            sighting.first_line = sighting.first_line.min(line);
            return true;
        }
        let has_room = self.sightings.len() < MOST_CODES;
        if has_room {
            self.sightings.push(Sighting { code, first_line: line, count: 1, is_said: false });
        }
        has_room
    }

    fn lies_far(&self, code: f64) -> bool {
        let others = self.others as f64;
        let range = self.most - self.least;
        let distance = (self.least - code).max(code - self.most);
        // A few values span less than they might.
        let is_far = distance > range * (1.0 + 10.0 / others);
        // Amounts can be large, and still never negative.
        let has_the_wrong_sign =
            code <= -9.0 && self.least >= 0.0 && self.others >= 10 && distance > range / others;
        let is_all_there_is = self.others == 0 && self.sightings.len() == 1 && code <= -99.0;
        is_all_there_is || (self.others >= 2 && (is_far || has_the_wrong_sign))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Codes(Vec<Column>);

impl Codes {
    pub fn new(width: usize) -> Self {
        let column = Column {
            sightings: Vec::new(),
            others: 0,
            least: f64::INFINITY,
            most: f64::NEG_INFINITY,
        };
        Self(vec![column; width])
    }

    #[inline(always)]
    pub fn add(&mut self, record: &Record) {
        for (column, value) in self.0.iter_mut().zip(&record.values) {
            if let Some(value) = value {
                column.add(*value, record.line);
            }
        }
    }

    /// Adds a warning for each code that lies far from the rest, and has had none.
    pub fn warn(&mut self, names: &[String], has_ended: bool, warnings: &mut Vec<String>) {
        for (column, name) in self.0.iter_mut().zip(names) {
            for index in 0..column.sightings.len() {
                let Sighting { code, first_line, count, is_said } = column.sightings[index];
                if is_said
                    || !(has_ended || column.others >= ENOUGH_TO_JUDGE)
                    || !column.lies_far(code)
                {
                    continue;
                }
                column.sightings[index].is_said = true;
                let code = if code.abs() >= HUGE { format!("{code:e}") } else { code.to_string() };
                let times = if count > 1 { format!(", {count} times") } else { String::new() };
                let reason = match column.others {
                    0 => "there are no other values".to_owned(),
                    _ => format!("the other values lie from {} to {}", column.least, column.most),
                };
                warnings.push(format!(
                    "line {first_line}, column {}: {code} looks like a code for a gap, as {reason}, but was \
                     read as data{times}; pass --missing={code} if it is one",
                    quoted(name)
                ));
            }
        }
    }
}

//! What one cell holds.

use crate::Decimal;
use crate::digits::narrowed;
use crate::time::Date;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Gap,
    Number,
    Date,
    Text,
}

pub(crate) fn kind(text: &str) -> Kind {
    if is_gap(text) || is_placeholder(text) {
        Kind::Gap
    } else if Date::is_international(text) {
        Kind::Date
    } else if number(text, Decimal::Point).or_else(|| number(text, Decimal::Comma)).is_some() {
        Kind::Number
    } else if Date::parse(text).is_some() {
        Kind::Date
    } else {
        Kind::Text
    }
}

#[inline]
pub(crate) fn is_gap(text: &str) -> bool {
    const GAPS: [&str; 23] = [
        "", "na", "nan", "-nan", "null", "#n/a", ".", "n/a", "n.a.", "<na>", "#na", "#nv", "none",
        "nil", "missing", "nd", "..", "...", "-", "–", "—", ":", "\\n",
    ];
    // None has a digit, and nearly every number starts or ends with one.
    let is_digit = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_digit);
    !is_digit(text.as_bytes().first())
        && !is_digit(text.as_bytes().last())
        && GAPS.iter().any(|gap| text.eq_ignore_ascii_case(gap))
}

/// Whether it is like `***` or `?`, which may be a gap, or a number too wide for its column.
pub(crate) fn is_placeholder(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte == b'*' || byte == b'?')
}

pub(crate) fn is_percentage(text: &str) -> bool {
    text.ends_with(['%', '％'])
}

pub(crate) fn starts_like_a_number(text: &str) -> bool {
    text.trim_start_matches(['-', '+', '.', '<', '>', '−', '='])
        .starts_with(|c: char| c.is_ascii_digit())
}

/// The number that a cell spells with this decimal mark. It may be infinite, and is never NaN.
#[inline]
pub(crate) fn number(text: &str, decimal: Decimal) -> Option<f64> {
    if let Some(plain) =
        text.parse::<f64>().ok().filter(|_| decimal == Decimal::Point || !text.contains('.'))
    {
        return (!plain.is_nan()).then_some(plain);
    }
    ornate_number(text, decimal)
}

/// The same for one with signs, groups or a mark that Rust does not read.
fn ornate_number(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    // A layout asks this of every cell. A long tail of digits after the other mark is no group of three.
    let tail = text.bytes().rev().take_while(u8::is_ascii_digit).count();
    if tail > 3 && text[..text.len() - tail].ends_with(other) {
        return None;
    }
    let text = narrowed(text);
    let ornament = |c: char| c.is_whitespace() || "$€£¥￥%".contains(c);
    let minus = ['-', '−', '–', '‐', '‑', '‒'];
    let text = text.trim_matches(ornament);
    let negated = text
        .strip_prefix(minus)
        .or_else(|| text.strip_prefix('(')?.strip_suffix(')'))
        .or_else(|| text.strip_suffix('-'));
    let digits = negated.or_else(|| text.strip_prefix('+')).unwrap_or(text).trim_matches(ornament);
    let sign = if negated.is_some() { -1.0 } else { 1.0 };
    if digits == "∞" || digits.eq_ignore_ascii_case("inf") {
        return Some(sign * f64::INFINITY);
    }

    let (mantissa, exponent) = digits.split_once(['e', 'E', 'D']).unwrap_or((digits, "0"));
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let all_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    // Dates come this way at every row, and are turned back before anything is allocated.
    if whole.contains(['-', '/', ':']) {
        return None;
    }
    let groups: Vec<&str> =
        whole.split([other, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
    if let [first, middle @ .., last] = &groups[..] {
        // Indian numbers group by two above the thousands.
        let even = |size: usize| middle.iter().all(|group| group.len() == size);
        let grouped = even(3) || even(2) && other == ',' && whole.contains(',') && first.len() < 3;
        if !grouped || !(1..=3).contains(&first.len()) || first.starts_with('0') || last.len() != 3
        {
            return None;
        }
    }
    if !groups.iter().all(|group| all_digits(group)) || !all_digits(fraction) {
        return None;
    }
    format!("{}.{fraction}e{}", groups.concat(), exponent.replace(minus, "-"))
        .parse()
        .ok()
        .map(|size: f64| sign * size)
}

/// What a cell says about the decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    /// The same number either way.
    Plain(f64),
    /// A number with this mark only.
    Only(Decimal, f64),
    /// Like 1,234: a fraction with this mark, and thousands with the other.
    Either(Decimal),
    NotANumber,
}

pub(crate) fn reading(text: &str) -> Reading {
    match (number(text, Decimal::Point), number(text, Decimal::Comma)) {
        (Some(point), Some(comma)) if point == comma => Reading::Plain(point),
        (Some(_), Some(_)) => {
            Reading::Either(if text.contains('.') { Decimal::Point } else { Decimal::Comma })
        }
        (Some(point), None) => Reading::Only(Decimal::Point, point),
        (None, Some(comma)) => Reading::Only(Decimal::Comma, comma),
        (None, None) => Reading::NotANumber,
    }
}

/// Whether a label names a summary of the rows above it.
pub(crate) fn is_total(label: &str) -> bool {
    const WORDS: &str = "total totals subtotal sum mean average avg median overall ytd summe gesamt \
        insgesamt mittelwert totale totaal moyenne";
    // Nearly every label is a time, with no letter.
    if !label.bytes().any(|byte| byte.is_ascii_alphabetic()) {
        return false;
    }
    label
        .split(|c: char| !c.is_alphanumeric())
        .any(|word| WORDS.split(' ').any(|total| word.eq_ignore_ascii_case(total)))
}

/// Whether a label that is no time starts a remark or a statistic, such as `Source: Cobb` or `Max`.
pub(crate) fn is_remark(label: &str) -> bool {
    const WORDS: &str = "source sources note notes quelle fuente fonte copyright © min max minimum \
        maximum count n rows records std sd stdev variance";
    let first = label.split([' ', ':', '.']).next().unwrap_or_default();
    let has_heading = label
        .split_once(':')
        .is_some_and(|(heading, _)| !heading.contains(|c: char| c.is_ascii_digit()));
    has_heading || WORDS.split(' ').any(|word| first.eq_ignore_ascii_case(word))
}

/// 1 or 0, for a cell that says yes or no.
pub(crate) fn truth(text: &str) -> Option<f64> {
    let is_any = |words: [&str; 2]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    if is_any(["true", "yes"]) {
        return Some(1.0);
    }
    is_any(["false", "no"]).then_some(0.0)
}

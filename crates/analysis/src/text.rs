//! Numbers and lists in messages.

use std::fmt::Display;

pub(crate) use corpuscle::five_digits as number;
use serde_json::Value;

/// Longer lists are only counted.
const LONGEST_SHOWN: usize = 6;

pub(crate) fn listed(words: impl IntoIterator<Item = impl Display>) -> String {
    let mut text = String::new();
    for (index, word) in words.into_iter().enumerate() {
        if index > 0 {
            text += ", ";
        }
        text += &word.to_string();
    }
    text
}

/// An interval's ends, with enough digits to tell them apart.
pub(crate) fn ends(interval: [Option<f64>; 2]) -> [String; 2] {
    let [Some(low), Some(high)] = interval else {
        return interval.map(|end| end.map_or("open".into(), number));
    };
    let lost = (low.abs().max(high.abs()) / (high - low)).log10();
    if !(lost > 2.0) {
        return [low, high].map(number);
    }
    let digits = (lost + 3.0).min(16.0) as usize;
    [low, high].map(|end| format!("{end:.digits$e}").parse().unwrap_or(end).to_string())
}

/// A number, or a list or matrix if it is small.
pub(crate) fn short(value: &Value) -> String {
    match value {
        Value::Array(items) if items.len() > LONGEST_SHOWN => {
            format!("({} entries or rows)", items.len())
        }
        Value::Array(items) => format!("[{}]", listed(items.iter().map(short))),
        _ => value.as_f64().map_or_else(|| value.to_string(), number),
    }
}

//! Numbers and lists in messages.

use std::fmt::Display;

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

/// Five significant digits.
pub(crate) fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.4e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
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

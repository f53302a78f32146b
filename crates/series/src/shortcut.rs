//! Reading the unremarkable rows of a long file in a fifth of the time.
//!
//! It takes only a line with the table's number of bare fields, a number or an international date for
//! its time, and plain numbers for its values. Any other line is left, untouched, to the general way,
//! which has then also read the first two thousand.

use crate::layout::Layout;
use crate::time::{Moment, Streak};
use crate::{Decimal, Delimiter, ReadOptions, Record};

/// What a column is read as.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Time,
    /// With its place among the row's values.
    Value(usize),
    Spare,
}

pub(crate) struct Shortcut {
    separator: u8,
    roles: Vec<Role>,
    values: usize,
}

/// A line that the shortcut has read.
pub(crate) struct Taken {
    /// Its bytes, with its ending.
    pub length: usize,
    pub moment: Option<Moment>,
}

impl Shortcut {
    /// `None` for a table whose rows all need more than it does.
    pub fn new(layout: &Layout, options: &ReadOptions) -> Option<Self> {
        let separator = match layout.delimiter {
            Delimiter::Char(separator @ (',' | ';' | '\t' | '|')) => separator,
            Delimiter::None if layout.names.len() == 1 => ',',
            _ => return None,
        };
        let has_data = layout.observed.len() > options.inputs.len();
        let is_simple =
            layout.wide.is_none() && layout.spans.is_none() && layout.selection.is_empty();
        if !has_data || !is_simple || options.period.is_some() {
            return None;
        }
        let mut roles = vec![Role::Spare; layout.names.len()];
        if let Some(labels) = &layout.labels {
            *roles.get_mut(labels.only_column()?)? = Role::Time;
        }
        for (place, &column) in layout.observed.iter().enumerate() {
            let role = roles.get_mut(column).filter(|role| **role == Role::Spare)?;
            *role = Role::Value(place);
        }
        Some(Self { separator: separator as u8, roles, values: layout.observed.len() })
    }

    /// Writes the values and the label of the first line of `text` over `record`'s. `mark` is the
    /// table's decimal mark, and `streak` the times before.
    #[inline]
    pub fn read(
        &self,
        text: &str,
        mark: Option<Decimal>,
        streak: Option<&Streak>,
        record: &mut Record,
    ) -> Option<Taken> {
        let bytes = text.as_bytes();
        // Anything else may start a comment.
        bytes.first().filter(|first| first.is_ascii_alphanumeric() || **first == b'-')?;
        record.values.resize(self.values, None);
        let mut moment = None;
        let mut at = 0;
        for (column, role) in self.roles.iter().enumerate() {
            if column > 0 {
                bytes.get(at).filter(|byte| **byte == self.separator)?;
                at += 1;
            }
            let rest = &bytes[at..];
            at += match *role {
                Role::Value(place) => {
                    let (value, length) = plain_number(rest, mark)?;
                    record.values[place] = Some(value);
                    length
                }
                Role::Time => {
                    let (next, length) = streak?.read(rest, self.separator)?;
                    moment = Some(next);
                    let label = record.label.get_or_insert_default();
                    label.clear();
                    label.push_str(&text[at..at + length]);
                    length
                }
                Role::Spare => {
                    let ends = |byte: &u8| {
                        *byte == self.separator || matches!(byte, b'\r' | b'\n' | b'"' | b'\'')
                    };
                    rest.iter().position(ends)?
                }
            };
        }
        if moment.is_none() {
            record.label = None;
        }
        match bytes[at..] {
            [b'\n', ..] => Some(Taken { length: at + 1, moment }),
            [b'\r', b'\n', ..] => Some(Taken { length: at + 2, moment }),
            _ => None,
        }
    }
}

/// The finite number that `text` starts with, and its length. Unless the table is known to have decimal
/// points, it must be a whole one.
#[inline]
fn plain_number(text: &[u8], mark: Option<Decimal>) -> Option<(f64, usize)> {
    let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    let is_settled = mark == Some(Decimal::Point) || !text[..length].contains(&b'.');
    (value.is_finite() && is_settled).then_some((value, length))
}

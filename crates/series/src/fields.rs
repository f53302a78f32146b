//! Splitting a line into fields.
//!
//! The csv crate takes one delimiter byte, fixed in advance. Here several are tried on the same
//! lines, runs of spaces among them, and quotes may be padded.

use std::borrow::Cow;
use std::ops::Range;

use crate::Delimiter;
use crate::cell::is_gap;

#[derive(Clone, Debug)]
pub(crate) struct Field<'a> {
    /// Without quotes or padding.
    pub text: Cow<'a, str>,
    /// Its bytes in the line.
    pub span: Range<usize>,
    pub quoted: bool,
}

pub(crate) fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    let first = line.split([',', ';', '\t', '|', ' ']).next().unwrap_or_default();
    // A spreadsheet's error, such as #DIV/0!, is a bad value and not a comment.
    let spreadsheet =
        is_gap(first) || first.ends_with(['!', '?']) && !first.contains(char::is_lowercase);
    line.starts_with('#') && !spreadsheet || line.starts_with("//") || line.starts_with('%')
}

/// Whether a field's opening quote is still open at the end, so that it runs on to the next line.
pub(crate) fn runs_on(line: &str) -> bool {
    if !line.contains('"') || is_comment(line) {
        return false;
    }
    let mut inside = false;
    let mut may_open = true;
    for c in line.chars() {
        if c == '"' && (inside || may_open) {
            inside = !inside;
            may_open = true;
        } else {
            may_open = matches!(c, ',' | ';' | '\t' | '|' | ' ');
        }
    }
    inside
}

pub(crate) fn split(line: &str, delimiter: Delimiter) -> Vec<Field<'_>> {
    let spaced = matches!(delimiter, Delimiter::Spaces | Delimiter::WideSpaces);
    let padding = |c: char| c.is_whitespace() && delimiter != Delimiter::Char(c);
    let mut fields = Vec::new();
    let mut at = 0;
    loop {
        let rest = line[at..].trim_start_matches(padding);
        let start = line.len() - rest.len();
        if spaced && rest.is_empty() {
            return fields;
        }
        let field_end =
            |from: usize| from + find(&line[from..], delimiter).unwrap_or(line.len() - from);
        // Text after a closing quote means that the quotes were not around the field.
        let whole = unquote(rest).filter(|(_, length)| {
            line[start + length..field_end(start + length)].trim().is_empty()
        });
        let end = field_end(start + whole.as_ref().map_or(0, |(_, length)| *length));
        let quoted = whole.is_some();
        let text = whole.map_or(Cow::Borrowed(line[start..end].trim_end()), |(text, _)| text);
        fields.push(Field { text, span: start..end, quoted });
        let Some(separator) = line[end..].chars().next() else { return fields };
        at = end + separator.len_utf8();
    }
}

fn find(text: &str, delimiter: Delimiter) -> Option<usize> {
    match delimiter {
        Delimiter::Char(separator) => text.find(separator),
        Delimiter::Spaces => text.find([' ', '\t']),
        Delimiter::WideSpaces => {
            text.as_bytes().windows(2).position(|pair| pair == b"  " || pair[0] == b'\t')
        }
        Delimiter::None => None,
    }
}

/// The text inside a field's leading quotes, and their length in the line.
fn unquote(text: &str) -> Option<(Cow<'_, str>, usize)> {
    let (quote, doubled) =
        [("\"", "\"\""), ("'", "''")].into_iter().find(|(quote, _)| text.starts_with(quote))?;
    let mut end = 1;
    loop {
        end += text[end..].find(quote)?;
        if !text[end..].starts_with(doubled) {
            let inner = text[1..end].trim();
            return Some((
                if inner.contains(doubled) {
                    inner.replace(doubled, quote).into()
                } else {
                    inner.into()
                },
                end + 1,
            ));
        }
        end += 2;
    }
}

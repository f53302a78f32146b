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

#[inline]
pub(crate) fn is_comment(line: &str) -> bool {
    !line.as_bytes().first().is_some_and(u8::is_ascii_alphanumeric)
        && starts_with_a_comment_sign(line)
}

fn starts_with_a_comment_sign(line: &str) -> bool {
    let line = line.trim_start();
    if !line.starts_with('#') {
        return line.starts_with("//") || line.starts_with('%');
    }
    let first = line.split([',', ';', '\t', '|', ' ']).next().unwrap_or_default();
    // A spreadsheet's error, such as #DIV/0!, is a bad value and not a comment.
    let spreadsheet =
        is_gap(first) || first.ends_with(['!', '?']) && !first.contains(char::is_lowercase);
    !spreadsheet
}

/// Whether a field's opening quote is still open at the end, so that it runs on to the next line.
pub(crate) fn runs_on(line: &str) -> bool {
    if memchr::memchr(b'"', line.as_bytes()).is_none() || is_comment(line) {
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
    let mut fields = Vec::new();
    for_each_field(line, delimiter, |field| fields.push(field));
    fields
}

#[inline(always)]
pub(crate) fn for_each_field<'a>(
    line: &'a str,
    delimiter: Delimiter,
    mut take: impl FnMut(Field<'a>),
) {
    let spaced = matches!(delimiter, Delimiter::Spaces | Delimiter::WideSpaces);
    let padding = |c: char| c.is_whitespace() && delimiter != Delimiter::Char(c);
    let mut at = 0;
    loop {
        if let Some(end) = end_of_a_bare_field(line.as_bytes(), at, delimiter) {
            take(Field { text: line[at..end].into(), span: at..end, quoted: false });
            if end == line.len() {
                return;
            }
            at = end + 1;
            continue;
        }
        let rest = line[at..].trim_start_matches(padding);
        let start = line.len() - rest.len();
        if spaced && rest.is_empty() {
            return;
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
        take(Field { text, span: start..end, quoted });
        let Some(separator) = line[end..].chars().next() else { return };
        at = end + separator.len_utf8();
    }
}

/// The end of a field that has no quotes or padding, as most have none, before a delimiter of one byte.
#[inline(always)]
fn end_of_a_bare_field(line: &[u8], start: usize, delimiter: Delimiter) -> Option<usize> {
    let Delimiter::Char(separator @ ('\t' | '!'..='~')) = delimiter else { return None };
    let rest = &line[start..];
    let length = rest.iter().position(|&byte| byte == separator as u8).unwrap_or(rest.len());
    let (first, last) = rest.first().zip(rest[..length].last())?;
    let is_bare =
        first.is_ascii_graphic() && !matches!(first, b'"' | b'\'') && last.is_ascii_graphic();
    is_bare.then_some(start + length)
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

//! Rows whose delimiter is not the table's, as when two files were joined.

use crate::Delimiter;
use crate::cell::{Kind, kind};
use crate::error::ReadErrorKind::Format;
use crate::error::{Result, quoted};
use crate::fields::{is_comment, split};
use crate::lines::Line;

/// Refuses a line that is too short for the table, but would be a row with another delimiter.
/// `fields` is its number of fields, and `kinds` what the table's columns hold.
#[inline]
pub(crate) fn refuse_stray(line: &Line, fields: usize, kinds: &[Kind]) -> Result<()> {
    if fields >= kinds.len() || is_comment(&line.text) {
        return Ok(());
    }
    refuse_if_a_row(line, kinds)
}

fn refuse_if_a_row(line: &Line, kinds: &[Kind]) -> Result<()> {
    let is_a_row = |delimiter: Delimiter| {
        let found: Vec<Kind> =
            split(&line.text, delimiter).iter().map(|field| kind(&field.text)).collect();
        let typed = found.iter().filter(|kind| matches!(kind, Kind::Number | Kind::Date)).count();
        // Spaces split any sentence, so a word and a number show nothing.
        let fewest_typed = if delimiter == Delimiter::Spaces { 2 } else { 1 };
        found == kinds && typed >= fewest_typed
    };
    if !['\t', ';', '|', ',']
        .map(Delimiter::Char)
        .into_iter()
        .chain([Delimiter::Spaces])
        .any(is_a_row)
    {
        return Ok(());
    }
    let message = format!(
        "{} is a row, but has another delimiter than the others; use one throughout",
        quoted(&line.text)
    );
    Err(Format.because(message).on_line(line.number))
}

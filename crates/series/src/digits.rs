//! Digits of other scripts.

use std::borrow::Cow;

/// The text with full-width and Arabic digits and signs made ASCII.
pub(crate) fn narrowed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.into();
    }
    let shifted = |c: char, from: char, to: u8| char::from((c as u32 - from as u32) as u8 + to);
    let narrow = |c: char| match c {
        '！'..='～' => shifted(c, '！', b'!'),
        '٠'..='٩' => shifted(c, '٠', b'0'),
        '۰'..='۹' => shifted(c, '۰', b'0'),
        '٫' => '.',
        _ => c,
    };
    text.chars().map(narrow).collect::<String>().into()
}

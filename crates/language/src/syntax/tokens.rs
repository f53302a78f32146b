//! Cutting the text into words, numbers and signs.

use crate::source::{Checked, Span, fault};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Word,
    Number(f64),
    Sign(&'static str),
    /// A line end or a semicolon.
    Break,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub kind: Kind,
    pub span: Span,
}

/// The longer come first.
const SIGNS: [&str; 28] = [
    "..", "<=", ">=", "==", "!=", "+=", "-=", "*=", "/=", "+", "-", "*", "/", "%", "^", "<", ">",
    "=", "~", "(", ")", "[", "]", "{", "}", ",", ":", "'",
];
/// What word processors and typeset papers put in their place.
const LOOKALIKES: [(char, &str); 5] = [('−', "-"), ('–', "-"), ('’', "'"), ('′', "'"), ('∼', "~")];
const NAMES: &str = "a name has only letters, digits and `_`";

/// Signs from other languages, with ours.
const FOREIGN: [(&str, &str); 10] = [
    ("**", "write a power as `a ^ b`"),
    ("//", "a comment starts with `#`"),
    ("/*", "a comment starts with `#`"),
    ("%%", "write a remainder as `a % b`"),
    ("&&", "write `and`"),
    ("||", "write `or`"),
    ("&", "write `and`"),
    ("|", "write `or`"),
    ("?", "write `ifelse(condition, a, b)`"),
    (".", NAMES),
];

pub(super) fn tokenise(text: &str) -> Checked<Vec<Token>> {
    let mut tokens = Vec::new();
    let mut open_brackets = 0usize;
    let mut at = 0;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        if first == '#' {
            at += rest.find('\n').unwrap_or(rest.len());
            continue;
        }
        if first.is_whitespace() && (first != '\n' || open_brackets > 0) {
            at += first.len_utf8();
            continue;
        }
        let (kind, length) = read_token(rest, first, at)?;
        match kind {
            Kind::Sign("(" | "[") => open_brackets += 1,
            Kind::Sign(")" | "]") => open_brackets = open_brackets.saturating_sub(1),
            _ => {}
        }
        tokens.push(Token { kind, span: Span::new(at, at + length) });
        at += length;
    }
    let end = text.trim_end().len();
    tokens.push(Token { kind: Kind::End, span: Span::new(end, end) });
    Ok(tokens)
}

/// The token at the start of `rest`, and its length. `at` is where that lies in the text.
fn read_token(rest: &str, first: char, at: usize) -> Checked<(Kind, usize)> {
    if first == '\n' || first == ';' {
        return Ok((Kind::Break, 1));
    }
    if first.is_alphabetic() || first == '_' {
        let length = word_length(rest);
        if rest[length..].strip_prefix('.').is_some_and(starts_with_digit) {
            return Err(
                fault(Span::new(at + length, at + length + 1), "there is no `.`").help(NAMES)
            );
        }
        return Ok((Kind::Word, length));
    }
    if starts_with_digit(rest.strip_prefix('.').unwrap_or(rest)) {
        return read_number(rest, at);
    }
    let sign = SIGNS.iter().find(|sign| rest.starts_with(**sign));
    let foreign = FOREIGN.iter().find(|(foreign, _)| rest.starts_with(foreign));
    if let Some((foreign, help)) = foreign
        && sign.is_none_or(|sign| sign.len() < foreign.len())
    {
        return Err(fault(Span::new(at, at + foreign.len()), format!("there is no `{foreign}`"))
            .help(*help));
    }
    if let Some(sign) = sign {
        return Ok((Kind::Sign(sign), sign.len()));
    }
    if let Some((_, sign)) = LOOKALIKES.iter().find(|(lookalike, _)| *lookalike == first) {
        return Ok((Kind::Sign(sign), first.len_utf8()));
    }
    let unknown = fault(
        Span::new(at, at + first.len_utf8()),
        format!("the character {first:?} has no meaning here"),
    );
    Err(if first == '!' { unknown.help("write `not`") } else { unknown })
}

fn word_length(text: &str) -> usize {
    text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())
}

fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
}

fn read_number(rest: &str, at: usize) -> Checked<(Kind, usize)> {
    let after_digits =
        |from: usize| from + rest[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut length = after_digits(0);
    if rest[length..].starts_with('.') && !rest[length..].starts_with("..") {
        length = after_digits(length + 1);
    }
    if let Some(exponent) = rest[length..].strip_prefix(['e', 'E']) {
        let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        if starts_with_digit(digits) {
            length = after_digits(rest.len() - digits.len());
        }
    }
    let whole_length = length + word_length(&rest[length..]);
    let span = Span::new(at, at + whole_length);
    match rest[..whole_length].parse::<f64>() {
        Ok(value) if value.is_finite() => Ok((Kind::Number(value), length)),
        Ok(_) => Err(fault(span, "this number is too large")
            .help("the largest is about 1e308; or write `inf`")),
        Err(_) => Err(fault(span, "this is not a number")
            .help("write a number like 12, 0.5 or 1e-6, and a product like `2 * x`")),
    }
}

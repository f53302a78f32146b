//! Walking along the tokens.

use super::tokens::{Kind, Token, tokenise};
use super::tree::Name;
use crate::limits::MOST_NESTING;
use crate::source::{Checked, Fault, Span, fault};

/// Words that cannot be names. The declarations' words can: they count only at the start of a line.
const RESERVED: [&str; 10] =
    ["let", "for", "in", "if", "else", "ode", "require", "and", "or", "not"];

pub(super) struct Cursor<'a> {
    text: &'a str,
    /// They end with [`Kind::End`], which is never passed.
    tokens: Vec<Token>,
    next: usize,
    depth: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Checked<Self> {
        Ok(Self { text, tokens: tokenise(text)?, next: 0, depth: 0 })
    }

    /// FNV-1a. A checkpoint stores it, so it must not change.
    pub fn fingerprint(&self) -> u64 {
        let mut hash = 0xcbf2_9ce4_8422_2325_u64;
        for token in
            self.tokens.iter().filter(|token| !matches!(token.kind, Kind::Break | Kind::End))
        {
            for byte in self.spelling(*token).bytes().chain([b' ']) {
                hash = (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
            }
        }
        hash
    }

    fn spelling(&self, token: Token) -> &'a str {
        match token.kind {
            Kind::Sign(sign) => sign,
            _ => &self.text[token.span.range()],
        }
    }

    pub fn peek(&self) -> Token {
        self.ahead(0)
    }

    pub fn ahead(&self, count: usize) -> Token {
        self.tokens[(self.next + count).min(self.tokens.len() - 1)]
    }

    /// The next word or sign, as it is written.
    pub fn upcoming(&self) -> &'a str {
        self.spelling(self.peek())
    }

    pub fn advance(&mut self) -> Span {
        let span = self.peek().span;
        self.next = (self.next + 1).min(self.tokens.len() - 1);
        span
    }

    pub fn last_taken(&self) -> Span {
        self.tokens[self.next.saturating_sub(1)].span
    }

    /// From `start` to the last token taken.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.last_taken())
    }

    pub fn takes(&mut self, text: &str) -> bool {
        let is_next = self.upcoming() == text;
        if is_next {
            self.advance();
        }
        is_next
    }

    /// The same, though it may be on a later line.
    pub fn takes_after_breaks(&mut self, text: &str) -> bool {
        let before = self.next;
        self.skip_breaks();
        if self.takes(text) {
            return true;
        }
        self.next = before;
        false
    }

    pub fn skip_breaks(&mut self) {
        while self.peek().kind == Kind::Break {
            self.advance();
        }
    }

    pub fn expect(&mut self, text: &str) -> Checked<()> {
        if self.takes(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    /// Takes the bracket that closes the one at `opening`.
    pub fn close(&mut self, closing: &str, opening: Span) -> Checked<()> {
        self.expect(closing).map_err(|fault| fault.also(opening, "this is still open"))
    }

    pub fn expected(&self, wanted: &str) -> Box<Fault> {
        let Token { kind, mut span } = self.peek();
        let found = match kind {
            Kind::End => "the end of the file".to_owned(),
            _ if self.upcoming() == "\n" => {
                span.end = span.start;
                "the end of the line".to_owned()
            }
            _ => format!("`{}`", self.upcoming()),
        };
        fault(span, format!("expected {wanted}, and found {found}"))
    }

    pub fn has_a_name(&self) -> bool {
        self.peek().kind == Kind::Word && !RESERVED.contains(&self.upcoming())
    }

    pub fn name(&mut self) -> Checked<Name<'a>> {
        if !self.has_a_name() {
            return Err(self.expected("a name"));
        }
        Ok(Name { text: self.upcoming(), span: self.advance() })
    }

    /// Parses something that lies within something else.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        if self.depth == MOST_NESTING {
            let title = format!("this is nested more than {MOST_NESTING} deep");
            return Err(fault(self.peek().span, title).help("name some of its parts with `let`"));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    /// One or more things with commas between them. A line may end after a comma.
    pub fn separated<T>(&mut self, parse: fn(&mut Self) -> Checked<T>) -> Checked<Vec<T>> {
        let mut all = vec![parse(self)?];
        while self.takes(",") && !matches!(self.upcoming(), ")" | "]") {
            self.skip_breaks();
            all.push(parse(self)?);
        }
        Ok(all)
    }

    /// Checks that a statement or a declaration ends here.
    pub fn finish_line(&self) -> Checked<()> {
        if matches!(self.peek().kind, Kind::Break | Kind::End) || self.upcoming() == "}" {
            return Ok(());
        }
        let fault = self.expected("the end of the line");
        Err(match self.peek().kind {
            Kind::Sign("=") => fault.help("compare with `==`"),
            Kind::Sign(")" | "]") => fault.label("nothing is open"),
            Kind::Sign(",") => {
                fault.help("write decimals with a point, and put `;` between statements")
            }
            _ => fault.help("is an operator, a comma or a `;` missing before this?"),
        })
    }
}

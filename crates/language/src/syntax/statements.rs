//! Parsing statements.

use super::cursor::Cursor;
use super::expressions::LONG_LINES;
use super::tokens::Kind;
use super::tree::{Action, Call, Statement};
use crate::functions::Binary;
use crate::source::{Checked, fault};

const ASSIGNMENTS: [(&str, Option<Binary>); 5] = [
    ("=", None),
    ("+=", Some(Binary::Add)),
    ("-=", Some(Binary::Subtract)),
    ("*=", Some(Binary::Multiply)),
    ("/=", Some(Binary::Divide)),
];
const DECLARATIONS: [&str; 7] =
    ["const", "param", "state", "accumulator", "data", "input", "report"];

/// What to write for a habit from another language, given a statement's first two tokens.
fn advice_after(first: &str, second: &str) -> Option<&'static str> {
    Some(match (first, second) {
        ("elif" | "elseif" | "elsif", _) => "write `else if`",
        ("while" | "repeat" | "break" | "continue", _) => {
            "the only loop is `for i in 0..n { }`, with constant ends"
        }
        ("real" | "double" | "float" | "int" | "var" | "auto", _) => {
            "a local starts with `let`, and needs no type"
        }
        (_, "<" | ":") => "set a value with `=`",
        (_, "+" | "-") => "write `x += 1` or `x -= 1`",
        (_, "/") => "write a derivative as `ode { x' = .. }`",
        (_, "(") => {
            "only a name can stand on the left. For `log(y) ~ normal(..)`, write `y ~ lognormal(..)`"
        }
        _ => return None,
    })
}

impl<'a> Cursor<'a> {
    pub(super) fn braces(&mut self) -> Checked<Vec<Statement<'a>>> {
        if !self.takes_after_breaks("{") {
            let fault = self.expected("`{`");
            return Err(if self.upcoming() == "=" {
                fault.help("compare with `==`")
            } else {
                fault.help("a body goes in braces, even if it is one statement")
            });
        }
        let opening = self.last_taken();
        let mut statements = Vec::new();
        loop {
            self.skip_breaks();
            let starts_a_block = matches!(self.upcoming(), "initial" | "step" | "observe")
                && self.ahead(1).kind == Kind::Sign("{");
            if self.upcoming() == "}" || self.peek().kind == Kind::End || starts_a_block {
                self.close("}", opening)?;
                return Ok(statements);
            }
            statements.push(self.nested(Self::statement)?);
        }
    }

    fn statement(&mut self) -> Checked<Statement<'a>> {
        let start = self.peek().span;
        if self.takes("for") {
            let range = self.range().map_err(|fault| {
                fault.help("write `for i in 0..n { }`, which runs from 0 to n - 1")
            })?;
            let span = self.since(start);
            return Ok(Statement { action: Action::For(range, self.braces()?), span });
        }
        if self.takes("ode") {
            return Ok(Statement { action: Action::Ode(self.braces()?), span: start });
        }
        if self.takes("if") {
            let condition = self.expression()?;
            let span = self.since(start);
            return Ok(Statement {
                action: Action::If(condition, self.braces()?, self.otherwise()?),
                span,
            });
        }
        let action = if self.takes("require") {
            Action::Require(self.expression()?)
        } else {
            self.change()?
        };
        self.finish_line()?;
        Ok(Statement { action, span: self.since(start) })
    }

    fn otherwise(&mut self) -> Checked<Vec<Statement<'a>>> {
        if !self.takes_after_breaks("else") {
            return Ok(Vec::new());
        }
        if self.upcoming() == "if" {
            return Ok(vec![self.nested(Self::statement)?]);
        }
        self.braces()
    }

    /// An assignment, a draw or a derivative.
    fn change(&mut self) -> Checked<Action<'a>> {
        if matches!(self.upcoming(), "+" | "-" | "*" | "/" | "and" | "or") {
            return Err(self.expected("a statement").help(LONG_LINES));
        }
        if DECLARATIONS.contains(&self.upcoming()) && self.ahead(1).kind == Kind::Word {
            return Err(self
                .expected("a statement")
                .help("declare this outside the braces; a local starts with `let`"));
        }
        let first = self.upcoming();
        let is_new = self.takes("let");
        let mut places = self.separated(Self::place)?;
        if self.takes("~") {
            let call = self.distribution()?;
            return Ok(if is_new {
                Action::LetDraw(places, call)
            } else {
                Action::Draw(places, call)
            });
        }
        let place = places.remove(0);
        if !places.is_empty() {
            return Err(self.expected("`~`").help("only `exits` gives several values at once"));
        }
        if is_new {
            if !self.takes("=") {
                return Err(self.expected("`=` or `~`"));
            }
            return Ok(Action::Let(place, self.expression()?));
        }
        if self.takes("'") {
            self.expect("=")?;
            return Ok(Action::Derivative(place, self.expression()?));
        }
        let Some(&(_, operator)) = ASSIGNMENTS.iter().find(|(sign, _)| *sign == self.upcoming())
        else {
            let mut fault = self.expected("`=`, `+=`, `-=` or `~`");
            fault.help = advice_after(first, self.upcoming()).map(str::to_owned);
            return Err(fault);
        };
        self.advance();
        Ok(Action::Assign(place, operator, self.expression()?))
    }

    /// What follows a `~`.
    pub(super) fn distribution(&mut self) -> Checked<Call<'a>> {
        if self.ahead(1).kind != Kind::Sign("(") {
            let help = "write `x ~ normal(mean, sd)` to draw, and `x = value` to set";
            return Err(self.expected("a distribution").help(help));
        }
        let call = self.call()?;
        if matches!(self.upcoming(), "+" | "-" | "*" | "/" | "^") {
            return Err(fault(self.peek().span, "a distribution cannot be part of an expression")
                .help("draw first, as in `let noise ~ normal(0, 1)`, and then use `noise`"));
        }
        Ok(call)
    }
}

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

impl<'a> Cursor<'a> {
    pub(super) fn braces(&mut self) -> Checked<Vec<Statement<'a>>> {
        if !self.takes_after_breaks("{") {
            let fault = self.expected("`{`");
            return Err(if self.upcoming() == "=" {
                fault.help("compare with `==`")
            } else {
                fault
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
            let range = self.range()?;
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
            return Err(self.expected("`=`, `+=`, `-=` or `~`"));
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

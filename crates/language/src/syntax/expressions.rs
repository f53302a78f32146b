//! Parsing expressions.

use super::cursor::Cursor;
use super::tokens::Kind;
use super::tree::{Argument, Call, Expression, Form, Loop, Name, Place};
use crate::functions::{Binary, Unary};
use crate::source::{Checked, Fault, fault};

pub(super) const LONG_LINES: &str = "a line end ends a statement; put a long expression in ( )";

type Parse<'a> = fn(&mut Cursor<'a>) -> Checked<Expression<'a>>;

const COMPARISONS: [(&str, Binary); 6] = [
    ("<", Binary::Less),
    ("<=", Binary::AtMost),
    (">", Binary::Greater),
    (">=", Binary::AtLeast),
    ("==", Binary::Equal),
    ("!=", Binary::Unequal),
];

impl<'a> Cursor<'a> {
    pub(super) fn expression(&mut self) -> Checked<Expression<'a>> {
        self.nested(|cursor| cursor.chain(&[("or", Binary::Or)], Self::conjunction))
    }

    fn chain(
        &mut self,
        operators: &[(&str, Binary)],
        operand: Parse<'a>,
    ) -> Checked<Expression<'a>> {
        let first = operand(self)?;
        let mut rest = Vec::new();
        while let Some(&(_, operator)) = operators.iter().find(|(sign, _)| *sign == self.upcoming())
        {
            self.advance();
            rest.push((operator, operand(self)?));
        }
        if rest.is_empty() {
            return Ok(first);
        }
        Ok(Expression { span: self.since(first.span), form: Form::Chain(Box::new(first), rest) })
    }

    fn prefixed(&mut self, operator: Unary, operand: Parse<'a>) -> Checked<Expression<'a>> {
        let start = self.advance();
        let inner = self.nested(operand)?;
        Ok(Expression { span: self.since(start), form: Form::Unary(operator, Box::new(inner)) })
    }

    fn conjunction(&mut self) -> Checked<Expression<'a>> {
        self.chain(&[("and", Binary::And)], Self::negation)
    }

    fn negation(&mut self) -> Checked<Expression<'a>> {
        if self.upcoming() == "not" {
            return self.prefixed(Unary::Not, Self::negation);
        }
        let left = self.terms()?;
        let Some(operator) = self.comparison() else { return Ok(left) };
        self.advance();
        let right = self.terms()?;
        if self.comparison().is_some() {
            return Err(fault(self.peek().span, "comparisons cannot be chained")
                .help("write `a < b and b < c`"));
        }
        Ok(Expression {
            span: self.since(left.span),
            form: Form::Chain(Box::new(left), vec![(operator, right)]),
        })
    }

    fn comparison(&self) -> Option<Binary> {
        COMPARISONS.iter().find(|(sign, _)| *sign == self.upcoming()).map(|(_, operator)| *operator)
    }

    fn terms(&mut self) -> Checked<Expression<'a>> {
        self.chain(&[("+", Binary::Add), ("-", Binary::Subtract)], Self::factors)
    }

    fn factors(&mut self) -> Checked<Expression<'a>> {
        self.chain(
            &[("*", Binary::Multiply), ("/", Binary::Divide), ("%", Binary::Remainder)],
            Self::signed,
        )
    }

    fn signed(&mut self) -> Checked<Expression<'a>> {
        self.takes("+");
        if self.upcoming() == "-" {
            return self.prefixed(Unary::Negate, Self::signed);
        }
        let base = self.atom()?;
        if !self.takes("^") {
            return Ok(base);
        }
        let exponent = self.nested(Self::signed)?;
        let span = self.since(base.span);
        Ok(Expression { span, form: Form::Chain(Box::new(base), vec![(Binary::Power, exponent)]) })
    }

    fn atom(&mut self) -> Checked<Expression<'a>> {
        let start = self.peek().span;
        let form = match self.peek().kind {
            Kind::Number(value) => {
                self.advance();
                Form::Number(value)
            }
            Kind::Sign("(") => {
                self.advance();
                let inner = self.expression()?;
                self.close(")", start)?;
                inner.form
            }
            Kind::Sign("[") => Form::List(self.bracketed()?),
            Kind::Word if self.has_a_name() => self.named()?,
            Kind::Break => return Err(self.expected("a value").help(LONG_LINES)),
            _ if self.upcoming() == "if" => {
                return Err(self
                    .expected("a value")
                    .help("within an expression, write `ifelse(condition, a, b)`"));
            }
            _ => return Err(self.expected("a value")),
        };
        Ok(Expression { form, span: self.since(start) })
    }

    fn named(&mut self) -> Checked<Form<'a>> {
        if self.ahead(1).kind != Kind::Sign("(") {
            return Ok(Form::Place(self.place()?));
        }
        if self.upcoming() != "sum" {
            return Ok(Form::Call(self.call()?));
        }
        self.advance();
        let opening = self.advance();
        let with_help = |fault: Box<Fault>| fault.help("write `sum(i in 0..n, x[i])`");
        let range = self.range().map_err(with_help)?;
        self.expect(",").map_err(with_help)?;
        let term = self.expression()?;
        self.close(")", opening)?;
        Ok(Form::Sum(Box::new(range), Box::new(term)))
    }

    fn bracketed(&mut self) -> Checked<Vec<Expression<'a>>> {
        let opening = self.advance();
        let entries = self.separated(Self::expression)?;
        self.close("]", opening)?;
        Ok(entries)
    }

    pub(super) fn place(&mut self) -> Checked<Place<'a>> {
        let name = self.name()?;
        let mut indices = Vec::new();
        while self.upcoming() == "[" {
            indices.extend(self.bracketed()?);
        }
        Ok(Place { name, indices, span: self.since(name.span) })
    }

    pub(super) fn call(&mut self) -> Checked<Call<'a>> {
        let name = self.name()?;
        let opening = self.peek().span;
        self.expect("(")?;
        let arguments =
            if self.upcoming() == ")" { Vec::new() } else { self.separated(Self::argument)? };
        self.close(")", opening)?;
        Ok(Call { name, arguments, span: self.since(name.span) })
    }

    fn argument(&mut self) -> Checked<Argument<'a>> {
        let mut name: Option<Name<'a>> = None;
        if self.ahead(1).kind == Kind::Sign("=") && self.has_a_name() {
            name = Some(self.name()?);
            self.advance();
        }
        Ok(Argument { name, value: self.expression()? })
    }

    pub(super) fn range(&mut self) -> Checked<Loop<'a>> {
        let variable = self.name()?;
        self.expect("in")?;
        let from = self.expression()?;
        self.expect("..").map_err(|fault| fault.help("`0..n` runs from 0 to n - 1"))?;
        Ok(Loop { variable, from, to: self.expression()? })
    }
}

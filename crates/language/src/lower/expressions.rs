//! Lowering operators, sums and what must be constant.

use super::lowering::{Context, Lowering};
use super::names::{Role, Sizes, Symbol};
use crate::functions::Binary;
use crate::graph::{ONE, Value, ZERO};
use crate::source::{Checked, Span, fault, shown};
use crate::syntax::tree::{Expression, Form, Loop, Name};

impl<'a> Lowering<'a> {
    pub(super) fn value(&mut self, expression: &'a Expression<'a>) -> Checked<Value> {
        let span = expression.span;
        self.spend(1, span)?;
        self.nested(span, |this| match &expression.form {
            Form::Number(number) => Ok(Value::Constant(*number)),
            Form::Place(place) => this.read(place),
            Form::Unary(operator, operand) => {
                let operand = this.value(operand)?;
                Ok(this.graph.unary(*operator, operand))
            }
            Form::Chain(first, rest) => this.chain(first, rest),
            Form::Call(call) => this.call(call),
            Form::Sum(range, term) => {
                let mut total = ZERO;
                this.repeat(range, &mut |this| {
                    let term = this.value(term)?;
                    total = this.graph.add_to(total, term);
                    Ok(())
                })?;
                Ok(total)
            }
            Form::List(_) => Err(fault(span, "expected one number, and found a list").help(
                "a list fills an array that is declared with its size, as in `const w[2] = [1, 2]`",
            )),
        })
    }

    fn chain(
        &mut self,
        first: &'a Expression<'a>,
        rest: &'a [(Binary, Expression<'a>)],
    ) -> Checked<Value> {
        let mut result = self.value(first)?;
        for (operator, operand) in rest {
            // So `i > 0 and x[i - 1] > 0` never looks at x[-1].
            match (operator, result) {
                (Binary::And, Value::Constant(0.0)) => return Ok(ZERO),
                (Binary::Or, Value::Constant(left)) if left != 0.0 => return Ok(ONE),
                _ => {}
            }
            let operand = self.value(operand)?;
            result = self.graph.binary(*operator, result, operand);
        }
        Ok(result)
    }

    /// `what` is how a message calls it.
    pub(super) fn constant(&mut self, expression: &'a Expression<'a>, what: &str) -> Checked<f64> {
        let value = self.value(expression)?;
        self.require_constant(value, expression.span, what)
    }

    pub(super) fn require_constant(&self, value: Value, span: Span, what: &str) -> Checked<f64> {
        match value {
            Value::Constant(constant) => Ok(constant),
            // Nothing but constants can be read there, and only a NaN is not worked out.
            _ if self.context == Context::Declaration => Err(fault(span, format!("{what} is not a number"))),
            _ => Err(fault(span, format!("{what} must be known before the run"))
                .help("build it from constants and loops' counters; to choose by a state, use `if` or `ifelse`")),
        }
    }

    pub(super) fn whole(&mut self, expression: &'a Expression<'a>, what: &str) -> Checked<f64> {
        let number = self.constant(expression, what)?;
        if number.fract() != 0.0 {
            let title = format!(
                "{what} must be a whole number, and this is {}{}",
                shown(number),
                self.turn()
            );
            return Err(fault(expression.span, title).help("round it with `floor`"));
        }
        Ok(number)
    }

    /// Where the loops have got to, for a message.
    pub(super) fn turn(&self) -> String {
        let counters: Vec<String> =
            self.counters.iter().map(|(name, at)| format!("{name} = {at}")).collect();
        if counters.is_empty() {
            String::new()
        } else {
            format!(" when {}", counters.join(" and "))
        }
    }

    /// Does `body` for each value of a loop's counter.
    pub(super) fn repeat(
        &mut self,
        range: &'a Loop<'a>,
        body: &mut dyn FnMut(&mut Self) -> Checked<()>,
    ) -> Checked<()> {
        let Loop { variable, from, to } = range;
        self.check_new_name(*variable)?;
        let start = self.whole(from, "a loop's start")?;
        let turns = (self.whole(to, "a loop's end")? - start) as usize;
        self.spend(turns, from.span.to(to.span))?;
        let symbol =
            Symbol { role: Role::Counter, first: 0, sizes: Sizes::default(), span: variable.span };
        for turn in 0..turns {
            let count = start + turn as f64;
            self.counters.push((variable.text, count));
            let result = self.scoped(|this| {
                this.add_local(variable.text, symbol, [Value::Constant(count)]);
                body(this)
            });
            self.counters.pop();
            result?;
        }
        Ok(())
    }

    /// A local may hide a constant or a parameter. One that hid a state would leave it unchanged, unseen.
    pub(super) fn check_new_name(&self, name: Name<'_>) -> Checked<()> {
        match self.declared.symbols.get(name.text) {
            Some(symbol) if matches!(symbol.role, Role::State | Role::Datum) => Err(fault(
                name.span,
                format!("`{}` is already {}", name.text, symbol.role.in_words()),
            )
            .also(symbol.span, "declared here")
            .help("to change it, leave out `let`; or choose another name")),
            _ => Ok(()),
        }
    }
}

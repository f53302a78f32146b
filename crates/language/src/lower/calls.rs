//! Calls of functions.

use super::arguments::our_name;
use super::lowering::{Context, Lowering, Purpose};
use super::names::Role;
use crate::functions::{Binary, OF_ONE, OTHER_FUNCTIONS};
use crate::graph::{Leaf, Value};
use crate::source::{Checked, Fault, fault, nearest};
use crate::syntax::tree::{Call, Expression, Form, Name};

/// Functions as other languages call them, with what to write.
const FOREIGN_FUNCTIONS: [(&str, &str); 8] = [
    ("ln", "log(x)"),
    ("pow", "x ^ y"),
    ("fabs", "abs(x)"),
    ("expit", "logistic(x)"),
    ("inv_logit", "logistic(x)"),
    ("lgamma", "log_gamma(x)"),
    ("pnorm", "normal_cdf(x)"),
    ("atan", "atan2(x, 1)"),
];

impl<'a> Lowering<'a> {
    pub(super) fn call(&mut self, call: &'a Call<'a>) -> Checked<Value> {
        let name = call.name.text;
        if let Some(&(_, function)) = OF_ONE.iter().find(|(known, _)| *known == name) {
            let [operand] = arguments(call, "x")?;
            let operand = self.value(operand)?;
            return Ok(self.graph.unary(function, operand));
        }
        match name {
            "min" => self.extreme(call, Binary::Min),
            "max" => self.extreme(call, Binary::Max),
            "atan2" => {
                let [y, x] = arguments(call, "y, x")?;
                let y = self.value(y)?;
                let x = self.value(x)?;
                Ok(self.graph.binary(Binary::Atan2, y, x))
            }
            "ifelse" => {
                let [condition, yes, no] = arguments(call, "condition, if_true, if_false")?;
                let condition = self.value(condition)?;
                if let Value::Constant(constant) = condition {
                    return self.value(if constant == 0.0 { no } else { yes });
                }
                let yes = self.value(yes)?;
                let no = self.value(no)?;
                Ok(self.graph.select(condition, yes, no))
            }
            "previous" => self.previous(call),
            _ => Err(self.unknown_function(call.name)),
        }
    }

    fn extreme(&mut self, call: &'a Call<'a>, operator: Binary) -> Checked<Value> {
        if call.arguments.len() < 2 || call.arguments.iter().any(|argument| argument.name.is_some())
        {
            return Err(wrong_arguments(call, "a, b, .."));
        }
        let mut result = self.value(&call.arguments[0].value)?;
        for argument in &call.arguments[1..] {
            let next = self.value(&argument.value)?;
            result = self.graph.binary(operator, result, next);
        }
        Ok(result)
    }

    fn previous(&mut self, call: &'a Call<'a>) -> Checked<Value> {
        let [argument] = arguments(call, "datum")?;
        let not_a_datum = || {
            fault(argument.span, "`previous` takes the name of a datum")
                .help("to remember anything else, keep it in a state")
        };
        let Form::Place(place) = &argument.form else { return Err(not_a_datum()) };
        let symbol = self.find(place.name.text).ok_or_else(|| self.unknown(place.name))?;
        if symbol.role != Role::Datum || self.context == Context::Declaration {
            return Err(not_a_datum());
        }
        let position = symbol.first + self.element(place, symbol)?;
        let value = match self.purpose {
            Purpose::Simulate => self.extra_column(position),
            _ => self.leaf(Leaf::Previous(position)),
        };
        self.graph.mention(call.span, value);
        Ok(value)
    }

    fn unknown_function(&self, name: Name<'_>) -> Box<Fault> {
        let text = name.text;
        let unknown = fault(name.span, format!("unknown function `{text}`"));
        if let Some(ours) =
            our_name(text).filter(|_| self.find(text).is_none() && text != "t" && text != "dt")
        {
            return fault(name.span, format!("`{text}` is a distribution, and not a function"))
                .help(format!("draw from it with `~`, as in `let draw ~ {ours}(..)`"));
        }
        if let Some((_, ours)) = FOREIGN_FUNCTIONS.iter().find(|(foreign, _)| *foreign == text) {
            return unknown.help(format!("write `{ours}`"));
        }
        if self.find(text).is_some() {
            return unknown.help(format!(
                "write `{text}[..]` for an element, or `{text} * (..)` for a product"
            ));
        }
        let known: Vec<&str> =
            OF_ONE.iter().map(|(known, _)| *known).chain(OTHER_FUNCTIONS).collect();
        match nearest(text, known.iter().copied()) {
            Some(known) => unknown.help(format!("did you mean `{known}`?")),
            None => unknown.help(format!("the functions are: {}", known.join(", "))),
        }
    }
}

/// A function's arguments, of which `form` gives the names.
fn arguments<'a, const N: usize>(
    call: &'a Call<'a>,
    form: &str,
) -> Checked<[&'a Expression<'a>; N]> {
    if call.arguments.len() != N || call.arguments.iter().any(|argument| argument.name.is_some()) {
        return Err(wrong_arguments(call, form));
    }
    Ok(std::array::from_fn(|k| &call.arguments[k].value))
}

fn wrong_arguments(call: &Call<'_>, form: &str) -> Box<Fault> {
    let name = call.name.text;
    fault(call.span, format!("these are not the arguments of `{name}`"))
        .help(format!("write `{name}({form})`, without names"))
}

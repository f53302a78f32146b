//! The value of a name.

use std::f64::consts::PI;

use super::lowering::{Context, Lowering, Purpose};
use super::names::{Role, Symbol};
use crate::functions::Binary;
use crate::graph::{Leaf, ONE, Phase, Value};
use crate::source::{Checked, Fault, Span, fault, nearest};
use crate::syntax::tree::{Name, Place};

impl<'a> Lowering<'a> {
    pub(super) fn read(&mut self, place: &'a Place<'a>) -> Checked<Value> {
        let value = match self.find(place.name.text) {
            Some(symbol) => self.read_symbol(place, symbol)?,
            None => self.read_built_in(place)?,
        };
        self.graph.mention(place.span, value);
        Ok(value)
    }

    fn read_symbol(&mut self, place: &'a Place<'a>, symbol: Symbol) -> Checked<Value> {
        let name = place.name.text;
        if self.context == Context::Declaration
            && !matches!(symbol.role, Role::Constant | Role::Counter)
        {
            return Err(fault(
                place.span,
                format!(
                    "`{name}` is {}, and only constants can be used here",
                    symbol.role.in_words()
                ),
            )
            .help("work it out with `let` in the block that needs it"));
        }
        let element = self.element(place, symbol)?;
        let position = symbol.first + element;
        match symbol.role {
            Role::Constant => Ok(Value::Constant(self.declared.constants[position])),
            Role::Parameter => Ok(self.leaf(Leaf::Parameter(position))),
            Role::Input => Ok(self.leaf(Leaf::Input(position, self.phase()))),
            Role::Datum => self.read_datum(place, position),
            Role::Report => self.read_report(place, symbol, element),
            Role::State | Role::Local | Role::Counter => self.get(position).ok_or_else(|| {
                fault(place.span, format!("this part of the state has no value yet{}", self.turn()))
                    .help("statements run in order: set it first, and in both branches of any `if`")
            }),
        }
    }

    fn read_datum(&mut self, place: &Place<'_>, position: usize) -> Checked<Value> {
        let name = place.name.text;
        if self.context != Context::Observe {
            return Err(fault(
                place.span,
                format!("`{name}` is a datum, and can be read only in `observe`"),
            )
            .help(format!(
                "`previous({name})` is its value one row earlier; a known column is an `input`"
            )));
        }
        self.reads_data.get_or_insert(place.span);
        if self.purpose != Purpose::Simulate {
            return Ok(self.leaf(Leaf::Datum(position)));
        }
        let drawn = self.get(self.layout.datum(position));
        drawn.ok_or_else(|| fault(place.span, format!("`{name}` is read before it is drawn")))
    }

    /// A report is worked out afresh from the state as it stands, out of the locals' reach.
    fn read_report(&mut self, place: &Place<'_>, symbol: Symbol, element: usize) -> Checked<Value> {
        if symbol.first >= self.visible_reports {
            return Err(fault(place.span, "a report can use only those above it")
                .also(symbol.span, "declared here"));
        }
        let locals = std::mem::take(&mut self.locals);
        let visible = std::mem::replace(&mut self.visible_reports, symbol.first);
        let elements = self.spend(symbol.sizes.count(), place.span).and_then(|()| {
            self.elements(&self.file.reports[symbol.first].value, symbol.sizes.lengths())
        });
        self.locals = locals;
        self.visible_reports = visible;
        Ok(elements?[element])
    }

    fn phase(&self) -> Phase {
        self.stage.unwrap_or(Phase::Start)
    }

    fn read_built_in(&mut self, place: &Place<'_>) -> Checked<Value> {
        let name = place.name.text;
        let value = match name {
            "pi" => Value::Constant(PI),
            "inf" => Value::Constant(f64::INFINITY),
            "t" | "dt" if self.context == Context::Declaration => {
                return Err(fault(place.span, format!("`{name}` is not a constant")));
            }
            "t" => self.time(place.span)?,
            "dt" => self.step_length(place.span, "`dt`")?,
            _ => return Err(self.unknown(place.name)),
        };
        if !place.indices.is_empty() {
            return Err(fault(place.span, format!("`{name}` takes no index")));
        }
        Ok(value)
    }

    fn time(&mut self, span: Span) -> Checked<Value> {
        let start = self.leaf(Leaf::Time);
        if self.phase() == Phase::Start {
            return Ok(start);
        }
        let share = self.phase().share();
        let length = self.step_length(span, "`ode`")?;
        let elapsed = self.graph.binary(Binary::Multiply, Value::Constant(share), length);
        Ok(self.graph.binary(Binary::Add, start, elapsed))
    }

    /// `user` is what needs it.
    pub(super) fn step_length(&mut self, span: Span, user: &str) -> Checked<Value> {
        if let Some(symbol) = self.find("dt") {
            return Err(fault(
                span,
                format!("{user} takes the step's own length, and not this `dt`"),
            )
            .also(symbol.span, "declared here")
            .help("rename it, and set the step with `time by`"));
        }
        if !self.has_time() {
            return Ok(ONE);
        }
        if self.context != Context::Step {
            return Err(fault(
                span,
                format!("{user} can be used only in `step`, where a step has a length"),
            )
            .help("for the time since the last row, add `dt` to an accumulator"));
        }
        Ok(self.leaf(Leaf::StepLength))
    }

    pub(super) fn unknown(&self, name: Name<'_>) -> Box<Fault> {
        let text = name.text;
        let unknown = fault(name.span, format!("unknown name `{text}`"));
        if let Some(&span) = self.expired.get(text) {
            return unknown
                .also(span, "this one ended with its braces")
                .help("declare it with `let` before the braces");
        }
        if text == "log_likelihood" {
            return unknown.help("it cannot be read; write `log_likelihood += ..` in `observe`");
        }
        match text.to_lowercase().as_str() {
            "true" | "false" => return unknown.help("true is 1, and false is 0"),
            "target" | "lik" if self.context == Context::Observe => {
                return unknown.help("add to `log_likelihood` with `+=`");
            }
            _ => {}
        }
        if self.context == Context::Declaration {
            let parameters = self.file.parameters.iter().map(|line| &line.definition);
            if let Some(later) = self
                .file
                .constants
                .iter()
                .chain(parameters)
                .find(|later| later.place.name.text == text)
            {
                return fault(name.span, "only constants that are declared above can be used here")
                    .also(later.place.span, "declared here");
            }
        }
        let known = self.declared.symbols.keys().copied().chain(self.locals.names());
        match nearest(text, known.chain(["pi", "inf", "t", "dt"])) {
            Some(known) => unknown.help(format!("did you mean `{known}`?")),
            None => unknown.help(format!(
                "declare it, as in `param {text} = 1`, `const {text} = 1` or `let {text} = ..`"
            )),
        }
    }
}

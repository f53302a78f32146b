//! Lowering `~`: a draw, or a term of a density.

use super::arguments::arrange;
use super::lowering::{Context, Lowering, Purpose};
use super::names::Role;
use crate::families::Family;
use crate::functions::Binary;
use crate::graph::{Leaf, ONE, Operation, Value, ZERO};
use crate::source::{Checked, Span, fault, shown};
use crate::syntax::tree::{Call, Place};

pub(super) struct Distribution {
    pub family: Family,
    pub arguments: Vec<Value>,
    pub span: Span,
}

impl<'a> Lowering<'a> {
    pub(super) fn distribution(&mut self, call: &'a Call<'a>) -> Checked<Distribution> {
        let (family, expressions) = arrange(call)?;
        let mut arguments = Vec::new();
        for expression in expressions {
            arguments.push(self.value(expression)?);
        }
        Ok(Distribution { family, arguments, span: call.span })
    }

    /// `count` draws: independent ones, or those of the routes of `exits`.
    pub(super) fn draws(
        &mut self,
        distribution: &Distribution,
        count: usize,
    ) -> Checked<Vec<Value>> {
        let Distribution { family, arguments, span } = distribution;
        if *family != Family::Exits {
            self.spend(count.saturating_mul(arguments.len()), *span)?;
            return Ok((0..count)
                .map(|_| self.graph.push(Operation::Draw(*family), arguments))
                .collect());
        }
        let routes = arguments.len() - 1;
        if routes != count {
            return Err(fault(
                *span,
                format!(
                    "this gives {routes} count(s), one for each rate, and {count} are asked for"
                ),
            )
            .help("write `let infected, died ~ exits(S, infection_rate, death_rate)`"));
        }
        let length = self.step_length(*span, "`exits`")?;
        let first = self.graph.push(Operation::Draw(*family), &[arguments, &[length][..]].concat());
        let others =
            (1..routes).map(|route| self.graph.push(Operation::Route(route as u32), &[first]));
        Ok([first].into_iter().chain(others).collect())
    }

    /// Checks that a local may be drawn here.
    pub(super) fn allow_local_draw(&self, span: Span) -> Checked<()> {
        if self.context == Context::Observe {
            return Err(fault(span, "only data can be drawn in `observe`")
                .help("make this a state, and draw it in `step`"));
        }
        if self.purpose == Purpose::Density {
            return Err(fault(span, "this draws something that is not a state"));
        }
        Ok(())
    }

    pub(super) fn check_one_name(
        &self,
        places: &[Place<'_>],
        distribution: &Distribution,
    ) -> Checked<()> {
        match places {
            [_, second, ..] if distribution.family != Family::Exits => {
                Err(fault(second.span, "only `exits` gives several values at once")
                    .help("draw each on its own line"))
            }
            _ => Ok(()),
        }
    }

    /// `x ~ d`, for names that are declared already.
    pub(super) fn draw_into(
        &mut self,
        places: &'a [Place<'a>],
        call: &'a Call<'a>,
        span: Span,
    ) -> Checked<()> {
        let distribution = self.distribution(call)?;
        self.check_one_name(places, &distribution)?;
        let is_datum = |place: &Place<'_>| {
            self.find(place.name.text).is_some_and(|symbol| symbol.role == Role::Datum)
        };
        let weighs = self.purpose == Purpose::Density
            || (self.context == Context::Observe && is_datum(&places[0]));
        if weighs && distribution.family == Family::Exits {
            return Err(fault(span, "`exits` only draws, and has no density")
                .help("observe with `binomial(n, p)`"));
        }
        if self.context == Context::Observe && is_datum(&places[0]) {
            return self.observe(&places[0], &distribution);
        }
        let mut slots = Vec::new();
        for place in places {
            let slot = self.target(place, "~")?;
            if slot >= self.layout.states {
                self.allow_local_draw(span)?;
            }
            slots.push(slot);
        }
        if self.purpose == Purpose::Density {
            return self.weigh_child(slots[0], &distribution, span);
        }
        for (value, slot) in self.draws(&distribution, slots.len())?.into_iter().zip(slots) {
            self.assign_slot(slot, value);
        }
        Ok(())
    }

    fn weigh_child(&mut self, slot: usize, distribution: &Distribution, span: Span) -> Checked<()> {
        let flag = self.layout.has_been_drawn(slot);
        if self.tally(flag) != ZERO {
            return Err(fault(span, "this may draw a state for a second time"));
        }
        let child = self.extra_column(slot);
        self.set(flag, ONE);
        self.set(slot, child);
        self.add_density(distribution, child);
        Ok(())
    }

    fn observe(&mut self, place: &'a Place<'a>, distribution: &Distribution) -> Checked<()> {
        let symbol = self.declared.symbols[place.name.text];
        let position = symbol.first + self.element(place, symbol)?;
        let slot = self.layout.datum(position);
        let flag = self.layout.has_been_drawn(slot);
        if self.tally(flag) == ONE {
            return Err(fault(
                place.span,
                format!("this datum has a distribution already{}", self.turn()),
            )
            .help("a second one would count it twice"));
        }
        self.set(flag, ONE);
        if self.purpose == Purpose::Simulate {
            let drawn = self.draws(distribution, 1)?[0];
            self.set(slot, drawn);
        } else {
            let datum = self.leaf(Leaf::Datum(position));
            self.graph.mention(place.span, datum);
            self.add_density(distribution, datum);
        }
        Ok(())
    }

    fn add_density(&mut self, Distribution { family, arguments, .. }: &Distribution, value: Value) {
        let log_sd =
            if *family == Family::Normal { self.graph.cheap_logarithm(arguments[1]) } else { None };
        let density = match log_sd {
            Some(log_sd) => self
                .graph
                .push(Operation::Density(Family::NormalByLogSd), &[arguments[0], log_sd, value]),
            None => {
                self.graph.push(Operation::Density(*family), &[arguments, &[value][..]].concat())
            }
        };
        let gap = self.graph.gap(density);
        self.add_unless_missing(self.layout.log_density(), density, gap);
        if family.is_discrete() {
            return;
        }
        let may_be_a_point = family.has_a_spread() && !self.graph.is_positive(arguments[1]);
        let dimension = if may_be_a_point {
            self.graph.binary(Binary::Unequal, arguments[1], ZERO)
        } else {
            ONE
        };
        self.add_unless_missing(self.layout.dimension(), dimension, gap);
        self.add_unless_missing(self.layout.greatest_dimension(), ONE, None);
    }

    /// Adds to a tally. `gap` says whether any of the data that the term needs are missing.
    pub(super) fn add_unless_missing(&mut self, slot: usize, term: Value, gap: Option<Value>) {
        let term = self.unless_missing(gap, ZERO, term);
        let total = self.graph.add_to(self.tally(slot), term);
        let total = self.if_possible(slot, total);
        self.set(slot, total);
    }

    /// A slot's new value. A proposal may ask for the density of any child, and once one part of that is
    /// impossible, a bad value in the rest is no error.
    pub(super) fn if_possible(&mut self, slot: usize, value: Value) -> Value {
        let before = self.tally(slot);
        if self.purpose != Purpose::Density || slot != self.layout.log_density() || before == ZERO {
            return value;
        }
        self.graph.binary(Binary::IfPossible, before, value)
    }

    pub(super) fn unless_missing(
        &mut self,
        gap: Option<Value>,
        instead: Value,
        value: Value,
    ) -> Value {
        let Some(gap) = gap else { return value };
        let guarded = self.graph.select(gap, instead, value);
        self.graph.close_gap(guarded);
        guarded
    }

    /// A prior's family and arguments.
    pub(super) fn prior(&mut self, call: &'a Call<'a>) -> Checked<(Family, Vec<f64>)> {
        let Distribution { family, arguments, span } = self.distribution(call)?;
        if family.is_discrete() {
            return Err(fault(
                span,
                "a parameter is a real number, so its prior cannot be one for counts",
            ));
        }
        let signature = family.signature();
        let mut numbers = Vec::new();
        for (position, argument) in arguments.into_iter().enumerate() {
            let name = format!("this prior's `{}`", signature.argument_name(position));
            let number = self.require_constant(argument, span, &name)?;
            let is_a_point = family.has_a_spread() && position == 1 && number == 0.0;
            if !signature.domain(position).holds(number) || !number.is_finite() || is_a_point {
                return Err(fault(span, format!("{name} cannot be {}", shown(number))));
            }
            numbers.push(number);
        }
        if family == Family::Uniform && numbers[0] >= numbers[1] {
            return Err(fault(span, "this prior's `a` must be below its `b`"));
        }
        Ok((family, numbers))
    }
}

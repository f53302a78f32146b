//! Lowering statements.

use super::lowering::{Changes, Context, Lowering, Purpose};
use super::names::{Role, Sizes, Symbol};
use crate::functions::Binary;
use crate::graph::{Value, ZERO};
use crate::source::{Checked, Span, fault};
use crate::syntax::tree::{Action, Call, Expression, Place, Statement};

/// After this many, the rest are more likely to confuse than to help.
const MOST_FAULTS: usize = 5;

impl<'a> Lowering<'a> {
    /// A mistake is noted, and the next statement is checked as well. Only a fatal one is returned.
    pub(super) fn statements(&mut self, statements: &'a [Statement<'a>]) -> Checked<()> {
        for statement in statements {
            self.spend(1, statement.span)?;
            self.graph.begin_site(statement.span);
            let Err(mistake) = self.statement(statement) else { continue };
            if mistake.is_fatal || self.faults.len() + 1 >= MOST_FAULTS {
                return Err(mistake.fatal());
            }
            // A loop would make the same mistake at every turn.
            if !self.counters.is_empty() || !self.recover(statement) {
                return Err(mistake.fatal());
            }
            self.faults.push(*mistake);
        }
        Ok(())
    }

    /// Gives some value to what a faulty statement would have set, so that its mistake causes no
    /// others. Says whether it could.
    fn recover(&mut self, statement: &'a Statement<'a>) -> bool {
        let (places, is_new) = match &statement.action {
            Action::Let(place, _) => (std::slice::from_ref(place), true),
            Action::LetDraw(places, _) => (&places[..], true),
            Action::Assign(place, ..) => (std::slice::from_ref(place), false),
            Action::Draw(places, _) => (&places[..], false),
            Action::Require(_) => return true,
            _ => return false,
        };
        if self.stage.is_some() || places.iter().any(|place| !place.indices.is_empty()) {
            return false;
        }
        for place in places {
            match self.find(place.name.text) {
                Some(symbol) if symbol.role == Role::State => self.set(symbol.first, ZERO),
                Some(_) if !is_new => {}
                _ => self.add_local(place.name.text, local(place, Sizes::default()), [ZERO]),
            }
        }
        true
    }

    fn statement(&mut self, Statement { action, span }: &'a Statement<'a>) -> Checked<()> {
        let span = *span;
        if self.stage.is_some()
            && matches!(
                action,
                Action::Draw(..) | Action::LetDraw(..) | Action::Require(_) | Action::Ode(_)
            )
        {
            return Err(fault(
                span,
                "this cannot stand in an `ode`, which is worked out four times in a step",
            )
            .help("move it before or after the `ode`"));
        }
        match action {
            Action::Assign(place, Some(operator @ (Binary::Add | Binary::Subtract)), term)
                if place.name.text == "log_likelihood" && place.indices.is_empty() =>
            {
                self.add_own_density(*operator, term, span)
            }
            Action::Assign(place, operator, expression) => {
                self.assign(place, *operator, expression, span)
            }
            Action::Draw(places, call) => self.draw_into(places, call, span),
            Action::Let(place, expression) => {
                self.check_new_name(place.name)?;
                let sizes = self.sizes(place)?;
                let values = self.elements(expression, sizes.lengths())?;
                self.add_local(place.name.text, local(place, sizes), values);
                Ok(())
            }
            Action::LetDraw(places, call) => self.draw_locals(places, call, span),
            Action::Derivative(place, expression) => self.derivative(place, expression),
            Action::For(range, body) => self.repeat(range, &mut |this| this.statements(body)),
            Action::If(condition, yes, no) => self.branch(condition, yes, no, span),
            Action::Ode(body) => self.ode(body, span),
            Action::Require(condition) => {
                let condition = self.value(condition)?;
                let before = self.tally(self.layout.alive());
                let after = self.graph.binary(Binary::And, before, condition);
                let after = self.unless_missing(self.graph.gap(condition), before, after);
                self.assign_slot(self.layout.alive(), after);
                Ok(())
            }
        }
    }

    /// The slot of a state or a local that may be changed here, by `sign`.
    pub(super) fn target(&mut self, place: &'a Place<'a>, sign: &str) -> Checked<usize> {
        let name = place.name.text;
        let Some(symbol) = self.find(name) else {
            let mistake = self.unknown(place.name);
            let advice = format!("a new local needs `let`, as in `let {name} {sign} ..`");
            let help = match &mistake.help {
                Some(help) if help.starts_with("did you") => format!("{help} Or {advice}"),
                Some(help) if !help.starts_with("declare it,") => help.clone(),
                _ => advice,
            };
            return Err(mistake.help(help));
        };
        let help = match symbol.role {
            Role::State if self.context == Context::Observe => {
                "in `observe` the state is fixed: change it in `step`, or use `let`"
            }
            Role::State | Role::Local => return Ok(symbol.first + self.element(place, symbol)?),
            Role::Datum => "give it a distribution with `~`, in `observe`",
            _ => "make it a `state`, or start a local with `let`",
        };
        Err(fault(
            place.span,
            format!("`{name}` is {}, and cannot be changed here", symbol.role.in_words()),
        )
        .also(symbol.span, "declared here")
        .help(help))
    }

    fn assign(
        &mut self,
        place: &'a Place<'a>,
        operator: Option<Binary>,
        expression: &'a Expression<'a>,
        span: Span,
    ) -> Checked<()> {
        let slot = self.target(place, "=")?;
        if slot < self.layout.states && self.stage.is_some() {
            return Err(fault(
                span,
                "an `ode` gives the states' derivatives, and not their values",
            )
            .help(format!("write `{}' = ..`, or move this out of the `ode`", place.name.text)));
        }
        let value = match operator {
            None => self.value(expression)?,
            Some(operator) => {
                let before = self.read(place)?;
                let change = self.value(expression)?;
                self.graph.binary(operator, before, change)
            }
        };
        self.change(slot, value, span)
    }

    /// Gives a slot a computed value.
    pub(super) fn change(&mut self, slot: usize, value: Value, span: Span) -> Checked<()> {
        if slot < self.layout.states && self.tally(self.layout.has_been_drawn(slot)) != ZERO {
            return Err(fault(span, "this changes a state after it is drawn"));
        }
        self.assign_slot(slot, value);
        Ok(())
    }

    fn add_own_density(
        &mut self,
        operator: Binary,
        term: &'a Expression<'a>,
        span: Span,
    ) -> Checked<()> {
        if self.context != Context::Observe {
            return Err(fault(span, "`log_likelihood` can be added to only in `observe`"));
        }
        if self.purpose == Purpose::Simulate {
            return Err(fault(span, "a density of your own cannot be drawn from"));
        }
        self.own_density.get_or_insert(span);
        let term = self.value(term)?;
        let term = self.graph.binary(operator, ZERO, term);
        self.add_unless_missing(self.layout.log_density(), term, self.graph.gap(term));
        Ok(())
    }

    fn draw_locals(
        &mut self,
        places: &'a [Place<'a>],
        call: &'a Call<'a>,
        span: Span,
    ) -> Checked<()> {
        let mut all_sizes = Vec::new();
        for place in places {
            self.check_new_name(place.name)?;
            all_sizes.push(self.sizes(place)?);
        }
        self.allow_local_draw(span)?;
        let distribution = self.distribution(call)?;
        self.check_one_name(places, &distribution)?;
        let mut draws =
            self.draws(&distribution, all_sizes.iter().map(Sizes::count).sum())?.into_iter();
        for (place, sizes) in places.iter().zip(all_sizes) {
            self.add_local(
                place.name.text,
                local(place, sizes),
                draws.by_ref().take(sizes.count()),
            );
        }
        Ok(())
    }

    /// Both branches are computed for every particle, and each then takes its own results.
    fn branch(
        &mut self,
        condition: &'a Expression<'a>,
        yes: &'a [Statement<'a>],
        no: &'a [Statement<'a>],
        span: Span,
    ) -> Checked<()> {
        let condition = self.value(condition)?;
        if let Value::Constant(constant) = condition {
            return self.scoped(|this| this.statements(if constant == 0.0 { no } else { yes }));
        }
        let if_true = self.tentatively(|this| this.statements(yes))?;
        let if_false = self.tentatively(|this| this.statements(no))?;
        self.spend(if_true.len() + if_false.len(), span)?;
        self.graph.begin_site(span);
        let only_if_false = if_false.keys().filter(|slot| !if_true.contains_key(slot));
        for &slot in if_true.keys().chain(only_if_false) {
            let after = |changes: &Changes| changes.get(&slot).copied().unwrap_or(self.get(slot));
            let merged = self.merge(slot, condition, after(&if_true), after(&if_false));
            self.set(slot, merged);
        }
        Ok(())
    }

    fn merge(
        &mut self,
        slot: usize,
        condition: Value,
        yes: Option<Value>,
        no: Option<Value>,
    ) -> Option<Value> {
        let layout = self.layout;
        let otherwise = layout.is_optional(slot).then_some(ZERO);
        let yes = yes.or(otherwise)?;
        let no = no.or(otherwise)?;
        if slot == layout.greatest_dimension() {
            return Some(self.graph.binary(Binary::Max, yes, no));
        }
        let is_bookkeeping = layout.is_flag(slot) || slot == layout.dimension();
        if is_bookkeeping && yes == no {
            return Some(yes);
        }
        let mut merged = self.graph.select(condition, yes, no);
        merged = self.if_possible(slot, merged);
        if slot == layout.alive() {
            // For a particle that has failed already, even a bad condition is no error.
            merged = self.graph.binary(Binary::And, self.tally(slot), merged);
        }
        if [layout.alive(), layout.log_density(), layout.dimension()].contains(&slot) {
            return Some(self.unless_missing(self.graph.gap(condition), self.tally(slot), merged));
        }
        Some(merged)
    }
}

fn local(place: &Place<'_>, sizes: Sizes) -> Symbol {
    Symbol { role: Role::Local, first: 0, sizes, span: place.span }
}

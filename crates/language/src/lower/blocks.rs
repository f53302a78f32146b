//! Lowering a whole block, and checking that it has done its job.

use super::lowering::{Context, Lowering, Purpose};
use super::names::{Declared, Role};
use crate::functions::Binary;
use crate::graph::{Assignment, Graph, Leaf, Level, ONE, Value, ZERO};
use crate::source::{Checked, Fault, Span, fault};
use crate::syntax::tree::File;

/// A block's graph, and the values that it ends with.
#[derive(Clone)]
pub(crate) struct Lowered {
    pub graph: Graph,
    /// The state's components, and then whether the particle has met every `require`.
    pub state: Vec<Value>,
    /// The statements that set any of those, in order.
    pub assignments: Vec<Assignment>,
    /// For a density, whether no state is left to be computed.
    pub draws_every_state: bool,
    /// In a simulation the data, and then whether each was drawn. For the reports, those.
    pub made: Vec<Value>,
    /// −∞ for a particle that fails a `require`.
    pub log_density: Value,
    /// The real directions that the density is spread over.
    pub dimension: Value,
    /// The most that this can be.
    pub greatest_dimension: usize,
    /// The first `log_likelihood +=`.
    pub own_density: Option<Span>,
    /// The first place that reads a datum, other than to weigh it.
    pub reads_data: Option<Span>,
}

pub(crate) fn lower<'a>(
    file: &'a File<'a>,
    declared: &'a Declared<'a>,
    context: Context,
    purpose: Purpose,
) -> Result<Lowered, Vec<Fault>> {
    let mut lowering = Lowering::new(file, declared, context, purpose);
    match lowering.block() {
        Ok(made) if lowering.faults.is_empty() => Ok(lowering.finish(made)),
        result => {
            Err(lowering.faults.into_iter().chain(result.err().map(|fault| *fault)).collect())
        }
    }
}

impl Lowering<'_> {
    /// Returns what it makes beside the state.
    fn block(&mut self) -> Checked<Vec<Value>> {
        let file = self.file;
        let block = match self.context {
            Context::Initial => &file.initial,
            Context::Step => &file.step,
            Context::Observe => &file.observe,
            Context::Report | Context::Declaration => return self.reports(),
        };
        if let Some(block) = block {
            self.statements(&block.statements)?;
        }
        if !self.faults.is_empty() {
            return Ok(Vec::new());
        }
        let span = block.as_ref().map_or(file.end, |block| block.span);
        self.graph.begin_site(span);
        match self.context {
            Context::Observe => return self.conclude_data(span),
            Context::Initial => self.check_all_set(span)?,
            _ => {}
        }
        if self.purpose == Purpose::Density {
            self.match_computed_states();
        }
        Ok(Vec::new())
    }

    fn reports(&mut self) -> Checked<Vec<Value>> {
        let mut all = Vec::new();
        for (position, report) in self.file.reports.iter().enumerate() {
            self.visible_reports = position;
            self.graph.begin_site(report.place.span.to(report.value.span));
            let sizes = self.declared.symbols[report.place.name.text].sizes;
            all.extend(self.elements(&report.value, sizes.lengths())?);
        }
        Ok(all)
    }

    /// Where the state or the datum with this position is declared.
    fn declaration_of(&self, role: Role, position: usize) -> Span {
        let symbols = self
            .declared
            .symbols
            .values()
            .filter(|symbol| symbol.role == role && symbol.first <= position);
        symbols.max_by_key(|symbol| symbol.first).map_or(self.file.end, |symbol| symbol.span)
    }

    fn check_all_set(&self, block: Span) -> Checked<()> {
        let Some(unset) = (0..self.layout.states).find(|&slot| self.get(slot).is_none()) else {
            return Ok(());
        };
        let name = &self.declared.outline.states[unset];
        let mistake = fault(
            self.declaration_of(Role::State, unset),
            format!("`{name}` gets no value in `initial`"),
        );
        if self.file.initial.is_none() {
            return Err(mistake.help(format!("add `initial {{ {name} = .. }}`")));
        }
        Err(mistake
            .also(block, "in this block")
            .help("set it or draw it there, and in both branches of any `if`"))
    }

    fn conclude_data(&mut self, block: Span) -> Checked<Vec<Value>> {
        let layout = self.layout;
        let slots = layout.datum(0)..layout.datum(layout.data);
        let flags: Vec<Value> =
            slots.clone().map(|slot| self.tally(layout.has_been_drawn(slot))).collect();
        // A density of the user's own may stand in for any of them.
        for (position, &flag) in flags.iter().enumerate().filter(|_| self.own_density.is_none()) {
            let name = &self.declared.outline.data[position];
            let declaration = || self.declaration_of(Role::Datum, position);
            if flag == ZERO {
                return Err(fault(
                    declaration(),
                    format!("`{name}` gets no distribution in `observe`"),
                )
                .help(format!(
                    "write `{name} ~ ..` there; a column that is only known is an `input`"
                )));
            }
            if self.graph.level(flag) == Level::Particle {
                return Err(fault(
                    declaration(),
                    format!("`{name}` may get a distribution for only some particles"),
                )
                .also(block, "in this block")
                .help("give it one in an `else` too; `normal(0, 0)` is exactly 0"));
            }
        }
        Ok(slots.map(|slot| self.tally(slot)).chain(flags).collect())
    }

    /// A child is possible only if its computed states are those that its parent and its draws give.
    fn match_computed_states(&mut self) {
        for slot in 0..self.layout.states {
            let child = self.extra_column(slot);
            if self.tally(slot) != child {
                let agrees = self.graph.binary(Binary::Equal, self.tally(slot), child);
                let term = self.graph.select(agrees, ZERO, Value::Constant(f64::NEG_INFINITY));
                self.add_unless_missing(self.layout.log_density(), term, None);
            }
        }
    }

    fn finish(mut self, made: Vec<Value>) -> Lowered {
        let layout = self.layout;
        let alive = self.tally(layout.alive());
        let mut log_density = self.tally(layout.log_density());
        if alive != ONE && alive != self.leaf(Leaf::Column(layout.alive())) {
            log_density = self.graph.select(alive, log_density, Value::Constant(f64::NEG_INFINITY));
            log_density = self.if_possible(layout.log_density(), log_density);
        }
        Lowered {
            state: (0..=layout.alive()).map(|slot| self.tally(slot)).collect(),
            draws_every_state: (0..layout.states)
                .all(|slot| self.tally(layout.has_been_drawn(slot)) == ONE),
            made,
            log_density,
            dimension: self.tally(layout.dimension()),
            greatest_dimension: match self.tally(layout.greatest_dimension()) {
                Value::Constant(count) => count as usize,
                Value::Node(_) => 0,
            },
            assignments: self.assignments,
            own_density: self.own_density,
            reads_data: self.reads_data,
            graph: self.graph,
        }
    }
}

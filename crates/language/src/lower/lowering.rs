//! A block on its way to being a graph: the values that its names have so far.

use std::collections::{BTreeMap, HashMap};

use super::names::{Declared, Locals, Symbol};
use crate::graph::{Assignment, Graph, Leaf, ONE, Phase, Value, ZERO};
use crate::limits::{MOST_NESTING, MOST_OPERATIONS};
use crate::source::{Checked, Fault, Span, fault};
use crate::syntax::tree::File;

/// The part of the file that is being read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Context {
    Declaration,
    Initial,
    Step,
    Observe,
    Report,
}

/// What a `~` on a state or a datum is to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// What a filter does: it draws a state, and weighs a datum.
    Filter,
    /// It draws both. Each particle has its own previous data, in the columns after its state.
    Simulate,
    /// It weighs a child, which is in the columns after its parent.
    Density,
}

/// Where the things that statements change are kept. The locals come after them.
#[derive(Clone, Copy)]
pub(super) struct Slots {
    pub states: usize,
    pub data: usize,
}

impl Slots {
    /// Whether the particle has met every `require`. Before it come the states.
    pub fn alive(self) -> usize {
        self.states
    }

    /// In a simulation, the datum that was drawn.
    pub fn datum(self, k: usize) -> usize {
        self.states + 1 + k
    }

    /// Whether a state or a datum, given by its own slot, has had its `~`.
    pub fn has_been_drawn(self, slot: usize) -> usize {
        self.datum(self.data) + slot
    }

    pub fn log_density(self) -> usize {
        2 * self.datum(self.data)
    }

    /// The real directions that the density is spread over.
    pub fn dimension(self) -> usize {
        self.log_density() + 1
    }

    /// The most that any branch could make of that.
    pub fn greatest_dimension(self) -> usize {
        self.log_density() + 2
    }

    /// In an `ode`, a state's derivative.
    pub fn slope(self, k: usize) -> usize {
        self.log_density() + 3 + k
    }

    pub fn count(self) -> usize {
        self.slope(self.states)
    }

    pub fn is_flag(self, slot: usize) -> bool {
        (self.has_been_drawn(0)..self.log_density()).contains(&slot)
    }

    /// Whether a branch that gives it no value leaves it 0. A datum's flag then says that it is missing.
    pub fn is_optional(self, slot: usize) -> bool {
        (self.datum(0)..self.datum(self.data)).contains(&slot)
            || (self.slope(0)..self.count()).contains(&slot)
    }
}

/// What a branch has changed: each slot's value at its end.
pub(super) type Changes = BTreeMap<usize, Option<Value>>;

pub(super) struct Lowering<'a> {
    pub file: &'a File<'a>,
    pub declared: &'a Declared<'a>,
    pub context: Context,
    pub purpose: Purpose,
    pub graph: Graph,
    pub layout: Slots,
    /// `None` where there is no value yet.
    slots: Vec<Option<Value>>,
    /// Within a branch, each change with the value that it replaced.
    journal: Vec<(usize, Option<Value>)>,
    open_branches: usize,
    pub locals: Locals<'a>,
    /// Locals whose braces have closed, to explain a later use.
    pub expired: HashMap<&'a str, Span>,
    /// The loops that are under way, to say for which turn an index is wrong.
    pub counters: Vec<(&'a str, f64)>,
    leaves: HashMap<Leaf, Value>,
    /// Within an `ode`, the phase of the stage.
    pub stage: Option<Phase>,
    /// How many of the reports may be read here.
    pub visible_reports: usize,
    /// The first `log_likelihood +=`.
    pub own_density: Option<Span>,
    /// The first place that reads a datum, other than to weigh it.
    pub reads_data: Option<Span>,
    pub assignments: Vec<Assignment>,
    pub faults: Vec<Fault>,
    pub operations: usize,
    depth: usize,
}

impl<'a> Lowering<'a> {
    pub fn new(
        file: &'a File<'a>,
        declared: &'a Declared<'a>,
        context: Context,
        purpose: Purpose,
    ) -> Self {
        let layout =
            Slots { states: declared.outline.states.len(), data: declared.outline.data.len() };
        let mut lowering = Self {
            file,
            declared,
            context,
            purpose,
            graph: Graph::default(),
            layout,
            slots: Vec::new(),
            journal: Vec::new(),
            open_branches: 0,
            locals: Locals::default(),
            expired: HashMap::new(),
            counters: Vec::new(),
            leaves: HashMap::new(),
            stage: None,
            visible_reports: file.reports.len(),
            own_density: None,
            reads_data: None,
            assignments: Vec::new(),
            faults: Vec::new(),
            operations: 0,
            depth: 0,
        };
        lowering.graph.begin_site(Span::default());
        if context != Context::Declaration {
            lowering.fill_slots();
        }
        lowering
    }

    fn fill_slots(&mut self) {
        let layout = self.layout;
        self.slots =
            (0..layout.count()).map(|slot| (!layout.is_optional(slot)).then_some(ZERO)).collect();
        for k in 0..=layout.alive() {
            self.slots[k] = match self.context {
                Context::Initial if k == layout.alive() => Some(ONE),
                Context::Initial => self.declared.outline.accumulates[k].then_some(ZERO),
                _ => Some(self.leaf(Leaf::Column(k))),
            };
        }
    }

    pub fn leaf(&mut self, leaf: Leaf) -> Value {
        let is_positive = match leaf {
            Leaf::Parameter(k) => {
                let range = self.declared.outline.parameters[k].range;
                range.lower() >= 0.0 && !range.contains(0.0)
            }
            _ => leaf == Leaf::StepLength,
        };
        *self.leaves.entry(leaf).or_insert_with(|| self.graph.leaf(leaf, is_positive))
    }

    /// The `k`-th of the columns that follow the state: a child's component, or a previous datum.
    pub fn extra_column(&mut self, k: usize) -> Value {
        self.leaf(Leaf::Column(self.layout.alive() + 1 + k))
    }

    pub fn get(&self, slot: usize) -> Option<Value> {
        self.slots[slot]
    }

    /// For the slots that start with a value.
    pub fn tally(&self, slot: usize) -> Value {
        self.slots[slot].unwrap_or(ZERO)
    }

    pub fn set(&mut self, slot: usize, value: impl Into<Option<Value>>) {
        if self.open_branches > 0 {
            self.journal.push((slot, self.slots[slot]));
        }
        self.slots[slot] = value.into();
    }

    /// The same for a statement's own doing, which a message may point to.
    pub fn assign_slot(&mut self, slot: usize, value: Value) {
        if let Some(site) = self.graph.sites.last().filter(|_| slot <= self.layout.alive()) {
            self.assignments.push(Assignment { state: slot, span: site.span, value });
        }
        self.set(slot, value);
    }

    /// Gives a local the next slots.
    pub fn add_local(
        &mut self,
        name: &'a str,
        symbol: Symbol,
        values: impl IntoIterator<Item = Value>,
    ) {
        self.locals.add(name, Symbol { first: self.slots.len(), ..symbol });
        self.expired.insert(name, symbol.span);
        self.slots.extend(values.into_iter().map(Some));
    }

    /// Does something whose locals end with it.
    pub fn scoped<T>(&mut self, inner: impl FnOnce(&mut Self) -> T) -> T {
        let locals = self.locals.count();
        let slots = self.slots.len();
        let result = inner(self);
        self.locals.truncate(locals);
        self.slots.truncate(slots);
        result
    }

    /// Does something, undoes it, and says what it would have changed.
    pub fn tentatively(
        &mut self,
        inner: impl FnOnce(&mut Self) -> Checked<()>,
    ) -> Checked<Changes> {
        let start = self.journal.len();
        self.open_branches += 1;
        let result = self.scoped(inner);
        self.open_branches -= 1;
        let mut changes = Changes::new();
        for (slot, before) in self.journal.drain(start..).rev() {
            if let Some(value) = self.slots.get_mut(slot) {
                changes.entry(slot).or_insert(*value);
                *value = before;
            }
        }
        result.map(|()| changes)
    }

    /// Counts work towards the limit, before it is done.
    pub fn spend(&mut self, operations: usize, span: Span) -> Checked<()> {
        self.operations = self.operations.saturating_add(operations);
        if self.operations > MOST_OPERATIONS {
            let title = format!(
                "with its loops unrolled, this block has more than {MOST_OPERATIONS} operations"
            );
            return Err(fault(span, title)
                .help("use shorter loops; for many small steps, use `time by`")
                .fatal());
        }
        Ok(())
    }

    /// Reports that use reports can go deeper than the text itself does.
    pub fn nested<T>(
        &mut self,
        span: Span,
        inner: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<T> {
        // Each level of brackets may hold an operator of every rank.
        const RANKS: usize = 8;
        if self.depth == RANKS * MOST_NESTING {
            return Err(fault(span, "the reports that this uses are nested too deep").fatal());
        }
        self.depth += 1;
        let result = inner(self);
        self.depth -= 1;
        result
    }

    pub fn has_time(&self) -> bool {
        self.file.time.is_some()
    }

    pub fn find(&self, name: &str) -> Option<Symbol> {
        self.locals.get(name).or_else(|| self.declared.symbols.get(name).copied())
    }
}

//! One particle's values, and the way back from a bad one to where it began.

use std::collections::VecDeque;

use super::defects::Defect;
use crate::compiled::{Compiled, Fate, Tracer};
use crate::functions::Binary;
use crate::graph::{Graph, Leaf, NodeId, Operation, Value};
use crate::machine::{Program, Trace};
use crate::row_input::RowInput;
use crate::source::Span;

/// The values that are kept. Earlier steps are forgotten.
const MOST_VALUES: usize = 1 << 22;

/// One program's run.
pub(super) struct Run<'a> {
    pub program: &'a Program,
    pub time: f64,
    values: Vec<Option<f64>>,
}

impl Run<'_> {
    pub fn graph(&self) -> &Graph {
        &self.program.graph
    }

    pub fn known(&self, value: Value) -> Option<f64> {
        match value {
            Value::Constant(constant) => Some(constant),
            Value::Node(node) => self.values[node],
        }
    }

    /// For a value that the outputs depend on.
    pub fn value(&self, value: Value) -> f64 {
        self.known(value).unwrap_or(f64::NAN)
    }

    /// Whether a statement made it, or it is a state that one made.
    fn has_a_past(&self, node: NodeId) -> bool {
        match self.graph().nodes[node].operation {
            Operation::Leaf(leaf) => {
                matches!(leaf, Leaf::Column(column) if column < self.program.state.len())
            }
            _ => true,
        }
    }
}

/// A node in one of the runs.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub run: usize,
    pub node: NodeId,
}

/// Where a value began.
pub(super) enum Origin {
    /// At this node, in a statement whose result was that one.
    Made { spot: Spot, result: NodeId },
    /// In one of some statements that set this state, whose other values are not known.
    Set(Vec<Span>, usize),
}

/// The runs that one particle has been through, up to the first that it did not survive.
pub(crate) struct History<'a> {
    pub(super) model: &'a Compiled,
    pub(super) row: &'a RowInput,
    pub(super) runs: VecDeque<Run<'a>>,
    lane: usize,
    held: usize,
    has_ended: bool,
    /// Whether any step came before the first of the runs.
    has_moved: bool,
    /// Whether an infinite state ends it too.
    ends_at_infinity: bool,
}

impl<'a> Tracer<'a> for History<'a> {
    fn lane(&self) -> usize {
        self.lane
    }

    fn record(&mut self, program: &'a Program, time: f64, trace: Trace) {
        if self.has_ended {
            return;
        }
        let run = Run { program, time, values: trace.values };
        let states = self.model.states();
        let value = |value: &Value| run.known(*value).unwrap_or(1.0);
        self.has_ended =
            Fate::of(value(&program.state[states]), program.state[..states].iter().map(value))
                != Fate::Alive;
        self.has_ended |=
            self.ends_at_infinity && program.state.iter().map(value).any(f64::is_infinite);
        self.held += run.values.len();
        while self.held > MOST_VALUES
            && let Some(oldest) = self.runs.pop_front()
        {
            self.held -= oldest.values.len();
            self.has_moved = true;
        }
        self.runs.push_back(run);
    }
}

impl<'a> History<'a> {
    pub fn new(model: &'a Compiled, row: &'a RowInput, lane: usize) -> Self {
        Self {
            model,
            row,
            runs: VecDeque::new(),
            lane,
            held: 0,
            has_ended: false,
            has_moved: row.has_moved,
            ends_at_infinity: false,
        }
    }

    /// For a simulation. In a filter, an infinite state is only one that will not fit the data.
    pub fn ending_at_infinity(self) -> Self {
        Self { ends_at_infinity: true, ..self }
    }

    /// For a program that runs on its own at the end of a row.
    pub fn after_the_steps(self) -> Self {
        Self { has_moved: self.has_moved || self.row.steps() > 0, ..self }
    }

    /// Follows a value back for as long as it has the defect. `None` if no statement made it.
    pub(super) fn origin(&self, run: usize, value: Value, defect: Defect) -> Option<Origin> {
        let node = value.node().filter(|&node| self.runs[run].has_a_past(node))?;
        let mut spot = Spot { run, node };
        let first_run = run;
        let mut result = node;
        loop {
            let run = &self.runs[spot.run];
            let nodes = &run.graph().nodes;
            if let Operation::Leaf(Leaf::Column(state)) = nodes[spot.node].operation {
                let Some(earlier) = spot.run.checked_sub(1) else {
                    return self.before_the_runs(state, defect);
                };
                let program = self.runs[earlier].program;
                let Some(node) =
                    program.state[state].node().filter(|&node| self.runs[earlier].has_a_past(node))
                else {
                    return Some(Origin::Set(
                        vec![program.assignments_to(state).next_back()?.span],
                        state,
                    ));
                };
                spot = Spot { run: earlier, node };
                result = node;
                continue;
            }
            let cause = cause(run, spot.node, defect, spot.run < first_run);
            let Some(node) = cause.and_then(Value::node).filter(|&node| run.has_a_past(node))
            else {
                return Some(Origin::Made { spot, result });
            };
            if nodes[node].site != nodes[spot.node].site {
                result = node;
            }
            spot.node = node;
        }
    }

    /// The statements that could have given a state its defect in an earlier row.
    fn before_the_runs(&self, state: usize, defect: Defect) -> Option<Origin> {
        let [initial, step, ..] = self.model.programs();
        let mut spans = defect.statements(initial, state);
        if self.has_moved {
            spans.splice(..0, defect.statements(step, state));
        }
        (!spans.is_empty()).then_some(Origin::Set(spans, state))
    }
}

/// The operand that handed a defect on.
fn cause(run: &Run<'_>, node: NodeId, defect: Defect, is_a_state: bool) -> Option<Value> {
    let operation = run.graph().nodes[node].operation;
    let operands = run.graph().operands(node);
    if let (Operation::Select, &[condition, yes, no]) = (operation, operands) {
        return Some(match run.value(condition) {
            0.0 => no,
            chosen if chosen.is_nan() => condition,
            _ => yes,
        });
    }
    // The second half may hold a `require` within a branch.
    if let (Defect::Zero, Operation::Binary(Binary::And), &[before, Value::Node(merged)]) =
        (defect, operation, operands)
        && run.value(before) != 0.0
        && run.graph().nodes[merged].operation == Operation::Select
    {
        return Some(Value::Node(merged));
    }
    let mut suspects = operands.iter().copied().take(defect.suspects(operation, is_a_state));
    suspects.find(|&operand| defect.is_in(run.value(operand)))
}

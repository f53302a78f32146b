//! One particle's values, and the way back from a bad one to where it began.

use std::collections::VecDeque;

use crate::compiled::{Compiled, Fate, Tracer};
use crate::functions::{Binary, Unary};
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

/// What is wrong with a value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Defect {
    NotANumber,
    Infinite,
    Negative,
    Zero,
    Fractional,
    /// Anything else, which is followed only through copies.
    Other,
}

impl Defect {
    fn is_in(self, value: f64) -> bool {
        match self {
            Self::NotANumber => value.is_nan(),
            Self::Infinite => value.is_infinite(),
            Self::Negative => value < 0.0,
            Self::Zero => value == 0.0,
            Self::Fractional => value.fract() != 0.0,
            Self::Other => false,
        }
    }

    /// How many of an operation's first operands may be blamed for it. A negative term of a sum is
    /// usually meant, unless the sum is a state that was negative already.
    fn suspects(self, operation: Operation, is_a_state: bool) -> usize {
        use Binary::{Add, And, Divide, Max, Min, Multiply, Subtract};
        match (self, operation) {
            (Self::NotANumber, _) => usize::MAX,
            (Self::Infinite, Operation::Density(_)) => 0,
            (Self::Infinite, _) => usize::MAX,
            (Self::Negative, Operation::Binary(Multiply | Divide | Min)) => 2,
            (Self::Negative, Operation::Binary(Add | Subtract)) => usize::from(is_a_state),
            (Self::Zero, Operation::Binary(Multiply)) => 2,
            (Self::Zero, Operation::Binary(Divide | And) | Operation::Unary(Unary::Sqrt)) => 1,
            (Self::Fractional, Operation::Binary(Add | Subtract | Multiply | Min | Max)) => 2,
            _ => 0,
        }
    }
}

/// Where a value began.
pub(super) enum Origin {
    Made(Spot),
    /// In a statement whose other values are not known, which set this state.
    Set(Span, usize),
}

/// The runs that one particle has been through, up to the first that it did not survive.
pub(crate) struct History<'a> {
    pub(super) model: &'a Compiled,
    pub(super) row: &'a RowInput,
    pub(super) runs: VecDeque<Run<'a>>,
    lane: usize,
    held: usize,
    has_ended: bool,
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
        let value = |(value, _): &(Value, Option<Span>)| run.known(*value).unwrap_or(1.0);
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
            ends_at_infinity: false,
        }
    }

    /// For a simulation. In a filter, an infinite state is only one that will not fit the data.
    pub fn ending_at_infinity(self) -> Self {
        Self { ends_at_infinity: true, ..self }
    }

    /// Follows a value back for as long as it has the defect. `None` if no statement made it.
    pub(super) fn origin(&self, run: usize, value: Value, defect: Defect) -> Option<Origin> {
        let node = value.node().filter(|&node| self.runs[run].has_a_past(node))?;
        let mut spot = Spot { run, node };
        let first_run = run;
        loop {
            let run = &self.runs[spot.run];
            if let Operation::Leaf(Leaf::Column(state)) = run.graph().nodes[spot.node].operation {
                let Some(earlier) = spot.run.checked_sub(1) else {
                    return self.before_the_runs(state);
                };
                match self.runs[earlier].program.state[state] {
                    (Value::Node(node), _) if self.runs[earlier].has_a_past(node) => {
                        spot = Spot { run: earlier, node }
                    }
                    (_, span) => return Some(Origin::Set(span?, state)),
                }
                continue;
            }
            match cause(run, spot.node, defect, spot.run < first_run)
                .and_then(Value::node)
                .filter(|&node| run.has_a_past(node))
            {
                Some(node) => spot.node = node,
                None => return Some(Origin::Made(spot)),
            }
        }
    }

    /// The statement that last set a state in an earlier row.
    fn before_the_runs(&self, state: usize) -> Option<Origin> {
        let [initial, step, ..] = self.model.programs();
        let in_a_step = step.state[state].1.filter(|_| self.row.has_moved);
        let accumulates = *self.model.text.outline.accumulates.get(state)?;
        let span = in_a_step.or(initial.state[state].1).filter(|_| !accumulates)?;
        Some(Origin::Set(span, state))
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

//! What can be wrong with a value, and what can be to blame.

use crate::families::Family;
use crate::functions::{Binary, Unary};
use crate::graph::{Assignment, Graph, Leaf, Operation, Value};
use crate::machine::Program;
use crate::source::Span;

/// How far into an expression its innocence is looked for.
const DEEPEST: usize = 8;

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
    pub fn is_in(self, value: f64) -> bool {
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
    pub fn suspects(self, operation: Operation, is_a_state: bool) -> usize {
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

    /// The statements of a program that could give a state this defect, if no state had it before.
    pub fn statements(self, program: &Program, state: usize) -> Vec<Span> {
        let assignments: Vec<&Assignment> = program.assignments_to(state).collect();
        let mut spans = Vec::new();
        for (position, assignment) in assignments.iter().enumerate() {
            let recent = assignments[..position].iter().rev().take(DEEPEST);
            let inquiry = Inquiry {
                defect: self,
                graph: &program.graph,
                earlier: recent.map(|earlier| earlier.value).collect(),
            };
            if !spans.contains(&assignment.span) && !inquiry.clears(assignment.value, DEEPEST) {
                spans.push(assignment.span);
            }
        }
        spans
    }
}

struct Inquiry<'a> {
    defect: Defect,
    graph: &'a Graph,
    /// The state's values after the statements before, which are judged on their own.
    earlier: Vec<Value>,
}

impl Inquiry<'_> {
    /// Whether a value is sure not to have the defect.
    fn clears(&self, value: Value, depth: usize) -> bool {
        use Binary::{Add, Divide, Max, Min, Multiply, Subtract};
        use Defect::{Fractional, Negative, Other};
        let node = match value {
            Value::Constant(constant) => {
                return self.defect != Other && !self.defect.is_in(constant);
            }
            Value::Node(_) if self.earlier.contains(&value) => return true,
            Value::Node(node) => node,
        };
        let operands = self.graph.operands(node);
        let is_clear = |operand: &Value| depth > 0 && self.clears(*operand, depth - 1);
        match (self.defect, self.graph.nodes[node].operation) {
            (_, Operation::Leaf(Leaf::Column(_))) => true,
            (_, Operation::Select) => operands[1..].iter().all(is_clear),
            (Negative, _) if self.graph.is_positive(value) => true,
            (Negative | Fractional, Operation::Route(_)) => true,
            (Negative | Fractional, Operation::Draw(family)) if family.is_discrete() => true,
            (Negative | Fractional, Operation::Binary(Add | Multiply | Min)) => {
                operands.iter().all(is_clear)
            }
            (Negative, Operation::Draw(family)) => !matches!(
                family,
                Family::Normal | Family::StudentT | Family::WrappedNormal | Family::Uniform
            ),
            (Negative, Operation::Unary(Unary::Abs | Unary::Sqrt)) => true,
            (Negative, Operation::Binary(Max)) => operands.iter().any(is_clear),
            (Negative, Operation::Binary(Divide))
            | (Fractional, Operation::Binary(Subtract | Max)) => operands.iter().all(is_clear),
            (Fractional, Operation::Unary(Unary::Round | Unary::Floor | Unary::Ceil)) => true,
            _ => false,
        }
    }
}

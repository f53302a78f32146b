//! A block with its loops unrolled, as operations that each make one value.

use std::f64::consts::PI;

use crate::families::Family;
use crate::functions::{Binary, Unary, select};
use crate::source::Span;

/// A node's position. Its operands come before it.
pub(crate) type NodeId = usize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value {
    /// Never NaN: an operation that gives one stays a node, so that it can be found.
    Constant(f64),
    Node(NodeId),
}

impl Value {
    pub fn node(self) -> Option<NodeId> {
        match self {
            Self::Constant(_) => None,
            Self::Node(node) => Some(node),
        }
    }
}

pub(crate) const ZERO: Value = Value::Constant(0.0);
pub(crate) const ONE: Value = Value::Constant(1.0);

/// How often a value has to be computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Run,
    Step,
    Particle,
}

/// Where in a step an input is read. Only an `ode` goes past the start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Phase {
    Start,
    Middle,
    End,
}

impl Phase {
    /// How much of the step has gone by.
    pub fn share(self) -> f64 {
        match self {
            Self::Start => 0.0,
            Self::Middle => 0.5,
            Self::End => 1.0,
        }
    }
}

/// A value that comes from outside the block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Leaf {
    Parameter(usize),
    Time,
    StepLength,
    Input(usize, Phase),
    Previous(usize),
    /// NaN if it is missing.
    Datum(usize),
    /// 1 if that datum is missing.
    IsMissing(usize),
    /// Something that each particle has, such as a part of its state.
    Column(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    Leaf(Leaf),
    Unary(Unary),
    Binary(Binary),
    /// A condition, and the values for true and for false.
    Select,
    /// For `exits`, the last operand is the step's length, and the value is the first route's.
    Draw(Family),
    /// A later route of the `exits` just before, which is its operand.
    Route(u32),
    /// The distribution's arguments, and then the value that is weighed.
    Density(Family),
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub operation: Operation,
    operands: std::ops::Range<u32>,
    pub level: Level,
    /// The statement that made it.
    pub site: u32,
    /// If it depends on any data, the node that says whether one of those is missing.
    gap: Option<u32>,
    /// Whether it is sure to be above 0, unless it underflows.
    is_positive: bool,
    is_angle: bool,
}

/// A statement that sets a state, or after the states the flag of `require`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Assignment {
    pub state: usize,
    pub span: Span,
    pub value: Value,
}

/// One pass through a statement.
#[derive(Clone, Debug)]
pub(crate) struct Site {
    pub span: Span,
    first_mention: u32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    pub nodes: Vec<Node>,
    operands: Vec<Value>,
    pub sites: Vec<Site>,
    /// Each name that a statement read, with its value.
    mentions: Vec<(Span, Value)>,
}

impl Graph {
    /// The nodes that follow belong to this statement.
    pub fn begin_site(&mut self, span: Span) {
        self.sites.push(Site { span, first_mention: self.mentions.len() as u32 });
    }

    pub fn mention(&mut self, span: Span, value: Value) {
        self.mentions.push((span, value));
    }

    pub fn span_of(&self, node: NodeId) -> Span {
        self.sites[self.nodes[node].site as usize].span
    }

    /// The names in the statement that made a node.
    pub fn mentions_beside(&self, node: NodeId) -> &[(Span, Value)] {
        let site = self.nodes[node].site as usize;
        let end = self
            .sites
            .get(site + 1)
            .map_or(self.mentions.len(), |next| next.first_mention as usize);
        &self.mentions[self.sites[site].first_mention as usize..end]
    }

    pub fn operands(&self, node: NodeId) -> &[Value] {
        let range = &self.nodes[node].operands;
        &self.operands[range.start as usize..range.end as usize]
    }

    fn node(&self, value: Value) -> Option<&Node> {
        Some(&self.nodes[value.node()?])
    }

    pub fn level(&self, value: Value) -> Level {
        self.node(value).map_or(Level::Run, |node| node.level)
    }

    pub fn is_positive(&self, value: Value) -> bool {
        match value {
            Value::Constant(constant) => constant > 0.0,
            Value::Node(node) => self.nodes[node].is_positive,
        }
    }

    pub fn is_angle(&self, value: Value) -> bool {
        self.node(value).is_some_and(|node| node.is_angle)
    }

    /// If the value depends on any data, whether one of those is missing.
    pub fn gap(&self, value: Value) -> Option<Value> {
        Some(Value::Node(self.node(value)?.gap? as usize))
    }

    /// For a value that has been guarded against missing data.
    pub fn close_gap(&mut self, value: Value) {
        if let Value::Node(node) = value {
            self.nodes[node].gap = None;
        }
    }

    pub fn leaf(&mut self, leaf: Leaf, is_positive: bool) -> Value {
        let gap = match leaf {
            Leaf::Datum(k) => {
                self.leaf(Leaf::IsMissing(k), false);
                Some(self.nodes.len() as u32 - 1)
            }
            _ => None,
        };
        let value = self.push(Operation::Leaf(leaf), &[]);
        let last = self.nodes.len() - 1;
        self.nodes[last].gap = gap;
        self.nodes[last].is_positive = is_positive;
        value
    }

    pub fn unary(&mut self, function: Unary, operand: Value) -> Value {
        if let Value::Constant(constant) = operand
            && let folded = function.of(constant)
            && !folded.is_nan()
        {
            return Value::Constant(folded);
        }
        self.push(Operation::Unary(function), &[operand])
    }

    pub fn binary(&mut self, operator: Binary, a: Value, b: Value) -> Value {
        match (operator, a, b) {
            (Binary::Power, _, Value::Constant(2.0)) => return self.binary(Binary::Multiply, a, a),
            (_, Value::Constant(a), Value::Constant(b)) if !operator.of([a, b]).is_nan() => {
                return Value::Constant(operator.of([a, b]));
            }
            // A product is faster, and for these it has the same bits.
            (Binary::Divide, _, Value::Constant(divisor @ (2.0 | 4.0))) => {
                return self.binary(Binary::Multiply, a, Value::Constant(1.0 / divisor));
            }
            _ => {}
        }
        self.push(Operation::Binary(operator), &[a, b])
    }

    /// A running total with one more term. It starts at [`ZERO`], which costs nothing.
    pub fn add_to(&mut self, total: Value, term: Value) -> Value {
        if total == ZERO { term } else { self.binary(Binary::Add, total, term) }
    }

    pub fn select(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        match condition {
            Value::Constant(constant) if select(constant, 1.0, 0.0) == 1.0 => yes,
            Value::Constant(_) => no,
            Value::Node(_) => self.push(Operation::Select, &[condition, yes, no]),
        }
    }

    /// Adds a node as it is.
    pub fn push(&mut self, operation: Operation, operands: &[Value]) -> Value {
        let gap = match (operation, operands) {
            (Operation::Select, &[condition, yes, no])
                if self.level(condition) < Level::Particle =>
            {
                self.chosen_gap(condition, [yes, no])
            }
            _ => self.joint_gap(operands),
        };
        let level = self.level_of(operation, operands);
        let first = self.operands.len() as u32;
        self.operands.extend_from_slice(operands);
        self.nodes.push(Node {
            operation,
            operands: first..self.operands.len() as u32,
            level,
            site: self.sites.len().saturating_sub(1) as u32,
            gap,
            is_positive: self.gives_a_positive(operation, operands),
            is_angle: self.gives_an_angle(operation, operands),
        });
        Value::Node(self.nodes.len() - 1)
    }

    fn level_of(&self, operation: Operation, operands: &[Value]) -> Level {
        match operation {
            Operation::Leaf(Leaf::Parameter(_)) => Level::Run,
            Operation::Leaf(Leaf::Column(_)) | Operation::Draw(_) | Operation::Density(_) => {
                Level::Particle
            }
            Operation::Leaf(_) => Level::Step,
            _ => operands.iter().map(|&operand| self.level(operand)).max().unwrap_or(Level::Run),
        }
    }

    /// The same graph, with each parameter that has a column read from it.
    pub fn varying(&self, column_of: &dyn Fn(usize) -> Option<usize>) -> Self {
        let mut graph = self.clone();
        for node in 0..graph.nodes.len() {
            if let Operation::Leaf(Leaf::Parameter(k)) = graph.nodes[node].operation
                && let Some(column) = column_of(k)
            {
                graph.nodes[node].operation = Operation::Leaf(Leaf::Column(column));
            }
            graph.nodes[node].level =
                graph.level_of(graph.nodes[node].operation, self.operands(node));
        }
        graph
    }

    /// Only the branch that is taken needs its data.
    fn chosen_gap(&mut self, condition: Value, branches: [Value; 2]) -> Option<u32> {
        let gaps = branches.map(|branch| self.gap(branch));
        if gaps[0] == gaps[1] {
            return self.joint_gap(&[condition, branches[0]]);
        }
        let chosen = self.push(
            Operation::Select,
            &[condition, gaps[0].unwrap_or(ZERO), gaps[1].unwrap_or(ZERO)],
        );
        self.close_gap(chosen);
        let joint = self.gap(condition).map_or(chosen, |gap| self.binary(Binary::Or, gap, chosen));
        Some(joint.node()? as u32)
    }

    /// The logarithm of a value that is an exponential times something positive that all particles share.
    pub fn cheap_logarithm(&mut self, value: Value) -> Option<Value> {
        let node = value.node().filter(|&node| self.nodes[node].level == Level::Particle)?;
        let exponent_of = |graph: &Self, value: Value| {
            let node = value
                .node()
                .filter(|&node| graph.nodes[node].operation == Operation::Unary(Unary::Exp))?;
            Some(graph.operands(node)[0])
        };
        match (self.nodes[node].operation, self.operands(node)) {
            (Operation::Unary(Unary::Exp), &[exponent]) => Some(exponent),
            (Operation::Unary(Unary::Sqrt), &[square]) => Some(self.binary(
                Binary::Multiply,
                Value::Constant(0.5),
                exponent_of(self, square)?,
            )),
            (Operation::Binary(Binary::Multiply), &[a, b]) => {
                let (factor, power) = if self.level(a) < Level::Particle { (a, b) } else { (b, a) };
                let exponent = exponent_of(self, power)
                    .filter(|_| self.level(factor) < Level::Particle && self.is_positive(factor))?;
                let log_factor = self.unary(Unary::Log, factor);
                Some(self.binary(Binary::Add, log_factor, exponent))
            }
            _ => None,
        }
    }

    fn joint_gap(&mut self, operands: &[Value]) -> Option<u32> {
        let mut joint = None;
        for &operand in operands {
            let Some(gap) = self.gap(operand) else { continue };
            joint = Some(match joint {
                Some(earlier) if earlier != gap => self.binary(Binary::Or, earlier, gap),
                _ => gap,
            });
        }
        Some(joint?.node()? as u32)
    }

    fn gives_a_positive(&self, operation: Operation, operands: &[Value]) -> bool {
        use Binary::{Add, Divide, Max, Min, Multiply, Power};
        let is_positive = |operand: &Value| self.is_positive(*operand);
        match operation {
            Operation::Unary(Unary::Exp | Unary::Logistic) => true,
            Operation::Unary(Unary::Sqrt) | Operation::Binary(Power) => is_positive(&operands[0]),
            Operation::Binary(Add | Multiply | Divide | Min) => operands.iter().all(is_positive),
            Operation::Binary(Max) => operands.iter().any(is_positive),
            Operation::Select => operands[1..].iter().all(is_positive),
            _ => false,
        }
    }

    fn gives_an_angle(&self, operation: Operation, operands: &[Value]) -> bool {
        match operation {
            Operation::Unary(Unary::WrapAngle) | Operation::Binary(Binary::Atan2) => true,
            Operation::Draw(Family::WrappedNormal) => true,
            Operation::Draw(Family::Uniform) => {
                operands == [Value::Constant(-PI), Value::Constant(PI)]
            }
            Operation::Select => operands[1..].iter().any(|&operand| self.is_angle(operand)),
            _ => false,
        }
    }
}

//! A block as the machine runs it.

use std::collections::HashMap;

use super::chains::Chain;
use super::instruction::{Instruction, Operand};
use crate::functions::{Binary, Unary};
use crate::graph::{Assignment, Graph, Leaf, NodeId, Value};

/// How a shared number is worked out from earlier ones.
#[derive(Clone, Copy, Debug)]
pub(super) enum Scalar {
    Constant(f64),
    Leaf(Leaf),
    Unary(Unary, usize),
    Binary(Binary, [usize; 2]),
    Select([usize; 3]),
}

/// What the machine runs in one pass over the lanes.
#[derive(Debug)]
pub(super) enum Stage {
    /// The instruction with this number.
    Single(usize),
    Chain(Chain),
}

#[derive(Debug, Default)]
pub(crate) struct Program {
    /// The shared numbers that depend only on the parameters.
    pub(super) once: Vec<Scalar>,
    /// Those that follow them, and change from step to step.
    pub(super) each_step: Vec<Scalar>,
    pub instructions: Vec<Instruction>,
    /// The same instructions, with the arithmetic in chains.
    pub(super) stages: Vec<Stage>,
    pub(super) operands: Vec<Operand>,
    pub outputs: Vec<Operand>,
    /// The columns that it needs.
    pub columns: usize,
    /// Those of them that must be filled first.
    pub reads: Vec<usize>,
    /// The standard normals that it draws for a particle.
    pub normals: usize,
    /// Each value from outside that the outputs depend on.
    pub leaves: HashMap<Leaf, NodeId>,

    // The rest is for explaining a bad value.
    pub graph: Graph,
    /// The nodes that are not made by an instruction.
    pub(super) given: Vec<(NodeId, Operand)>,
    /// The outputs, in the graph.
    pub results: Vec<Value>,
    /// The state and its flag at the end.
    pub state: Vec<Value>,
    pub assignments: Vec<Assignment>,
}

impl Program {
    pub fn operands(&self, instruction: &Instruction) -> &[Operand] {
        instruction.among(&self.operands)
    }

    pub fn assignments_to(&self, state: usize) -> impl DoubleEndedIterator<Item = &Assignment> {
        self.assignments.iter().filter(move |assignment| assignment.state == state)
    }

    /// Its one output, if that never changes.
    pub fn constant(&self) -> Option<f64> {
        match self.results[..] {
            [Value::Constant(constant)] => Some(constant),
            _ => None,
        }
    }

    pub fn shared_count(&self) -> usize {
        self.once.len() + self.each_step.len()
    }
}

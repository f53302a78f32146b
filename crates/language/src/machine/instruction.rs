//! One operation on columns.

use crate::graph::{NodeId, Operation};

/// Where a value is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operand {
    /// Among the numbers that all particles share.
    Shared(usize),
    Column(usize),
}

/// It fills a column. A leaf here is a copy of its operand.
#[derive(Clone, Debug)]
pub(crate) struct Instruction {
    pub operation: Operation,
    pub node: NodeId,
    pub target: usize,
    /// Its place in the program's list of operands.
    pub(super) operands: std::ops::Range<usize>,
    /// The last node to read its value.
    pub(super) last_reader: usize,
}

impl Instruction {
    pub(super) fn among<'a>(&self, operands: &'a [Operand]) -> &'a [Operand] {
        &operands[self.operands.clone()]
    }
}

//! From a graph to a program: what is needed, what is shared, and which column holds what.

use std::collections::HashMap;

use super::chains::{Chain, LONGEST, is_chained};
use super::instruction::{Instruction, Operand};
use super::program::{Program, Scalar, Stage};
use crate::graph::{Graph, Leaf, Level, NodeId, Operation, Value};
use crate::lower::Lowered;

/// The last use of a value that is an output.
const AT_THE_END: usize = usize::MAX;

/// What becomes of a program's results.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outputs {
    /// They are read, and the given columns stay as they were.
    Read,
    /// They replace the first columns, so they are made there where they can be.
    Kept,
}

/// A program for these results. The first `given_columns` hold the leaves, and serve for nothing else.
pub(crate) fn schedule(
    lowered: Lowered,
    results: Vec<Value>,
    outputs: Outputs,
    given_columns: usize,
) -> Program {
    let program = program_of(lowered.graph, results, outputs, given_columns);
    Program { state: lowered.state, assignments: lowered.assignments, ..program }
}

impl Program {
    /// The same program with some parameters in columns. It cannot explain a bad value.
    pub fn varying(
        &self,
        column_of: &dyn Fn(usize) -> Option<usize>,
        outputs: Outputs,
        given_columns: usize,
    ) -> Self {
        program_of(self.graph.varying(column_of), self.results.clone(), outputs, given_columns)
    }
}

fn program_of(
    graph: Graph,
    results: Vec<Value>,
    outputs: Outputs,
    given_columns: usize,
) -> Program {
    let mut scheduler = Scheduler {
        graph: &graph,
        last_use: last_uses(&graph, &results),
        places: vec![None; graph.nodes.len()],
        constants: HashMap::new(),
        free: Vec::new(),
        homes: HashMap::new(),
        program: Program { columns: given_columns, ..Program::default() },
    };
    if outputs == Outputs::Kept {
        scheduler.find_homes(&results);
    }
    scheduler.add_constants(&results);
    for level in [Level::Run, Level::Step, Level::Particle] {
        for node in 0..graph.nodes.len() {
            if scheduler.last_use[node].is_some() && graph.nodes[node].level == level {
                scheduler.add(node);
            }
        }
    }
    scheduler.add_outputs(&results);
    let mut program = scheduler.program;
    program.stages = stages_of(&program);
    Program { graph, results, ..program }
}

fn stages_of(program: &Program) -> Vec<Stage> {
    let mut stages = Vec::new();
    let mut done = 0;
    while done < program.instructions.len() {
        let rest = &program.instructions[done..];
        let chained =
            rest.iter().take(LONGEST).take_while(|next| is_chained(next.operation)).count();
        if chained == 0 {
            stages.push(Stage::Single(done));
        } else {
            stages.push(Stage::Chain(Chain::of(&program.operands, &rest[..chained])));
        }
        done += chained.max(1);
    }
    stages
}

/// For each node that the results depend on, the last node to read it.
fn last_uses(graph: &Graph, results: &[Value]) -> Vec<Option<usize>> {
    let mut last_use = vec![None; graph.nodes.len()];
    for node in results.iter().filter_map(|result| result.node()) {
        last_use[node] = Some(AT_THE_END);
    }
    for node in (0..graph.nodes.len()).rev() {
        if last_use[node].is_some() {
            for operand in graph.operands(node).iter().filter_map(|operand| operand.node()) {
                last_use[operand].get_or_insert(node);
            }
        }
    }
    last_use
}

struct Scheduler<'a> {
    graph: &'a Graph,
    last_use: Vec<Option<usize>>,
    places: Vec<Option<Operand>>,
    /// By their bits.
    constants: HashMap<u64, usize>,
    /// Columns whose values are no longer needed. The latest is the likeliest to be in the cache.
    free: Vec<usize>,
    /// The results that can be made in the given column that they will replace.
    homes: HashMap<NodeId, usize>,
    program: Program,
}

impl Scheduler<'_> {
    fn find_homes(&mut self, results: &[Value]) {
        let mut last_reads = vec![None; results.len()];
        for (node, last_use) in self.graph.nodes.iter().zip(&self.last_use) {
            if let Operation::Leaf(Leaf::Column(column)) = node.operation
                && let Some(last_read) = last_reads.get_mut(column)
            {
                *last_read = (*last_read).max(*last_use);
            }
        }
        for (column, (result, last_read)) in results.iter().zip(last_reads).enumerate() {
            let Some(node) = result.node() else { continue };
            let may_read_its_target = is_chained(self.graph.nodes[node].operation);
            if last_read
                .is_none_or(|reader| reader < node || (reader == node && may_read_its_target))
            {
                self.homes.entry(node).or_insert(column);
            }
        }
    }

    fn add_constants(&mut self, results: &[Value]) {
        let needed = (0..self.graph.nodes.len()).filter(|&node| self.last_use[node].is_some());
        for value in needed.flat_map(|node| self.graph.operands(node)).chain(results) {
            if let Value::Constant(constant) = *value {
                self.constants.entry(constant.to_bits()).or_insert_with(|| {
                    self.program.once.push(Scalar::Constant(constant));
                    self.program.once.len() - 1
                });
            }
        }
    }

    fn place(&self, value: Value) -> Operand {
        match value {
            Value::Constant(constant) => Operand::Shared(self.constants[&constant.to_bits()]),
            Value::Node(node) => self.places[node].expect("operands come first"),
        }
    }

    fn add(&mut self, node: NodeId) {
        let operation = self.graph.nodes[node].operation;
        let level = self.graph.nodes[node].level;
        if let Operation::Leaf(leaf) = operation {
            self.program.leaves.insert(leaf, node);
        }
        let place = match operation {
            Operation::Leaf(Leaf::Column(column)) => {
                self.program.reads.push(column);
                Operand::Column(column)
            }
            _ if level == Level::Particle => return self.add_instruction(node),
            _ => {
                let position = self.program.shared_count();
                let scalar = self.scalar(node);
                match level {
                    Level::Run => self.program.once.push(scalar),
                    _ => self.program.each_step.push(scalar),
                }
                Operand::Shared(position)
            }
        };
        self.places[node] = Some(place);
        self.program.given.push((node, place));
    }

    fn scalar(&self, node: NodeId) -> Scalar {
        let operand = |k: usize| match self.place(self.graph.operands(node)[k]) {
            Operand::Shared(position) => position,
            Operand::Column(_) => unreachable!("a shared value has shared operands"),
        };
        match self.graph.nodes[node].operation {
            Operation::Leaf(leaf) => Scalar::Leaf(leaf),
            Operation::Unary(function) => Scalar::Unary(function, operand(0)),
            Operation::Binary(operator) => Scalar::Binary(operator, [0, 1].map(operand)),
            Operation::Select => Scalar::Select([0, 1, 2].map(operand)),
            _ => unreachable!("each particle has its own draws and densities"),
        }
    }

    fn add_instruction(&mut self, node: NodeId) {
        let operation = self.graph.nodes[node].operation;
        if matches!(operation, Operation::Draw(family) if family.takes_a_normal()) {
            self.program.normals += 1;
        }
        let operands = self.graph.operands(node);
        // The target is chosen before any operand's column is freed, so only a chain ever reads it.
        let home = self.homes.get(&node).copied();
        self.places[node] = Some(self.emit(operation, node, operands, home));
        for operand in operands.iter().filter_map(|operand| operand.node()) {
            let is_a_leaf = matches!(self.graph.nodes[operand].operation, Operation::Leaf(_));
            if self.last_use[operand] == Some(node)
                && !is_a_leaf
                && let Some(Operand::Column(column)) =
                    self.places[operand].take_if(|place| matches!(place, Operand::Column(_)))
            {
                self.free.push(column);
            }
        }
    }

    fn emit(
        &mut self,
        operation: Operation,
        node: NodeId,
        operands: &[Value],
        home: Option<usize>,
    ) -> Operand {
        let target = home.or_else(|| self.free.pop()).unwrap_or(self.program.columns);
        self.program.columns = self.program.columns.max(target + 1);
        let first = self.program.operands.len();
        for &operand in operands {
            let place = self.place(operand);
            self.program.operands.push(place);
        }
        let operands = first..self.program.operands.len();
        let last_reader = self.last_use[node].unwrap_or(AT_THE_END);
        self.program.instructions.push(Instruction {
            operation,
            node,
            target,
            operands,
            last_reader,
        });
        Operand::Column(target)
    }

    /// An output that is another of the given columns is copied, so that the outputs can replace
    /// those columns in any order.
    fn add_outputs(&mut self, results: &[Value]) {
        for (position, &result) in results.iter().enumerate() {
            let made_by = result.node().map(|node| (node, self.graph.nodes[node].operation));
            let output = match made_by {
                Some((node, copy @ Operation::Leaf(Leaf::Column(column))))
                    if column != position =>
                {
                    self.emit(copy, node, &[result], None)
                }
                _ => self.place(result),
            };
            self.program.outputs.push(output);
        }
    }
}

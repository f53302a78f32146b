//! Running a program on some particles.

use corpuscle_core::{Scratch, math};

use super::chains::{Chain, is_chained, padded};
use super::densities::weigh;
use super::draws::{Randomness, draw, exits};
use super::instruction::{Instruction, Operand};
use super::lanes::{MOST_OPERANDS, Operands};
use super::program::{Program, Stage};
use super::shared::{Moment, Routine};
use crate::families::Family;
use crate::functions::{Binary, Job, Unary, select};
use crate::graph::Operation;

/// The numbers in a cache line. Columns start on one, and lie one apart so as not to share cache sets.
const LINE: usize = 8;

/// What one particle's nodes came to. `None` for those that were not needed.
pub(crate) struct Trace {
    pub lane: usize,
    pub values: Vec<Option<f64>>,
}

/// Columns with one lane for each particle.
pub(crate) struct Machine {
    /// The shared numbers, the spare columns and the columns.
    cells: Scratch<f64>,
    first_spare: usize,
    stride: usize,
    lanes: usize,
    /// The counts of the last `exits`.
    routes: Option<Scratch<f64>>,
}

impl Machine {
    pub fn new(shared: usize, columns: usize, lanes: usize) -> Self {
        // The lanes that only fill a tile hold anything, and nothing reads their results.
        let stride = padded(lanes) + LINE;
        let cells = Scratch::new(shared + LINE + (MOST_OPERANDS + columns) * stride, &0.0);
        let misalignment = cells[shared..].as_ptr().addr() / size_of::<f64>() % LINE;
        let first_spare = shared + LINE - misalignment;
        Self { cells, first_spare, stride, lanes, routes: None }
    }

    fn run_chain(&mut self, chain: &Chain) {
        let first_column = self.start_of(0);
        let (shared, columns) = self.cells.split_at_mut(first_column);
        chain.run(shared, columns, self.stride, self.stride - LINE);
    }

    fn start_of(&self, column: usize) -> usize {
        self.first_spare + (MOST_OPERANDS + column) * self.stride
    }

    pub fn column(&self, column: usize) -> &[f64] {
        &self.cells[self.start_of(column)..][..self.lanes]
    }

    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        let start = self.start_of(column);
        &mut self.cells[start..][..self.lanes]
    }

    pub fn at(&self, operand: Operand, lane: usize) -> f64 {
        match operand {
            Operand::Shared(position) => self.cells[position],
            Operand::Column(column) => self.column(column)[lane],
        }
    }

    pub fn copy_out(&self, operand: Operand, out: &mut [f64]) {
        match operand {
            Operand::Shared(position) => out.fill(self.cells[position]),
            Operand::Column(column) => out.copy_from_slice(self.column(column)),
        }
    }

    /// Puts a program's outputs in the first columns, where the next will read them. One that is there
    /// already may be copied to another, but none is overwritten before it has been.
    pub fn keep(&mut self, outputs: &[Operand]) {
        for (target, &output) in outputs.iter().enumerate() {
            match output {
                Operand::Shared(position) => {
                    let value = self.cells[position];
                    self.column_mut(target).fill(value);
                }
                Operand::Column(source) if source != target => {
                    let from = self.start_of(source);
                    let to = self.start_of(target);
                    self.cells.copy_within(from..from + self.lanes, to);
                }
                Operand::Column(_) => {}
            }
        }
    }

    /// `randomness` is needed only by a program that draws.
    pub fn run(
        &mut self,
        routine: &Routine,
        moment: &Moment<'_>,
        mut randomness: Option<&mut Randomness<'_, '_>>,
        trace: Option<&mut Trace>,
    ) {
        let program = &*routine.program;
        routine.share(moment, &mut self.cells);
        if let Some(trace) = trace {
            return self.run_traced(program, randomness, trace);
        }
        for stage in &program.stages {
            match stage {
                Stage::Single(index) => {
                    self.execute(program, &program.instructions[*index], randomness.as_deref_mut())
                }
                Stage::Chain(chain) => self.run_chain(chain),
            }
        }
    }

    /// One instruction at a time, since a chain keeps some values to itself.
    fn run_traced(
        &mut self,
        program: &Program,
        mut randomness: Option<&mut Randomness<'_, '_>>,
        trace: &mut Trace,
    ) {
        trace.values = vec![None; program.graph.nodes.len()];
        for &(node, place) in &program.given {
            trace.values[node] = Some(self.at(place, trace.lane));
        }
        for instruction in &program.instructions {
            if is_chained(instruction.operation) {
                self.run_chain(&Chain::of(&program.operands, std::slice::from_ref(instruction)));
            } else {
                self.execute(program, instruction, randomness.as_deref_mut());
            }
            trace.values[instruction.node] = Some(self.column(instruction.target)[trace.lane]);
        }
    }

    fn execute(
        &mut self,
        program: &Program,
        instruction: &Instruction,
        randomness: Option<&mut Randomness<'_, '_>>,
    ) {
        let Self { stride, lanes, .. } = *self;
        let target = instruction.target;
        let (shared, rest) = self.cells.split_at_mut(self.first_spare);
        let (spare, columns) = rest.split_at_mut(MOST_OPERANDS * stride);
        let (before, rest) = columns.split_at_mut(target * stride);
        let (out, after) = rest.split_at_mut(stride);
        let out = &mut out[..lanes];
        let list = program.operands(instruction);
        let operands = &mut Operands { list, shared, before, after, target, stride, lanes, spare };
        match (instruction.operation, randomness) {
            (Operation::Leaf(_), _) => operands.copy_to(0, out),
            (Operation::Unary(function), _) => function.with_formula(Sweep { operands, out }),
            (Operation::Binary(Binary::Power), _) if has_a_fractional_exponent(operands) => {
                raise_to_a_fraction(operands, out);
            }
            (Operation::Binary(operator), _) => operator.with_formula(Sweep { operands, out }),
            (Operation::Select, _) => choose(operands, out),
            (Operation::Density(family), _) => weigh(family, operands, out),
            (Operation::Draw(Family::Exits), Some(randomness)) => {
                self.routes = None;
                out.copy_from_slice(&self.routes.insert(exits(operands, randomness))[..lanes]);
            }
            (Operation::Draw(family), Some(randomness)) => draw(family, operands, randomness, out),
            (Operation::Draw(_), None) => out.fill(f64::NAN),
            (Operation::Route(route), _) => match &self.routes {
                Some(routes) => out.copy_from_slice(&routes[route as usize * lanes..][..lanes]),
                None => out.fill(f64::NAN),
            },
        }
    }
}

fn has_a_fractional_exponent(operands: &Operands<'_>) -> bool {
    operands.is_shared(1) && operands.at(1, 0).fract().abs() > 0.0
}

/// It has the bits of `math::pow`, without the cases that only whole exponents have.
fn raise_to_a_fraction(operands: &mut Operands<'_>, out: &mut [f64]) {
    Unary::Log.with_formula(Sweep { operands, out });
    operands.update::<2, 0b10>(
        out,
        #[inline(always)]
        |log, [_, exponent]| math::exp(exponent * log),
    );
}

fn choose(operands: &mut Operands<'_>, out: &mut [f64]) {
    let condition = operands.at(0, 0);
    if operands.is_shared(0) && !condition.is_nan() {
        return operands.copy_to(if condition == 0.0 { 2 } else { 1 }, out);
    }
    operands.map::<3, 0>(
        out,
        #[inline(always)]
        |[condition, yes, no]| select(condition, yes, no),
    );
}

/// A formula's loop over all the lanes.
struct Sweep<'a, 'b> {
    operands: &'a mut Operands<'b>,
    out: &'a mut [f64],
}

impl Job<f64> for Sweep<'_, '_> {
    type Output = ();

    #[inline(never)]
    fn run(self, formula: impl Fn(f64) -> f64) {
        self.operands.map::<1, 0>(
            self.out,
            #[inline(always)]
            |[x]| formula(x),
        );
    }
}

impl Job<[f64; 2]> for Sweep<'_, '_> {
    type Output = ();

    #[inline(never)]
    fn run(self, formula: impl Fn([f64; 2]) -> f64) {
        let Self { operands, out } = self;
        if operands.is_shared(0) {
            operands.map::<2, 0b01>(out, formula);
        } else if operands.is_shared(1) {
            operands.map::<2, 0b10>(out, formula);
        } else {
            operands.map::<2, 0>(out, formula);
        }
    }
}

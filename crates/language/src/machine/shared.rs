//! The numbers that all particles share.

use std::sync::{Arc, OnceLock};

use super::program::{Program, Scalar};
use crate::functions::{Binary, select};
use crate::graph::{Leaf, Phase};
use crate::row_input::RowInput;

/// When a program runs, and what is known then.
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    pub row: &'a RowInput,
    /// `t`.
    pub time: f64,
    /// `dt`.
    pub length: f64,
    /// NaN for a missing one.
    pub data: &'a [f64],
}

impl<'a> Moment<'a> {
    /// Where the move into a row starts, as does the initial state.
    pub fn start_of(row: &'a RowInput) -> Self {
        Self::step_of(row, 0)
    }

    pub fn step_of(row: &'a RowInput, step: usize) -> Self {
        Self { row, time: row.start_of_step(step), length: row.step_length(), data: &[] }
    }

    /// Where a row is observed.
    pub fn end_of(row: &'a RowInput, data: &'a [f64]) -> Self {
        Self { row, time: row.time, length: row.step_length(), data }
    }

    fn read(&self, leaf: Leaf) -> f64 {
        let datum = |k: usize| self.data.get(k).copied().unwrap_or(0.0);
        match leaf {
            Leaf::Time => self.time,
            Leaf::StepLength => self.length,
            Leaf::Input(k, phase) => {
                self.row.input(k, self.time + phase.share() * self.length, phase == Phase::End)
            }
            Leaf::Previous(k) => self.row.previous(k),
            Leaf::Datum(k) => datum(k),
            Leaf::IsMissing(k) => f64::from(datum(k).is_nan()),
            Leaf::Parameter(_) | Leaf::Column(_) => f64::NAN,
        }
    }
}

/// A program at some values of the parameters.
#[derive(Clone, Debug)]
pub(crate) struct Routine {
    pub program: Arc<Program>,
    parameters: Arc<[f64]>,
    /// What depends only on those, once it has been needed.
    once: OnceLock<Vec<f64>>,
}

impl Routine {
    pub fn new(program: Arc<Program>, parameters: Arc<[f64]>) -> Self {
        Self { program, parameters, once: OnceLock::new() }
    }

    pub fn with_parameters(&self, parameters: &Arc<[f64]>) -> Self {
        Self::new(self.program.clone(), parameters.clone())
    }

    pub fn with_program(&self, program: Program) -> Self {
        Self::new(Arc::new(program), self.parameters.clone())
    }

    /// Works out the shared numbers, at the start of `shared`.
    pub fn share(&self, moment: &Moment<'_>, shared: &mut [f64]) {
        let once = self.once.get_or_init(|| {
            let mut values = vec![0.0; self.program.once.len()];
            evaluate(&self.program.once, &mut values, 0, |leaf| match leaf {
                Leaf::Parameter(k) => self.parameters[k],
                _ => f64::NAN,
            });
            values
        });
        shared[..once.len()].copy_from_slice(once);
        evaluate(&self.program.each_step, shared, once.len(), |leaf| moment.read(leaf));
    }
}

/// The results go to `values`, from `first` on.
fn evaluate(scalars: &[Scalar], values: &mut [f64], first: usize, read: impl Fn(Leaf) -> f64) {
    for (position, scalar) in (first..).zip(scalars) {
        values[position] = match *scalar {
            Scalar::Constant(constant) => constant,
            Scalar::Leaf(leaf) => read(leaf),
            Scalar::Unary(function, operand) => function.of(values[operand]),
            // The two commonest are spared a call.
            Scalar::Binary(Binary::Add, [a, b]) => values[a] + values[b],
            Scalar::Binary(Binary::Multiply, [a, b]) => values[a] * values[b],
            Scalar::Binary(operator, [a, b]) => operator.of([values[a], values[b]]),
            Scalar::Select([condition, yes, no]) => {
                select(values[condition], values[yes], values[no])
            }
        };
    }
}

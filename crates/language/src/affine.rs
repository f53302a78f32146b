//! Running a program on affine forms in place of numbers.

use std::collections::BTreeMap;

use corpuscle_core::Summary;
use corpuscle_core::nalgebra::DMatrix;

use crate::compiled::Compiled;
use crate::families::Family;
use crate::functions::{Binary, Unary};
use crate::graph::Operation;
use crate::machine::{Moment, Operand, Routine};

/// A constant, and the coefficients of some variables: the states, and after them independent
/// standard normals.
#[derive(Clone, Debug, Default)]
pub(crate) struct Form {
    pub constant: f64,
    pub terms: BTreeMap<usize, f64>,
}

impl Form {
    fn constant(constant: f64) -> Self {
        Self { constant, terms: BTreeMap::new() }
    }

    fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        Self {
            constant: f(self.constant),
            terms: self.terms.iter().map(|(&k, &coefficient)| (k, f(coefficient))).collect(),
        }
    }

    fn plus(mut self, other: &Self, sign: f64) -> Self {
        self.constant += sign * other.constant;
        for (&variable, coefficient) in &other.terms {
            *self.terms.entry(variable).or_default() += sign * coefficient;
        }
        self
    }

    /// For a form without noise, and a normal state.
    pub fn summary(&self, mean: &[f64], covariance: &DMatrix<f64>) -> Summary {
        let mut centre = self.constant;
        let mut variance = 0.0;
        for (&i, a) in &self.terms {
            centre += a * mean[i];
            variance += self.terms.iter().map(|(&j, b)| a * b * covariance[(i, j)]).sum::<f64>();
        }
        Summary::normal(centre, variance.max(0.0).sqrt())
    }
}

/// A program's outputs. One that is not affine has a constant of NaN.
pub(crate) struct Forms {
    pub outputs: Vec<Form>,
    /// The states and the normals together.
    pub variables: usize,
}

impl Forms {
    pub fn of(model: &Compiled, routine: &Routine, moment: &Moment<'_>) -> Self {
        let program = &*routine.program;
        let states = model.states();
        let mut shared = vec![0.0; program.shared_count()];
        routine.share(moment, &mut shared);
        let shared: Vec<Form> = shared.into_iter().map(Form::constant).collect();
        let mut columns = vec![Form::default(); program.columns];
        for &column in &program.reads {
            columns[column] = match column.checked_sub(states) {
                None => Form { constant: 0.0, terms: BTreeMap::from([(column, 1.0)]) },
                Some(0) => Form::constant(1.0),
                Some(after_the_flag) => Form::constant(moment.row.previous(after_the_flag - 1)),
            };
        }
        let mut variables = states;
        for instruction in &program.instructions {
            let operands: Vec<&Form> = program
                .operands(instruction)
                .iter()
                .map(|&operand| at(operand, &shared, &columns))
                .collect();
            columns[instruction.target] = apply(instruction.operation, &operands, &mut variables);
        }
        let outputs =
            program.outputs.iter().map(|&output| at(output, &shared, &columns).clone()).collect();
        Self { outputs, variables }
    }
}

fn at<'a>(operand: Operand, shared: &'a [Form], columns: &'a [Form]) -> &'a Form {
    match operand {
        Operand::Shared(position) => &shared[position],
        Operand::Column(column) => &columns[column],
    }
}

/// A normal draw adds one to the `variables`.
fn apply(operation: Operation, operands: &[&Form], variables: &mut usize) -> Form {
    let is_free = |form: &Form| form.terms.is_empty();
    match (operation, operands) {
        (Operation::Leaf(_), &[copied]) => copied.clone(),
        (Operation::Unary(function), [x]) if is_free(x) => Form::constant(function.of(x.constant)),
        (Operation::Binary(operator), [a, b]) if is_free(a) && is_free(b) => {
            Form::constant(operator.of([a.constant, b.constant]))
        }
        (Operation::Unary(Unary::Negate), [x]) => x.map(|x| -x),
        (Operation::Binary(Binary::Add), &[a, b]) => a.clone().plus(b, 1.0),
        (Operation::Binary(Binary::Subtract), &[a, b]) => a.clone().plus(b, -1.0),
        (Operation::Binary(Binary::Multiply), [a, b]) if is_free(a) => b.map(|b| a.constant * b),
        (Operation::Binary(Binary::Multiply), [a, b]) if is_free(b) => a.map(|a| a * b.constant),
        (Operation::Binary(Binary::Divide), [a, b]) if is_free(b) => a.map(|a| a / b.constant),
        (Operation::Select, &[condition, yes, no])
            if is_free(condition) && !condition.constant.is_nan() =>
        {
            if condition.constant == 0.0 {
                no.clone()
            } else {
                yes.clone()
            }
        }
        (Operation::Draw(Family::Normal), &[mean, sd]) if is_free(sd) && sd.constant >= 0.0 => {
            let mut draw = mean.clone();
            draw.terms.insert(*variables, sd.constant);
            *variables += 1;
            draw
        }
        _ => Form::constant(f64::NAN),
    }
}

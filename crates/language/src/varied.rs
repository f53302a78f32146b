//! The same programs, with some parameters in columns.

use corpuscle_core::internal::Varied;
use corpuscle_core::{BlockNoise, Step, Stream, Vector};

use crate::compiled::{Compiled, Pass, lanes_for};
use crate::machine::{Machine, Outputs, Randomness, Routine};
use crate::routines::Moves;
use crate::row_input::RowInput;

pub(crate) struct VariedText<'a> {
    model: &'a Compiled,
    moves: Moves,
    observe: Routine,
    /// The columns of the varied parameters, which follow those that every program is given.
    parameters: std::ops::Range<usize>,
    shared: usize,
    columns: usize,
}

impl<'a> VariedText<'a> {
    pub fn new(model: &'a Compiled, varied: &[usize]) -> Self {
        let first = model.text.outline.given_columns();
        let parameters = first..first + varied.len();
        let column_of = |k: usize| Some(first + varied.iter().position(|&own| own == k)?);
        let vary = |routine: &Routine, outputs| {
            routine.with_program(routine.program.varying(&column_of, outputs, parameters.end))
        };
        let moves = Moves {
            initial: vary(&model.routines.moves.initial, Outputs::Kept),
            step: vary(&model.routines.moves.step, Outputs::Kept),
        };
        let observe = vary(&model.routines.observe, Outputs::Read);
        let mut shared = 0;
        let mut columns = 0;
        for routine in [&moves.initial, &moves.step, &observe] {
            shared = routine.program.shared_count().max(shared);
            columns = routine.program.columns.max(columns);
        }
        Self { model, moves, observe, parameters, shared, columns }
    }
}

impl<X: Vector> Varied<X, Vec<f64>, RowInput> for VariedText<'_> {
    fn advance(
        &self,
        step: Step<'_, RowInput>,
        values: &[f64],
        observation: Option<&Vec<f64>>,
        states: &mut [X],
        log_likelihoods: &mut [f64],
        stream: &mut Stream,
    ) {
        let model = self.model;
        if observation.is_some_and(|data| data.len() != model.data()) {
            return log_likelihoods.fill(f64::NAN);
        }
        let count = states.len();
        let lanes = lanes_for(self.columns);
        let mut noise = BlockNoise::new(&[], count, stream);
        let passes = states.chunks_mut(lanes).zip(log_likelihoods.chunks_mut(lanes));
        for (number, (states, out)) in passes.enumerate() {
            let first = number * lanes;
            let machine = Machine::new(self.shared, self.columns, states.len());
            let mut pass = Pass { model, row: step.input, machine, tracer: None };
            for (column, own) in self.parameters.clone().zip(values.chunks_exact(count)) {
                pass.machine.column_mut(column).copy_from_slice(&own[first..][..states.len()]);
            }
            if step.index > 0 {
                pass.load_parents(states.iter().map(Vector::components));
            }
            pass.advance(&self.moves, step.index == 0, &mut Randomness::new(&mut noise, first));
            pass.store(states, first, &mut noise);
            match observation {
                Some(data) => {
                    pass.conclude(&self.observe, data, None);
                    pass.machine.copy_out(self.observe.program.outputs[0], out);
                }
                None => out.fill(0.0),
            }
        }
        stream.take_marks().spoil(log_likelihoods);
    }

    fn acts_only_at_the_start(&self, parameter: usize) -> bool {
        self.model.acts_only_at_the_start(parameter)
    }
}

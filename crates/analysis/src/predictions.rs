//! The columns that set a model file's data against their one-step prediction.

use corpuscle_catalogue::{AnyModel, Input, Shape, StreamingRun};
use corpuscle_language::Ability;

use crate::context::Context;
use crate::monitor::Messenger;

/// A datum, and the five statistics of its prediction.
pub(crate) const COLUMNS_OF_A_DATUM: usize = 6;

pub(crate) struct Predictions<'a> {
    messenger: &'a Messenger<'a>,
    /// Empty if none are made.
    pub columns: Vec<String>,
    has_failed: bool,
}

impl<'a> Predictions<'a> {
    /// They are made only if they can be, and some output could show them.
    pub fn new(context: &Context<'a>, model: &AnyModel, is_wanted: bool) -> Self {
        let outputs = context.request.outputs;
        let is_shown = outputs.table || outputs.figure || outputs.checkpoint;
        let can_simulate =
            model.file().is_some_and(|file| file.obstacle(Ability::Simulation).is_none());
        let columns = if is_wanted && is_shown && can_simulate {
            model.facts().shape.prediction_columns()
        } else {
            Vec::new()
        };
        Self { messenger: context.messenger, columns, has_failed: false }
    }

    pub fn are_made(&self) -> bool {
        !self.columns.is_empty()
    }

    /// The five statistics of each datum in the run's next row, if predictions are made.
    pub fn next(
        &self,
        run: &dyn StreamingRun,
        input: &Input,
    ) -> Option<corpuscle::Result<Vec<f64>>> {
        self.are_made().then(|| Shape::of_predictions(&run.predict(input)?))
    }

    /// One row's values. A prediction that failed is left empty, since the run itself may be sound.
    pub fn row(
        &mut self,
        step: usize,
        data: &[Option<f64>],
        statistics: corpuscle::Result<Vec<f64>>,
    ) -> Vec<f64> {
        let mut values = vec![f64::NAN; self.columns.len()];
        for (values, datum) in values.chunks_mut(COLUMNS_OF_A_DATUM).zip(data) {
            values[0] = datum.unwrap_or(f64::NAN);
        }
        match statistics {
            Ok(statistics) => {
                for (values, statistics) in values
                    .chunks_mut(COLUMNS_OF_A_DATUM)
                    .zip(statistics.chunks(COLUMNS_OF_A_DATUM - 1))
                {
                    values[1..].copy_from_slice(statistics);
                }
            }
            Err(error) if !self.has_failed => {
                self.has_failed = true;
                self.messenger.warn(format!(
                    "step {step} has no prediction, and later ones may lack theirs: {error}"
                ));
            }
            Err(_) => {}
        }
        values
    }
}

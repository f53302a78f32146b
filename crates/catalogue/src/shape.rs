//! The columns that describe a belief about the state.

use corpuscle::internal::{Column, unroll};
use corpuscle::{Moments, Particles, Prediction, Result, Step, Summary};
use corpuscle_language::TextModel;

use crate::rows::{Input, file_step};
use crate::state::State;

/// What describes one number's distribution in a table.
pub const STATISTICS: [&str; 5] = ["mean", "sd", "q05", "q50", "q95"];

/// A set of regimes whose probability gets a column.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    /// Its name.
    pub name: &'static str,
    /// Whether a regime is in the set.
    pub holds: fn(usize) -> bool,
}

/// A belief is tabulated as five statistics for each component, then each event's probability.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    /// The names of the state's real components, and then of any reports.
    pub components: Vec<String>,
    /// The events.
    pub events: &'static [Event],
    /// The component that the first observed column measures directly, if any.
    pub measured: Option<usize>,
    /// How many of the components are reports.
    pub reported: usize,
    /// The data, if the model names them. For a model file, a filter's table has their predictions.
    pub predicted: Vec<String>,
    /// Which of the data are angles.
    pub observed_angles: Vec<usize>,
    /// What works out the reports.
    pub(crate) file: Option<TextModel>,
    /// The number and the input of the row whose belief is being tabulated, which reports may read.
    pub(crate) row: (usize, Input),
}

impl Shape {
    /// The columns' names.
    pub fn columns(&self) -> Vec<String> {
        let mut columns = Vec::new();
        for name in &self.components {
            for statistic in STATISTICS {
                if self.components.len() == 1 && self.predicted.is_empty() {
                    columns.push(statistic.to_owned());
                } else {
                    columns.push(format!("{name}_{statistic}"));
                }
            }
        }
        for event in self.events {
            columns.push(format!("{}_prob", event.name));
        }
        columns
    }

    /// The names of the columns for the Monte Carlo error of each mean and each probability.
    pub fn error_columns(&self) -> Vec<String> {
        let columns = self.columns();
        let means = columns[..self.first_event()].iter().step_by(STATISTICS.len());
        means.chain(&columns[self.first_event()..]).map(|name| format!("{name}_se")).collect()
    }

    /// What a particle smoother's table adds to the belief: those, and the effective number of
    /// distinct particles.
    pub fn smoothed_columns(&self) -> Vec<String> {
        [self.error_columns(), vec!["ess".into()]].concat()
    }

    /// The columns at the end of a table: each datum, and the five statistics of its prediction.
    pub fn prediction_columns(&self) -> Vec<String> {
        let mut columns = Vec::new();
        for name in &self.predicted {
            columns.push(name.clone());
            columns.extend(STATISTICS.map(|statistic| format!("{name}_predicted_{statistic}")));
        }
        columns
    }

    /// Has the predictions of angles taken round the circle.
    pub(crate) fn with_angles(&self, predictions: Vec<Prediction>) -> Vec<Prediction> {
        Prediction::with_angles(predictions, &self.observed_angles)
    }

    /// The five statistics of each prediction, with NaN where there is none.
    pub fn of_predictions(predictions: &[Prediction]) -> Result<Vec<f64>> {
        let mut row = Vec::new();
        for prediction in predictions {
            match prediction.summary()? {
                Some(summary) => push_statistics(&mut row, &summary),
                None => row.extend([f64::NAN; STATISTICS.len()]),
            }
        }
        Ok(row)
    }

    /// The number of the state's own components.
    pub fn states(&self) -> usize {
        self.components.len() - self.reported
    }

    /// At most so many of the components, to show. Reports keep up to half of the places.
    pub fn foremost(&self, most: usize) -> Vec<usize> {
        let states = self.states().min(most - self.reported.min(most / 2));
        (0..states).chain(self.states()..self.components.len()).take(most).collect()
    }

    pub(crate) fn move_to(&mut self, index: usize, input: &Input) {
        if self.reported > 0 {
            self.row = (index, input.clone());
        }
    }

    /// Calls `visit` on each component's values under the normalised weights `shares`.
    #[inline(never)]
    pub(crate) fn for_each_column<X: State>(
        &self,
        particles: &Particles<X>,
        shares: &[f64],
        visit: &mut dyn FnMut(&Column<'_>),
    ) -> Result<()> {
        for k in 0..self.states() {
            let component = |state: &X| state.reals().get(k).copied().unwrap_or(f64::NAN);
            let values = particles.values_of(component, shares);
            visit(&Column::new(&values, shares).map_err(|error| self.name_the_state(k, error))?);
        }
        if self.reported > 0 {
            for values in
                self.reports(particles.states().iter().map(State::reals).collect(), shares)?
            {
                visit(&Column::new(&values, shares)?);
            }
        }
        Ok(())
    }

    /// Each report's values.
    fn reports(&self, mut states: Vec<&[f64]>, shares: &[f64]) -> Result<Vec<Vec<f64>>> {
        let Some(model) = &self.file else { return Ok(Vec::new()) };
        // A bad value in a particle without weight is no error.
        let stand_in = states[shares.iter().position(|share| *share > 0.0).unwrap_or(0)];
        for (state, _) in states.iter_mut().zip(shares).filter(|(_, share)| **share == 0.0) {
            *state = stand_in;
        }
        let mut reports = model.reports(file_step(Step::new(self.row.0, &self.row.1)), &states)?;
        for (values, name) in reports.iter_mut().zip(&model.outline().reports) {
            if model.is_angle(name) {
                unroll(values, shares);
            }
        }
        Ok(reports)
    }

    /// Where the events' probabilities start.
    pub fn first_event(&self) -> usize {
        STATISTICS.len() * self.components.len()
    }

    /// A component's mean, sd, and 5%, 50% and 95% points, out of a row.
    pub fn statistics(row: &[f64], component: usize) -> [f64; 5] {
        std::array::from_fn(|k| row[STATISTICS.len() * component + k])
    }

    /// Not inlined, as it has many callers for each kind of state.
    #[inline(never)]
    pub(crate) fn of_particles<X: State>(&self, particles: &Particles<X>) -> Result<Vec<f64>> {
        let mut row = Vec::new();
        let shares = particles.weights().shares();
        self.for_each_column(particles, &shares, &mut |column| {
            push_statistics(&mut row, &column.summary());
        })?;
        for event in self.events {
            row.push(particles.probability(|state| (event.holds)(state.regime())));
        }
        Ok(row)
    }

    /// For a file, a summary that is not finite says whose it is.
    fn name_the_state(&self, state: usize, error: corpuscle::Error) -> corpuscle::Error {
        let name = &self.components[state];
        let message = format!(
            "the state `{name}` is infinite or overflows in some particles; `simulate` shows a statement that makes it infinite"
        );
        error.explained(self.file.is_some().then_some(message))
    }

    pub(crate) fn of_normal(&self, moments: &Moments) -> Result<Vec<f64>> {
        let mut summaries = moments.summaries();
        if let Some(model) = self.file.as_ref().filter(|_| self.reported > 0) {
            let step = file_step(Step::new(self.row.0, &self.row.1));
            summaries.extend(model.normal_reports(step, moments.mean(), &moments.covariance())?);
        }
        Ok(self.of_summaries(&summaries, &[]))
    }

    /// From each component's summary, and each regime's probability.
    pub(crate) fn of_summaries(&self, summaries: &[Summary], regimes: &[f64]) -> Vec<f64> {
        let mut row = Vec::new();
        for summary in summaries {
            push_statistics(&mut row, summary);
        }
        row.extend(self.event_probabilities(regimes));
        row
    }

    pub(crate) fn event_probabilities(&self, regimes: &[f64]) -> impl Iterator<Item = f64> {
        self.events.iter().map(move |event| {
            let mut total: f64 = 0.0;
            for (regime, probability) in regimes.iter().enumerate() {
                if (event.holds)(regime) {
                    total += probability;
                }
            }
            total.min(1.0)
        })
    }
}

pub(crate) fn push_statistics(row: &mut Vec<f64>, summary: &Summary) {
    row.extend([summary.mean, summary.sd, summary.q05, summary.q50, summary.q95]);
}

//! The columns that describe a belief about the state.

use corpuscle::{Particles, Result, Summary};

use crate::state::State;

const STATISTICS: [&str; 5] = ["mean", "sd", "q05", "q50", "q95"];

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
    /// The names of the state's real components.
    pub components: Vec<String>,
    /// The events.
    pub events: &'static [Event],
    /// The component that the first observed column measures directly, if any.
    pub measured: Option<usize>,
}

impl Shape {
    /// The columns' names.
    pub fn columns(&self) -> Vec<String> {
        let mut columns = Vec::new();
        for name in &self.components {
            for statistic in STATISTICS {
                if self.components.len() == 1 {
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
        for k in 0..self.components.len() {
            let component = |state: &X| state.reals().get(k).copied().unwrap_or(f64::NAN);
            push_statistics(&mut row, &particles.summary_of(component)?);
        }
        for event in self.events {
            row.push(particles.probability(|state| (event.holds)(state.regime())));
        }
        Ok(row)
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

fn push_statistics(row: &mut Vec<f64>, summary: &Summary) {
    row.extend([summary.mean, summary.sd, summary.q05, summary.q50, summary.q95]);
}

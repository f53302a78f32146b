//! The columns that describe a belief about the state.

use corpuscle::{Particles, Result, Summary};

use super::cells::{Event, Tabular};

const STATISTICS: [&str; 5] = ["mean", "sd", "q05", "q50", "q95"];

/// A belief is tabulated as five statistics for each component, then each event's probability.
#[derive(Clone, Debug)]
pub struct Shape {
    pub components: Vec<String>,
    pub events: &'static [Event],
    /// The component that the first observed column measures directly, if any.
    pub measured: Option<usize>,
}

impl Shape {
    pub fn columns(&self) -> Vec<String> {
        let prefix = |name: &String| {
            if self.components.len() == 1 { String::new() } else { format!("{name}_") }
        };
        let reals = self
            .components
            .iter()
            .flat_map(|name| STATISTICS.map(|statistic| format!("{}{statistic}", prefix(name))));
        reals.chain(self.events.iter().map(|event| format!("{}_prob", event.name))).collect()
    }

    /// Where the events' probabilities start.
    pub fn first_event(&self) -> usize {
        STATISTICS.len() * self.components.len()
    }

    /// A component's statistics out of a row.
    pub fn statistics(row: &[f64], component: usize) -> [f64; 5] {
        std::array::from_fn(|k| row[STATISTICS.len() * component + k])
    }

    pub fn of_particles<X: Tabular>(&self, particles: &Particles<X>) -> Result<Vec<f64>> {
        let summary =
            |k| particles.summary_of(|state| state.reals().get(k).copied().unwrap_or(f64::NAN));
        let mut row = self.of_summaries(
            &(0..self.components.len()).map(summary).collect::<Result<Vec<_>>>()?,
            &[],
        );
        row.truncate(self.first_event());
        row.extend(
            self.events
                .iter()
                .map(|event| particles.probability(|state| (event.holds)(state.regime()))),
        );
        Ok(row)
    }

    pub fn of_summaries(&self, summaries: &[Summary], regimes: &[f64]) -> Vec<f64> {
        let reals = summaries.iter().flat_map(|own| [own.mean, own.sd, own.q05, own.q50, own.q95]);
        reals.chain(self.chances(regimes)).collect()
    }

    pub fn chances(&self, regimes: &[f64]) -> impl Iterator<Item = f64> {
        let chance = |event: &Event| {
            regimes
                .iter()
                .enumerate()
                .filter(|(k, _)| (event.holds)(*k))
                .fold(0.0, |sum, (_, p)| sum + p)
        };
        self.events.iter().map(move |event| chance(event).min(1.0))
    }
}

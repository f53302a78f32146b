//! Sampling the posterior by any of the methods.

use corpuscle::{Estimate, Posterior, PosteriorSoFar};

use crate::shape::Shape;
use crate::state::State;

/// What a sampler found.
#[derive(Debug)]
pub struct Sampled {
    /// The parameters.
    pub posterior: Posterior,
    /// If particle Gibbs was asked for them: for each draw, chain by chain, the values of [`Shape::path_columns`].
    pub paths: Vec<Vec<f64>>,
    /// From SMC².
    pub log_evidence: Option<Estimate>,
    /// From SMC², the posterior given each row and those before it.
    pub rows: Vec<PosteriorSoFar>,
}

impl From<Posterior> for Sampled {
    fn from(posterior: Posterior) -> Self {
        Self { posterior, paths: Vec::new(), log_evidence: None, rows: Vec::new() }
    }
}

impl Shape {
    /// Each state at each of so many rows, and then whether each event held.
    pub fn path_columns(&self, rows: usize) -> Vec<String> {
        let states = self.components[..self.states()].iter().map(String::as_str);
        let names = states.chain(self.events.iter().map(|event| event.name));
        names.flat_map(|name| (0..rows).map(move |row| format!("{name}[{row}]"))).collect()
    }

    pub(crate) fn of_path<X: State>(&self, path: &[X]) -> Vec<f64> {
        let mut values = Vec::with_capacity((self.states() + self.events.len()) * path.len());
        for k in 0..self.states() {
            values.extend(path.iter().map(|state| state.reals()[k]));
        }
        for event in self.events {
            values.extend(path.iter().map(|state| f64::from((event.holds)(state.regime()))));
        }
        values
    }
}

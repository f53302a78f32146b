//! Backward simulation, run beside the two filters as a check.
//!
//! The backward filter's bells can pass over a narrow ridge or a second mode, and its weights do not show that. Paths
//! through the forward particles need no bells.

use corpuscle_core::internal::component;
use corpuscle_core::{Particles, Result, TransitionDensity, Vector, Weights};
use corpuscle_filters::History;

use super::marginal::Marginal;
use crate::LaterErrors;
use crate::backward::{Backward, draw_parents, last_sources};

/// Two means disagree beyond this many errors.
const MOST_ERRORS: f64 = 4.0;
/// Paths that spread this many times as widely have a mode that the backward filter has lost.
const MOST_SPREAD: f64 = 3.0;

/// Paths of which only the current row is kept.
pub(super) struct Rival {
    row: usize,
    /// Each path's particle there.
    sources: Vec<u32>,
    /// For each component.
    later: Vec<LaterErrors>,
}

impl Rival {
    /// At the last row.
    pub fn new<X: Vector, Y, U>(history: &History<X, Y, U>) -> Result<Self> {
        let row = history.len() - 1;
        let states = history.particles(row)?.states();
        let later = vec![LaterErrors::default(); states[0].components().len()];
        Ok(Self { row, sources: last_sources(history, states.len())?, later })
    }

    /// Goes one row back, and says whether it disagrees there with the two filters.
    pub fn disputes_next<M: TransitionDensity<State: Vector>>(
        &mut self,
        model: &M,
        history: &History<M::State, M::Observation, M::Input>,
        marginal: &Marginal<M::State>,
    ) -> Result<bool> {
        let states = history.particles(self.row)?.states();
        let children: Vec<_> = self.sources.iter().map(|&at| states[at as usize].clone()).collect();
        draw_parents(model, history, self.row, &children, &mut self.sources, Backward::default())?;
        self.row -= 1;

        let states = history.particles(self.row)?.states();
        let mut counts = vec![0.0; states.len()];
        for &source in &self.sources {
            counts[source as usize] += 1.0;
        }
        let paths = Particles::new(states.to_vec(), Weights::new(&counts)?)?;

        let mut disagrees = false;
        for (k, later) in self.later.iter_mut().enumerate() {
            let value = |state: &M::State| component(state, k);
            let theirs = marginal.estimate_of(value)?;
            let deviations = history.kinship(self.row)?.deviations_of(&paths, value)?;
            let own = deviations.estimate();
            let own_error = later.add_to(own.standard_error, deviations.worth());
            let variance = own_error * own_error + theirs.standard_error * theirs.standard_error;
            disagrees |= (own.value - theirs.value).abs() > MOST_ERRORS * variance.sqrt();

            let [own_spread, their_spread] =
                [(&paths, own.value), (&marginal.particles, theirs.value)]
                    .map(|(particles, mean)| spread(particles, k, mean));
            disagrees |= own_spread > MOST_SPREAD * their_spread;
        }
        Ok(disagrees)
    }
}

fn spread<X: Vector>(particles: &Particles<X>, k: usize, mean: f64) -> f64 {
    let square = |index: usize| (component(&particles.states()[index], k) - mean).powi(2);
    particles.weights().mean_of(square).sqrt()
}

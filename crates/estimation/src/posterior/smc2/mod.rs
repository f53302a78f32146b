//! SMC² (Chopin, Jacob and Papaspiliopoulos, *SMC²: an efficient algorithm for sequential analysis of state space
//! models*).

mod audit;
mod islands;
mod member;
mod moves;
mod population;
mod prior_table;
mod sequence;

use corpuscle_core::{BlockModel, Parametric, Result, Row};
use corpuscle_filters::internal::state_bytes;
use corpuscle_filters::{Filter, FilterBuilder, ParticleFilter};

use super::pmmh::{Pmmh, Setup};
use crate::likelihood::Data;
use member::Follower;
use sequence::{Launchers, Sequence};
pub use sequence::{PosteriorSoFar, SequentialPosterior};

/// What the filters start with by default. A step has a fixed cost, so fewer would save little.
#[doc(hidden)]
pub const SMC2_FIRST_PARTICLES: usize = 64;

/// Follows the parameters' posterior row by row, and gives the model's evidence.
///
/// Each parameter particle has a filter. They start from the priors, which must be proper, are weighed by each row,
/// and are resampled and moved by PMMH whenever their weights grow uneven. It needs no start and no mode, so it can
/// also weigh several peaks.
#[derive(Clone, Debug)]
#[must_use]
pub struct Smc2<M: BlockModel> {
    pmmh: Pmmh<M>,
    filter: FilterBuilder<M>,
    grows: bool,
}

impl<M: BlockModel + Parametric + Clone + 'static> Smc2<M> {
    /// With these chains' model, priors and seed. Their iterations are the number of parameter particles, which are
    /// shared among as many groups as there are chains.
    pub fn instead_of(pmmh: Pmmh<M>) -> Self {
        Self { pmmh, filter: FilterBuilder::new(SMC2_FIRST_PARTICLES), grows: true }
    }

    /// Sets the filter, with its first number of particles. By default it is the bootstrap filter with 64. Whenever the
    /// log-likelihood's variance has passed about 1 they are doubled, up to 8,192, and it goes through the rows so far again.
    pub fn filter(self, filter: impl Into<FilterBuilder<M>>) -> Self {
        Self { filter: filter.into(), ..self }
    }

    /// Keeps the filter's number of particles throughout.
    pub fn without_growth(self) -> Self {
        Self { grows: false, ..self }
    }

    /// Samples the posterior given the rows.
    pub fn run(&self, rows: &[impl Row<M::Observation, M::Input>]) -> Result<SequentialPosterior> {
        self.run_until(rows, || (), || false)
    }

    /// [`run`](Self::run), calling `tick` after each row. Once `stop` says yes, it ends with
    /// [`Error::Cancelled`](corpuscle_core::Error::Cancelled), or with the [draws](Pmmh::draws_so_far) given the rows
    /// so far.
    pub fn run_until(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        tick: impl Fn() + Sync,
        stop: impl Fn() -> bool + Sync,
    ) -> Result<SequentialPosterior> {
        self.pmmh.with_setup(rows, &stop, &|setup| self.sample(&setup, &tick))
    }

    fn sample<'a>(
        &'a self,
        setup: &'a Setup<'a, M>,
        tick: &(dyn Fn() + Sync),
    ) -> Result<SequentialPosterior> {
        let Setup { data, free, target, .. } = setup;
        let model = &self.pmmh.model;
        let launch = |filter: &FilterBuilder<M>, values: &[f64], particles: usize, seed: u64| {
            // The model's own constraints, beyond its ranges, mark a bad point like any other.
            let Ok(model) = free.model(model, values) else { return Ok(None) };
            let builder = filter.clone().particles(particles).seed(seed);
            let follower = OnRows { filter: builder.build(model)?, data };
            Ok(Some(Box::new(follower) as Box<dyn Follower<'_>>))
        };
        let sequence = Sequence {
            settings: &self.pmmh.settings,
            names: free.names(),
            rows: data.len(),
            particles: self.filter.settings().particles,
            grows: self.grows,
            state_bytes: state_bytes(model, &data[0].1),
        };
        // Only the audit's filters need to follow their particles' families.
        let plain = self.filter.clone().without_error();
        let launchers = Launchers {
            plain: &|values, particles, seed| launch(&plain, values, particles, seed),
            watchful: &|values, particles, seed| launch(&self.filter, values, particles, seed),
        };
        sequence.run(target, launchers, tick)
    }
}

struct OnRows<'a, M: BlockModel> {
    filter: ParticleFilter<M>,
    data: &'a Data<M>,
}

impl<'a, M: BlockModel + Clone + 'static> Follower<'a> for OnRows<'a, M> {
    fn step(&mut self) -> Result<f64> {
        self.filter.step(&self.data[self.filter.steps()])
    }

    fn left_behind(&self) -> Option<usize> {
        self.filter.left_behind()
    }

    fn fork(&self, seed: u64) -> Box<dyn Follower<'a> + 'a> {
        let mut filter = self.filter.clone();
        filter.reseed(seed);
        Box::new(Self { filter, data: self.data })
    }
}

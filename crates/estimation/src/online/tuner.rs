//! Tuning a filter (Chan, Doucet and Tadić, *Optimisation of particle filters using simultaneous
//! perturbation stochastic approximation*).

use std::sync::Arc;

use corpuscle_core::{BlockModel, Error, Particles, Result, Row, Simulation, Simulator, Vector};
use corpuscle_filters::{Filter, FilterBuilder, ParticleFilter};

use super::probes::{Saved, check_block, probe_costs};
use crate::{Axis, Probe, Search, SearchOptions};

type Score<X> = dyn Fn(&Particles<X>, Option<&X>) -> Result<f64> + Send + Sync;
type Family<M> = dyn Fn(&[f64]) -> Result<FilterBuilder<M>> + Send + Sync;

/// A lost track shows in the rows that follow, so a noisy cost is judged over this many.
const NOISY_BLOCK: usize = 10;
/// Two probes differ by the same jump however close they are, so close ones measure only noise.
/// A noisy cost's perturbations are this many first steps, and its steps lengthen with them.
const NOISY_PERTURBATION_SIZE: f64 = 4.0;
/// With fewer gradients to average, one jump can throw those longer steps into another valley.
const NOISY_PERTURBATIONS: usize = 4;

/// What a [`Tuner`] minimises, on average over the rows.
#[derive(Clone)]
pub struct Cost<X> {
    score: Arc<Score<X>>,
    noisy: bool,
}

impl<X: 'static> Cost<X> {
    /// Your own cost, from a row's particles and, in training, its true state.
    pub fn new(
        cost: impl Fn(&Particles<X>, Option<&X>) -> Result<f64> + Send + Sync + 'static,
    ) -> Self {
        Self { score: Arc::new(cost), noisy: false }
    }

    /// Marks a cost that comes mostly from rare rows, such as those where the filter loses track.
    ///
    /// A [`Tuner`] then works in blocks of 10 rows and averages at least 4 perturbations. Unless
    /// their sizes are given, they start at 4 of each axis's first steps, not half of one.
    /// With SPSA, a row takes 9 filter steps instead of 3.
    #[must_use]
    pub fn noisy(self) -> Self {
        Self { noisy: true, ..self }
    }

    /// Minus the effective sample size, as a share of the particles.
    pub fn ess() -> Self {
        Self::new(|particles, _| Ok(-particles.weights().ess() / particles.states().len() as f64))
    }

    /// Minus the weights' entropy.
    pub fn entropy() -> Self {
        Self::new(|particles, _| Ok(-particles.weights().entropy()))
    }

    /// The squared error of the particles' mean. It needs the true state, so simulated data.
    /// It is [`noisy`](Self::noisy).
    pub fn squared_error() -> Self
    where
        X: Vector,
    {
        Self::new(|particles: &Particles<X>, truth| {
            let unknown = || {
                Error::Unsupported(
                    "the squared error needs the true state: train on simulated data".into(),
                )
            };
            let truth = truth.ok_or_else(unknown)?;
            let mean = particles.mean()?;
            Ok(mean.components().iter().zip(truth.components()).map(|(a, b)| (a - b).powi(2)).sum())
        })
        .noisy()
    }
}

impl<X> std::fmt::Debug for Cost<X> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Cost")
    }
}

type Example<M> = (
    (Option<<M as BlockModel>::Observation>, <M as BlockModel>::Input),
    Option<<M as BlockModel>::State>,
);

/// Tunes a family of filters while it filters.
///
/// The family is any function from numbers to a [`FilterBuilder`], so the numbers can set a
/// proposal, a look-ahead or the resampling exponent. It must keep the number of particles.
#[derive(Clone)]
pub struct Tuner<M: BlockModel> {
    family: Arc<Family<M>>,
    cost: Cost<M::State>,
    search: Search,
    block_length: usize,
    filter: ParticleFilter<M>,
    block_start: Saved<M>,
    block: Vec<Example<M>>,
}

impl<M: BlockModel + Clone> Tuner<M> {
    /// Starts at the axes' starts, with one iteration for each row, as in the paper, unless the
    /// cost is [`noisy`](Cost::noisy).
    pub fn new(
        model: M,
        family: impl Fn(&[f64]) -> Result<FilterBuilder<M>> + Send + Sync + 'static,
        axes: &[Axis],
        cost: Cost<M::State>,
        options: SearchOptions,
    ) -> Result<Self> {
        let options = if cost.noisy { for_noisy_cost(options, axes) } else { options };
        let search = Search::new(axes, options.guard(false))?.for_single_rows();
        let block_length = if cost.noisy { NOISY_BLOCK } else { 1 };
        let filter = family(&search.iterate())?.build(model)?;
        let family = Arc::new(family);
        let block_start = filter.saved().clone();
        Ok(Self { family, cost, search, block_length, filter, block_start, block: Vec::new() })
    }

    /// Judges each perturbation over this many rows, which also sees its delayed effects.
    pub fn block(self, rows: usize) -> Result<Self> {
        check_block(rows).map(|()| Self { block_length: rows, ..self })
    }

    /// Filters and learns from one row, with its true state if that is known. Returns the row's
    /// cost. A row that fails changes nothing.
    pub fn step(
        &mut self,
        row: &impl Row<M::Observation, M::Input>,
        truth: Option<&M::State>,
    ) -> Result<f64> {
        self.block.push(((row.observation().cloned(), row.input().clone()), truth.cloned()));
        let cost = self.advance();
        if cost.is_err() {
            self.block.pop();
        }
        cost
    }

    fn advance(&mut self) -> Result<f64> {
        let score = |filter: &mut ParticleFilter<M>, (row, truth): &Example<M>| {
            filter.step(row)?;
            (self.cost.score)(filter.belief()?, truth.as_ref())
        };
        let model = || self.filter.model().clone();
        let mut filter = (self.family)(&self.search.iterate())?.build(model())?;
        filter.adopt(self.filter.saved())?;
        let row_cost = score(&mut filter, &self.block[self.block.len() - 1])?;
        if self.block.len() >= self.block_length {
            let build =
                |probe: &Probe| (self.family)(&probe.point)?.seed(probe.seed).build(model());
            let cost = |filter: &mut ParticleFilter<M>| {
                self.block.iter().map(|row| score(filter, row)).sum()
            };
            let work = self.block.len() * filter.settings().particles;
            self.search.tell(&probe_costs(
                &self.search.probes(),
                work,
                &self.block_start,
                &build,
                &cost,
            )?)?;
            self.block_start.clone_from(filter.saved());
            self.block.clear();
        }
        self.filter = filter;
        Ok(row_cost)
    }

    /// Learns from `steps` rows simulated from the model. Afterwards, use [`tuned`](Self::tuned).
    pub fn train(&mut self, steps: usize, seed: u64) -> Result<()>
    where
        M: BlockModel<Input = ()>,
        M: Simulator<
                State = <M as BlockModel>::State,
                Observation = <M as BlockModel>::Observation,
                Input = (),
            >,
    {
        let model = self.filter.model().clone();
        // The simulation starts at row 0, so the filter must too.
        self.filter = self.tuned()?.build(model.clone())?;
        self.block_start.clone_from(self.filter.saved());
        self.block.clear();
        let mut simulation = Simulation::new(&model, seed);
        (0..steps).try_for_each(|_| {
            let (state, observation) = simulation.step(&())?;
            self.step(&(observation, ()), Some(&state)).map(drop)
        })
    }

    /// The family's member at the current estimate, to use on other data.
    pub fn tuned(&self) -> Result<FilterBuilder<M>> {
        (self.family)(&self.search.estimate())
    }

    /// The filter that has been running.
    pub fn filter(&self) -> &ParticleFilter<M> {
        &self.filter
    }

    /// The search, for its iterate and estimate.
    pub fn search(&self) -> &Search {
        &self.search
    }
}

/// The options with wider perturbations, and more of them.
fn for_noisy_cost(mut options: SearchOptions, axes: &[Axis]) -> SearchOptions {
    options.perturbations = options.perturbations.max(NOISY_PERTURBATIONS);
    if options.perturbation.is_automatic() {
        let size = |axis: &Axis| NOISY_PERTURBATION_SIZE * axis.first_step();
        let sizes: Vec<f64> = axes.iter().map(size).collect();
        options.perturbation = options.perturbation.sizes(&sizes);
    }
    options
}

impl<M: BlockModel> std::fmt::Debug for Tuner<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Tuner").field("search", &self.search).finish_non_exhaustive()
    }
}

//! Recursive maximum likelihood (Poyiadjis, Singh and Doucet, *Gradient-free maximum likelihood
//! parameter estimation with particle filters*).

use corpuscle_core::internal::{inside_pool, same_setting};
use corpuscle_core::{BlockModel, CheckpointError, Error, Parameter, Parametric, Result, Row};
use corpuscle_filters::{Filter, FilterBuilder, ParticleFilter, SavedFilter};
use serde::{Deserialize, Serialize};

use super::learning::Learning;
use super::probes::{Saved, check_block, probe_costs};
use crate::free::{Free, owned};
use crate::{Axis, FittedParameter, Gain, Gradient, Probe, Search, SearchOptions};

/// Without a transform, a search keeps this share of the start's distance from the bounds.
const MARGIN: f64 = 1e-3;

/// The settings of a [`RecursiveFit`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct RecursiveOptions {
    search: SearchOptions,
    block: usize,
    fixed: Vec<String>,
}

impl Default for RecursiveOptions {
    /// Finite differences over blocks of 10 rows. They cost more than SPSA, but a stream passes
    /// only once, and they learn the most from each row.
    fn default() -> Self {
        Self { search: SearchOptions::new(Gradient::Fdsa), block: 10, fixed: Vec::new() }
    }
}

impl RecursiveOptions {
    /// Sets the gradient and the gains. With sizes given for the steps, parameters are searched as
    /// they are, within their ranges, as in the paper; otherwise on log and logit scales.
    pub fn search(self, search: SearchOptions) -> Self {
        Self { search, ..self }
    }

    /// Sets how many rows the perturbed filters run over.
    pub fn block(self, block: usize) -> Self {
        Self { block, ..self }
    }

    /// Blocks of one row: the paper's algorithm. One row cannot tell the transition's noise from
    /// the observation's, so it settles in the wrong place when both are free.
    pub fn as_printed(self) -> Self {
        self.block(1)
    }

    /// Leaves these parameters alone.
    pub fn fix(mut self, names: &[impl AsRef<str>]) -> Self {
        self.fixed.extend(owned(names));
        self
    }

    /// The search before its first block.
    fn start(&self, free: &Free) -> Result<Learning> {
        let boxed = |parameter: &Parameter| {
            let lower = parameter.range.lower();
            let upper = parameter.range.upper();
            let room = (parameter.value - lower).min(upper - parameter.value).min(f64::MAX);
            Axis::bounded(parameter.value, lower + MARGIN * room, upper - MARGIN * room)
        };
        let automatic = self.search.step.is_automatic();
        let axes = if automatic { free.axes() } else { free.iter().map(boxed).collect() };
        // Every block has other data, so there is no earlier value to check a step against.
        let mut search = self.search.clone().guard(false);
        if search.step == SearchOptions::default().step {
            // Long steps escape a poor start, but their scatter biases the mean, so they fade fast.
            search = search.step(Gain::power_law(200.0, 0.9));
        }
        Ok(Learning::new(Search::new(&axes, search)?))
    }

    fn check_resumes(&self, saved: &Self) -> Result<()> {
        same_setting("the block length", saved.block, self.block)?;
        same_setting("the fixed parameters", &saved.fixed, &self.fixed)?;
        same_setting("the gradient", saved.search.gradient, self.search.gradient)
    }
}

/// The saved state of a [`RecursiveFit`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedRecursiveFit<X, Y, U> {
    options: RecursiveOptions,
    filter: SavedFilter<X, Y, U>,
    block_start: SavedFilter<X, Y, U>,
    block: Vec<(Option<Y>, U)>,
    learning: Learning,
}

/// Maximum likelihood on a stream, in constant memory. It needs only a model that simulates.
///
/// Automatic gains are in units of the Fisher information, which is learnt from the gradients, so
/// they suit any model and any units. For a smoother likelihood, and so a better estimate, pass a
/// filter through [`Likelihood::smoothed`](crate::Likelihood::smoothed).
#[derive(Clone)]
pub struct RecursiveFit<M: BlockModel> {
    builder: FilterBuilder<M>,
    free: Free,
    options: RecursiveOptions,
    filter: ParticleFilter<M>,
    block_start: Saved<M>,
    block: Vec<(Option<M::Observation>, M::Input)>,
    learning: Learning,
}

impl<M: BlockModel + Parametric> RecursiveFit<M> {
    /// Starts from `model`, with a filter or a number of particles.
    pub fn new(
        model: M,
        filter: impl Into<FilterBuilder<M>>,
        options: RecursiveOptions,
    ) -> Result<Self> {
        check_block(options.block)?;
        let builder = filter.into().without_error();
        let free = Free::new(&model, &options.fixed)?;
        let learning = options.start(&free)?;
        let filter = builder.build(model)?;
        let block_start = filter.saved().clone();
        Ok(Self { builder, free, options, filter, block_start, block: Vec::new(), learning })
    }

    /// Takes in one row, and returns its log-likelihood under the iterate that has not yet seen
    /// it. A row that fails changes nothing.
    pub fn step(&mut self, row: &impl Row<M::Observation, M::Input>) -> Result<f64> {
        self.block.push((row.observation().cloned(), row.input().clone()));
        let increment = if self.block.len() < self.options.block {
            self.filter.step(row)
        } else {
            self.end_block()
        };
        if increment.is_err() {
            self.block.pop();
        }
        increment
    }

    /// Takes in the rows, and returns the log-likelihood of all rows so far.
    pub fn run(&mut self, rows: &[impl Row<M::Observation, M::Input>]) -> Result<f64> {
        if rows.is_empty() {
            return Err(Error::Empty("rows of data"));
        }
        inside_pool(|| -> Result<()> {
            for row in rows {
                self.step(row)?;
            }
            Ok(())
        })?;
        Ok(self.filter.log_likelihood())
    }

    /// Scores the block's last row, updates the parameters from the block, and filters its last row with the new ones.
    fn end_block(&mut self) -> Result<f64> {
        let last_row = &self.block[self.block.len() - 1];
        let current = self.filter.model();
        let mut scoring = self.builder.build(current.with_values(&current.values())?)?;
        scoring.adopt(self.filter.saved())?;
        let increment = scoring.step(last_row)?;

        let mut learning = self.learning.clone();

        let build = |probe: &Probe| {
            self.builder.clone().seed(probe.seed).build(self.model_at(&probe.point)?)
        };
        let cost = |filter: &mut ParticleFilter<M>| {
            self.block.iter().map(|row| Ok(-filter.step(row)?)).sum()
        };
        let work = self.block.len() * self.builder.settings().particles;
        learning.learn(&|probes| probe_costs(probes, work, &self.block_start, &build, &cost))?;

        let model = self.model_at(&learning.search.iterate()).or_else(|_| {
            // The step broke one of the model's own constraints, so it is taken back.
            learning.search.retreat();
            self.model_at(&learning.search.iterate())
        })?;
        let mut filter = self.builder.build(model)?;
        filter.adopt(self.filter.saved())?;
        filter.step(last_row)?;
        filter.set_log_likelihood(scoring.log_likelihood());
        self.block_start.clone_from(filter.saved());
        self.block.clear();
        self.filter = filter;
        self.learning = learning;
        Ok(increment)
    }

    fn model_at(&self, values: &[f64]) -> Result<M> {
        self.free.model(self.filter.model(), values)
    }

    /// The filter, which runs under the current iterate.
    pub fn filter(&self) -> &ParticleFilter<M> {
        &self.filter
    }

    /// The search, for the free parameters' iterate and estimate.
    pub fn search(&self) -> &Search {
        &self.learning.search
    }

    /// The model at the estimate.
    pub fn model(&self) -> Result<M> {
        self.model_at(&self.search().estimate())
    }

    /// The free parameters' estimates. With automatic gains, and after 100 blocks, they have
    /// rough standard errors, which hold only once the estimate has settled.
    pub fn parameters(&self) -> Vec<FittedParameter> {
        self.learning.parameters(self.free.names())
    }

    /// Whether, after at least 500 blocks, the data determine every estimate, the gradients no
    /// longer point one way, and the latest iterates lie within three standard errors.
    pub fn has_settled(&self) -> bool {
        self.warning().is_none()
    }

    /// In plain words, why the estimate has not settled; `None` if it has.
    pub fn warning(&self) -> Option<String> {
        if self.options.block == 1 && self.free.indices.len() > 1 {
            let warning = "blocks of one row cannot tell the transition's noise from the \
                           observation's, so the estimates may be far off; use longer ones";
            return Some(warning.into());
        }
        self.learning.doubt(&self.free.names())
    }

    /// The state to put in a [`Checkpoint`](corpuscle_core::Checkpoint).
    pub fn saved(&self) -> SavedRecursiveFit<M::State, M::Observation, M::Input> {
        SavedRecursiveFit {
            options: self.options.clone(),
            filter: self.filter.saved().clone(),
            block_start: self.block_start.clone(),
            block: self.block.clone(),
            learning: self.learning.clone(),
        }
    }

    /// Carries on from a saved state, to the same bits. The start, the filter and the options
    /// must be those that it was saved with.
    pub fn restore(
        &mut self,
        saved: SavedRecursiveFit<M::State, M::Observation, M::Input>,
    ) -> Result<()> {
        let SavedRecursiveFit { options, filter: state, block_start, block, learning } = saved;
        self.options.check_resumes(&options)?;
        let values = resumed_values(&self.learning, &learning, &self.free)?;
        if block.len() >= options.block {
            return Err(inconsistent());
        }
        let mut filter = self.builder.build(self.model_at(&values)?)?;
        filter.restore(block_start.clone())?;
        filter.restore(state)?;
        self.filter = filter;
        self.block_start = block_start;
        self.block = block;
        self.learning = learning;
        Ok(())
    }
}

/// The free parameters' values that a saved search's filter was running under.
fn resumed_values(current: &Learning, saved: &Learning, free: &Free) -> Result<Vec<f64>> {
    same_setting("the search", saved.search.options(), current.search.options())?;
    same_setting("the start", saved.search.axes(), current.search.axes())?;
    if saved.recent.len() != current.recent.len() {
        return Err(inconsistent());
    }
    // Before the first block the model is the start itself, not its round trip through a log.
    if saved.search.iterations() == 0 {
        return Ok(free.iter().map(|parameter| parameter.value).collect());
    }
    Ok(saved.search.iterate())
}

fn inconsistent() -> Error {
    CheckpointError::Contents("its block or averages are inconsistent".into()).into()
}

impl<M: BlockModel> std::fmt::Debug for RecursiveFit<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("RecursiveFit")
            .field("search", &self.learning.search)
            .finish_non_exhaustive()
    }
}

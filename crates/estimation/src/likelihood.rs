//! Ways to compute a series' log-likelihood, for the estimators to call.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use corpuscle_core::{
    BlockModel, Error, Estimate, FiniteState, LinearModel, Model, Purpose, RegimeModel, Result,
    Row, Stream, Trigger,
};
use corpuscle_filters::{
    Filter, FilterBuilder, ForwardFilter, KalmanFilter, Laplace, MixtureKalmanFilter, Settings,
};
use rayon::prelude::*;

pub(crate) type Data<M> = [(Option<<M as BlockModel>::Observation>, <M as BlockModel>::Input)];
type Evaluate<M> = dyn Fn(M, &Data<M>, usize, u64) -> Result<f64> + Send + Sync;

/// How an estimator computes the likelihood.
///
/// The number of particles is chosen from the likelihood's measured variance, unless it is given.
#[must_use]
pub struct Likelihood<M: BlockModel> {
    /// Alternatives, the cheapest first, of which a pilot run picks one.
    filters: Vec<Arc<Evaluate<M>>>,
    particles: Option<usize>,
    exact: bool,
}

impl<M: BlockModel + 'static> Likelihood<M> {
    fn new(
        filter: impl Fn(M, &Data<M>, usize, u64) -> Result<f64> + Send + Sync + 'static,
        exact: bool,
    ) -> Self {
        Self { filters: vec![Arc::new(filter)], particles: None, exact }
    }

    /// This particle filter, with its number of particles.
    pub fn filter(builder: FilterBuilder<M>) -> Self {
        let particles = builder.settings().particles;
        let run = move |model, data: &Data<M>, particles, seed| {
            builder.clone().particles(particles).seed(seed).build(model)?.run(data)
        };
        Self::new(run, false).particles(particles)
    }

    /// This filter with its own proposal or with Laplace's, whichever a pilot run finds to give
    /// less variance for the work.
    pub fn best_of(builder: FilterBuilder<M>) -> Self {
        let mut both = Self::filter(builder.clone()).automatic_particles();
        both.filters.extend(Self::filter(builder.proposal(Laplace)).filters);
        both
    }

    /// Makes a filter's likelihood as smooth in the parameters as it can be: it resamples at every
    /// step and, if the state is an `f64`, sorts first. For other states see
    /// [`FilterBuilder::sorted_by`].
    pub fn smoothed(builder: FilterBuilder<M>) -> FilterBuilder<M> {
        let builder = builder.trigger(Trigger::Always);
        if std::any::TypeId::of::<M::State>() != std::any::TypeId::of::<f64>() {
            return builder;
        }
        builder.sorted_by(|state| (state as &dyn Any).downcast_ref().copied().unwrap_or(0.0))
    }

    /// Your own likelihood, without randomness, from a model and its rows of (observation, input).
    pub fn exact(
        log_likelihood: impl Fn(M, &[(Option<M::Observation>, M::Input)]) -> Result<f64>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self::new(move |model, data, _, _| log_likelihood(model, data), true)
    }

    /// The Kalman filter's exact likelihood.
    pub fn kalman() -> Self
    where
        M: LinearModel<
                Observation = <M as BlockModel>::Observation,
                Input = <M as BlockModel>::Input,
            >,
    {
        Self::exact(|model, data| KalmanFilter::new(model).run(data))
    }

    /// The forward filter's exact likelihood.
    pub fn forward() -> Self
    where
        M: FiniteState
            + Model<Observation = <M as BlockModel>::Observation, Input = <M as BlockModel>::Input>,
    {
        Self::exact(|model, data| ForwardFilter::new(model)?.run(data))
    }

    /// The mixture Kalman filter's likelihood.
    pub fn mixture_kalman() -> Self
    where
        M: RegimeModel<
                Observation = <M as BlockModel>::Observation,
                Input = <M as BlockModel>::Input,
            >,
    {
        let run = |model, data: &Data<M>, particles, seed| {
            MixtureKalmanFilter::new(model, Settings::new(particles).seed(seed))?.run(data)
        };
        Self::new(run, false)
    }

    /// Fixes the number of particles.
    pub fn particles(self, particles: usize) -> Self {
        Self { particles: Some(particles), ..self }
    }

    /// Leaves the number of particles to be chosen.
    pub fn automatic_particles(self) -> Self {
        Self { particles: None, ..self }
    }
}

impl<M: BlockModel> Likelihood<M> {
    /// A function from the free parameters' values to the log-likelihood. `build` makes the model.
    pub(crate) fn over<'a>(
        &'a self,
        data: &'a Data<M>,
        build: impl Fn(&[f64]) -> Result<M> + Sync + 'a,
    ) -> Objective<'a> {
        let run = move |values: &[f64], effort: Effort, seed| match build(values) {
            Ok(model) => self.filters[effort.filter](model, data, effort.particles, seed),
            // The model's own constraints, beyond its ranges, mark a bad point like any other.
            Err(_) => Err(Error::Impossible { step: None }),
        };
        let effort = Effort { filter: 0, particles: self.particles.unwrap_or(FEWEST_PARTICLES) };
        let (exact, automatic, filters) =
            (self.exact, self.particles.is_none(), self.filters.len());
        Objective {
            run: Box::new(run),
            effort,
            exact,
            automatic,
            filters,
            rows: data.len(),
            spent: AtomicU64::new(0),
        }
    }
}

impl<M: BlockModel> Clone for Likelihood<M> {
    fn clone(&self) -> Self {
        Self { filters: self.filters.clone(), ..*self }
    }
}

impl<M: BlockModel> std::fmt::Debug for Likelihood<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Likelihood")
            .field("exact", &self.exact)
            .field("particles", &self.particles)
            .finish()
    }
}

pub(crate) fn own_rows<Y: Clone, U: Clone>(rows: &[impl Row<Y, U>]) -> Result<Vec<(Option<Y>, U)>> {
    if rows.iter().all(|row| row.observation().is_none()) {
        return Err(Error::Empty("observations"));
    }
    Ok(rows.iter().map(|row| (row.observation().cloned(), row.input().clone())).collect())
}

const FEWEST_PARTICLES: usize = 256;
/// The particle-steps in one run past which the automatic choice stops adding particles.
const LONGEST_RUN: usize = 5_000_000;
/// About what a step costs with Laplace's proposal, against the prior's.
const LAPLACE_COST: f64 = 2.5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    filter: usize,
    pub particles: usize,
}

type Run<'a> = dyn Fn(&[f64], Effort, u64) -> Result<f64> + Sync + 'a;

/// A log-likelihood with the model's type taken out, so that the estimators compile once.
pub(crate) struct Objective<'a> {
    run: Box<Run<'a>>,
    pub effort: Effort,
    pub exact: bool,
    automatic: bool,
    filters: usize,
    rows: usize,
    spent: AtomicU64,
}

impl Objective<'_> {
    /// The log-likelihood, or why there is none.
    pub fn strict(&self, values: &[f64], seed: u64) -> Result<f64> {
        self.spend(if self.exact { 0 } else { self.effort.particles });
        (self.run)(values, self.effort, seed)
    }

    /// Counts one run with this many particles.
    pub fn spend(&self, particles: usize) {
        self.spent
            .fetch_add((particles as u64).saturating_mul(self.rows as u64), Ordering::Relaxed);
    }

    /// The particle-steps so far.
    pub fn spent(&self) -> u64 {
        self.spent.load(Ordering::Relaxed)
    }

    /// The log-likelihood, or −∞ where the numbers fail.
    pub fn at(&self, values: &[f64], seed: u64) -> Result<f64> {
        self.strict(values, seed)
            .or_else(|error| if error.is_numerical() { Ok(f64::NEG_INFINITY) } else { Err(error) })
    }

    pub fn replicates(&self, values: &[f64], count: usize, seed: u64) -> Result<Vec<f64>> {
        let run = |k| self.at(values, Stream::new(seed, Purpose::Replicate, k, 0).seed());
        (0..count).into_par_iter().map(run).collect::<Vec<_>>().into_iter().collect()
    }

    /// The log-likelihood's variance over seeds; infinite if any run fails.
    pub fn variance(&self, values: &[f64], seed: u64) -> Result<f64> {
        const RUNS: usize = 16;
        let spread = Estimate::mean(&self.replicates(values, RUNS, seed)?);
        Ok(spread.map_or(f64::INFINITY, |mean| mean.standard_error.powi(2) * RUNS as f64))
    }

    /// Picks the filter, and the particles that bring the variance at `values` down to `target`,
    /// but no more than `most`.
    pub fn calibrate(&mut self, values: &[f64], target: f64, most: usize, seed: u64) -> Result<()> {
        if self.exact || !self.automatic && self.filters == 1 {
            return Ok(());
        }
        self.effort.filter = 0;
        let mut variance = self.variance(values, seed)?;
        if self.filters > 1 && variance > target {
            self.effort.filter = 1;
            let guided = self.variance(values, seed)?;
            self.effort.filter = usize::from(guided * LAPLACE_COST < variance);
            variance = if self.effort.filter == 1 { guided } else { variance };
        }
        let most = (LONGEST_RUN / self.rows).clamp(FEWEST_PARTICLES, 1 << 16).min(most);
        while self.automatic && variance > target && self.effort.particles < most {
            // Far from the target the variance is a poor guide, so it is measured again.
            let factor = (variance / target).clamp(1.5, 4.0);
            let wanted = (self.effort.particles as f64 * factor) as usize;
            self.effort.particles = wanted.next_multiple_of(64).min(most);
            variance = if factor < 4.0 { target } else { self.variance(values, seed)? };
        }
        Ok(())
    }
}

//! Ways to compute a series' log-likelihood, for the estimators to call.

use std::any::Any;
use std::sync::Arc;

use corpuscle_core::{
    BlockModel, Error, FiniteState, LinearModel, Model, RegimeModel, Result, Row, Trigger,
};
use corpuscle_filters::{
    Filter, FilterBuilder, ForwardFilter, KalmanFilter, Laplace, MixtureKalmanFilter, Settings,
};

use crate::objective::{Effort, Objective, Options, Stop};

pub(crate) type Data<M> = [(Option<<M as BlockModel>::Observation>, <M as BlockModel>::Input)];
type Evaluate<M> = dyn Fn(M, &Data<M>, usize, u64, Stop<'_>) -> Result<f64> + Send + Sync;

/// The rows between two looks at whether to stop.
const ROWS_AT_A_TIME: usize = 128;

/// Hands the rows to `run` a few at a time, and returns what it gave for the last of them.
#[doc(hidden)]
pub fn run_in_parts<R>(
    rows: &[R],
    stop: &(dyn Fn() -> bool + Sync),
    run: &mut dyn FnMut(&[R]) -> Result<f64>,
) -> Result<f64> {
    let mut log_likelihood = 0.0;
    for (index, part) in rows.chunks(ROWS_AT_A_TIME).enumerate() {
        if index > 0 && stop() {
            return Err(Error::Cancelled);
        }
        log_likelihood = run(part)?;
    }
    Ok(log_likelihood)
}

fn run_filter<F: Filter>(
    mut filter: F,
    rows: &[impl Row<F::Observation, F::Input>],
    stop: Stop<'_>,
) -> Result<f64> {
    run_in_parts(rows, stop, &mut |part| filter.run(part))
}

/// How an estimator computes the likelihood.
///
/// The number of particles is chosen from the likelihood's measured variance, unless it is given.
#[must_use]
pub struct Likelihood<M: BlockModel> {
    /// Alternatives, the cheapest first, of which a pilot run picks one.
    filters: Vec<Arc<Evaluate<M>>>,
    particles: Option<usize>,
    exact: bool,
    affordable: usize,
}

impl<M: BlockModel + 'static> Likelihood<M> {
    /// From a model, its rows, a number of particles, a seed, and a way to ask whether to stop.
    #[doc(hidden)]
    pub fn stoppable(
        filter: impl Fn(M, &Data<M>, usize, u64, Stop<'_>) -> Result<f64> + Send + Sync + 'static,
        exact: bool,
    ) -> Self {
        Self { filters: vec![Arc::new(filter)], particles: None, exact, affordable: usize::MAX }
    }

    /// This particle filter, with its number of particles.
    pub fn filter(builder: FilterBuilder<M>) -> Self {
        let builder = builder.without_error();
        let particles = builder.settings().particles;
        let run = move |model, data: &Data<M>, particles, seed, stop: Stop<'_>| {
            run_filter(builder.clone().particles(particles).seed(seed).build(model)?, data, stop)
        };
        Self::stoppable(run, false).particles(particles)
    }

    /// This filter with its own proposal or with Laplace's, whichever a pilot run finds to give
    /// less variance for the work.
    pub fn best_of(builder: FilterBuilder<M>) -> Self {
        let mut both = Self::filter(builder.clone()).automatic_particles();
        both.filters.append(&mut Self::filter(builder.proposal(Laplace)).filters);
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
        Self::stoppable(move |model, data, _, _, _| log_likelihood(model, data), true)
    }

    /// Your own random estimate, from a model, its rows, a number of particles and a seed. For a
    /// posterior to be exact, the likelihood, not its logarithm, must be unbiased.
    pub fn estimated(
        log_likelihood: impl Fn(M, &[(Option<M::Observation>, M::Input)], usize, u64) -> Result<f64>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self::stoppable(
            move |model, data, particles, seed, _| log_likelihood(model, data, particles, seed),
            false,
        )
    }

    /// The Kalman filter's exact likelihood.
    pub fn kalman() -> Self
    where
        M: LinearModel<
                Observation = <M as BlockModel>::Observation,
                Input = <M as BlockModel>::Input,
            >,
    {
        Self::stoppable(
            |model, data, _, _, stop| run_filter(KalmanFilter::new(model), data, stop),
            true,
        )
    }

    /// The forward filter's exact likelihood.
    pub fn forward() -> Self
    where
        M: FiniteState
            + Model<Observation = <M as BlockModel>::Observation, Input = <M as BlockModel>::Input>,
    {
        Self::stoppable(
            |model, data, _, _, stop| run_filter(ForwardFilter::new(model)?, data, stop),
            true,
        )
    }

    /// The mixture Kalman filter's likelihood.
    pub fn mixture_kalman() -> Self
    where
        M: RegimeModel<
                Observation = <M as BlockModel>::Observation,
                Input = <M as BlockModel>::Input,
            >,
    {
        let run = |model, data: &Data<M>, particles, seed, stop: Stop<'_>| {
            let settings = Settings::new(particles).seed(seed);
            run_filter(MixtureKalmanFilter::new(model, settings)?.without_error(), data, stop)
        };
        Self::stoppable(run, false)
    }

    /// Fixes the number of particles.
    pub fn particles(self, particles: usize) -> Self {
        Self { particles: Some(particles), ..self }
    }

    /// Leaves the number of particles to be chosen.
    pub fn automatic_particles(self) -> Self {
        Self { particles: None, ..self }
    }

    /// Refuses to run once more particles than this have been chosen, as memory would not hold them.
    #[doc(hidden)]
    pub fn affording(self, particles: usize) -> Self {
        Self { affordable: particles, ..self }
    }
}

impl<M: BlockModel> Likelihood<M> {
    /// A function from the free parameters' values to the log-likelihood. `build` makes the model.
    pub(crate) fn over<'a>(
        &'a self,
        data: &'a Data<M>,
        build: impl Fn(&[f64]) -> Result<M> + Sync + 'a,
        stop: Stop<'a>,
    ) -> Objective<'a> {
        let run = move |values: &[f64], effort: Effort, seed| match build(values) {
            Ok(model) => self.filters[effort.filter](model, data, effort.particles, seed, stop),
            // The model's own constraints, beyond its ranges, mark a bad point like any other.
            Err(_) => Err(Error::Impossible { step: None }),
        };
        let options = Options {
            exact: self.exact,
            particles: self.particles,
            filters: self.filters.len(),
            affordable: self.affordable,
        };
        Objective::new(Box::new(run), options, data.len(), stop)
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

pub(crate) fn owned_rows<Y: Clone, U: Clone>(
    rows: &[impl Row<Y, U>],
) -> Result<Vec<(Option<Y>, U)>> {
    if rows.iter().all(|row| row.observation().is_none()) {
        return Err(Error::Empty("observations"));
    }
    Ok(rows.iter().map(|row| (row.observation().cloned(), row.input().clone())).collect())
}

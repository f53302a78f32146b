//! Ways to compute a series' log-likelihood, for the estimators to call.

use std::any::Any;
use std::sync::Arc;

use corpuscle_core::{
    BlockModel, Error, FiniteState, LinearModel, Model, RegimeModel, Result, Row, Trigger, Vector,
};
use corpuscle_filters::internal::{FixedMaps, log_likelihoods_abreast};
use corpuscle_filters::{
    Filter, FilterBuilder, ForwardFilter, KalmanFilter, Laplace, MixtureKalmanFilter, Settings,
};

use crate::crew::Role;
use crate::journal::{Journal, Recorder};
use crate::lookout::{Lookout, Stop};
use crate::objective::{Cost, Effort, Objective, Options};

/// About what a step costs against the bootstrap filter's: with Laplace's proposal; with quasi-random draws; and with
/// those, if the bootstrap filter resamples at every row too.
const LAPLACE_COST: f64 = 2.5;
const QUASI_COST: f64 = 2.5;
const QUASI_COST_BESIDE_RESAMPLING: f64 = 1.3;

pub(crate) type Data<M> = [(Option<<M as BlockModel>::Observation>, <M as BlockModel>::Input)];
type Evaluate<M> = dyn Fn(M, &Data<M>, usize, u64, &mut Lookout<'_>) -> Result<f64> + Send + Sync;
type Together<M> = dyn Fn(&[M], &Data<M>, Stop<'_>) -> Vec<Option<f64>> + Send + Sync;

fn run_filter<F: Filter>(
    mut filter: F,
    rows: &[impl Row<F::Observation, F::Input>],
    lookout: &mut Lookout<'_>,
) -> Result<f64> {
    lookout.follow(rows, &mut |part| filter.run(part))
}

fn components<M: LinearModel>(observation: &M::Observation) -> &[f64] {
    observation.components()
}

/// How an estimator computes the likelihood.
///
/// The number of particles is chosen from the likelihood's measured variance, unless it is given.
#[must_use]
pub struct Likelihood<M: BlockModel> {
    /// Alternatives, the cheapest first, of which a pilot run picks one.
    filters: Vec<Arc<Evaluate<M>>>,
    /// For each after the first.
    costs: Vec<Cost>,
    /// A quicker way to the same bits, for several models at once.
    together: Option<Arc<Together<M>>>,
    particles: Option<usize>,
    exact: bool,
    affordable: usize,
    /// Whether its runs tell a lookout of each part of the series.
    has_parts: bool,
    /// Whether they can take a seed for each stretch of it.
    has_stretches: bool,
    journal: Option<Journal>,
    role: Role,
}

impl<M: BlockModel + 'static> Likelihood<M> {
    /// From a model, its rows, a number of particles, a seed, and a lookout to hand the rows through.
    #[doc(hidden)]
    pub fn stoppable(
        filter: impl Fn(M, &Data<M>, usize, u64, &mut Lookout<'_>) -> Result<f64>
        + Send
        + Sync
        + 'static,
        exact: bool,
    ) -> Self {
        let filters: Vec<Arc<Evaluate<M>>> = vec![Arc::new(filter)];
        Self {
            filters,
            costs: Vec::new(),
            together: None,
            particles: None,
            exact,
            affordable: usize::MAX,
            has_parts: !exact,
            has_stretches: false,
            journal: None,
            role: Role::Alone,
        }
    }

    /// Lets a Kalman filter's likelihood run several models abreast, if `maps` finds theirs fixed.
    #[doc(hidden)]
    pub fn abreast(
        self,
        maps: fn(&M, [&M::Input; 2]) -> Option<FixedMaps>,
        components: fn(&M::Observation) -> &[f64],
    ) -> Self {
        let run = move |models: &[M], data: &Data<M>, stop: Stop<'_>| {
            let [(_, first), (_, second), ..] = data else { return Vec::new() };
            let maps: Option<Vec<FixedMaps>> =
                models.iter().map(|model| maps(model, [first, second])).collect();
            let rows =
                &mut data.iter().map(|(observation, _)| observation.as_ref().map(components));
            log_likelihoods_abreast(&maps.unwrap_or_default(), rows, stop)
        };
        Self { together: Some(Arc::new(run)), ..self }
    }

    /// This particle filter, with its number of particles.
    pub fn filter(builder: FilterBuilder<M>) -> Self {
        let builder = builder.without_error();
        let particles = builder.settings().particles;
        let run = move |model, data: &Data<M>, particles, seed, lookout: &mut Lookout<'_>| {
            let builder = builder.clone().particles(particles).seed(seed);
            if lookout.seeds.is_empty() {
                return run_filter(builder.build(model)?, data, lookout);
            }
            let mut filter = Self::smoothed(builder).build(model)?;
            for (seed, stretch) in lookout.stretches(data) {
                lookout.check()?;
                filter.reseed(seed);
                lookout.follow(stretch, &mut |part| filter.run(part))?;
            }
            Ok(filter.log_likelihood())
        };
        Self { has_stretches: true, ..Self::stoppable(run, false) }.particles(particles)
    }

    /// This filter with its own proposal or with Laplace's, whichever a pilot run finds to give
    /// less variance for the work.
    pub fn best_of(builder: FilterBuilder<M>) -> Self {
        let plain = Self::filter(builder.clone()).automatic_particles();
        plain.or(builder.proposal(Laplace), Cost { factor: LAPLACE_COST, must_save_time: false })
    }

    /// Adds this filter with [quasi-random](FilterBuilder::quasi_random) draws to those that a pilot run chooses among.
    pub fn or_quasi_random(self, builder: FilterBuilder<M>) -> Self
    where
        M::State: Vector,
    {
        let always = matches!(builder.settings().trigger, Trigger::Always | Trigger::Ess(1.0));
        let factor = if always { QUASI_COST_BESIDE_RESAMPLING } else { QUASI_COST };
        self.or(builder.quasi_random(), Cost { factor, must_save_time: true })
    }

    fn or(mut self, builder: FilterBuilder<M>, cost: Cost) -> Self {
        self.filters.append(&mut Self::filter(builder).filters);
        self.costs.push(cost);
        self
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
        let whole = Self::stoppable(
            move |model, data, particles, seed, _| log_likelihood(model, data, particles, seed),
            false,
        );
        Self { has_parts: false, ..whole }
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
            |model, data, _, _, lookout| run_filter(KalmanFilter::new(model), data, lookout),
            true,
        )
        .abreast(FixedMaps::of, components::<M>)
    }

    /// The forward filter's exact likelihood.
    pub fn forward() -> Self
    where
        M: FiniteState
            + Model<Observation = <M as BlockModel>::Observation, Input = <M as BlockModel>::Input>,
    {
        Self::stoppable(
            |model, data, _, _, lookout| run_filter(ForwardFilter::new(model)?, data, lookout),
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
        let run = |model, data: &Data<M>, particles, seed, lookout: &mut Lookout<'_>| {
            let settings = Settings::new(particles).seed(seed);
            run_filter(MixtureKalmanFilter::new(model, settings)?.without_error(), data, lookout)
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

    /// Records its runs in a journal, and reads back those that are there, so that an estimator can be resumed.
    pub fn journal(self, journal: &Journal) -> Self {
        Self { journal: Some(journal.clone()), ..self }
    }

    /// Sets its estimator's part in work that several processes share.
    #[doc(hidden)]
    pub fn role(self, role: Role) -> Self {
        Self { role, ..self }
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
        build: impl Fn(&[f64]) -> Result<M> + Copy + Sync + 'a,
        stop: Stop<'a>,
    ) -> Objective<'a> {
        let run = move |values: &[f64], effort: Effort, seed, lookout: &mut Lookout<'_>| match build(
            values,
        ) {
            Ok(model) => self.filters[effort.filter](model, data, effort.particles, seed, lookout),
            // The model's own constraints, beyond its ranges, mark a bad point like any other.
            Err(_) => Err(Error::Impossible { step: None }),
        };
        let options = Options {
            exact: self.exact,
            particles: self.particles,
            costs: self.costs.clone(),
            affordable: self.affordable,
            has_parts: self.has_parts,
            has_stretches: self.has_stretches,
        };
        let mut objective = Objective::new(Box::new(run), options, data.len(), stop);
        objective.role = self.role.clone();
        objective.recorder = match (&self.role, &self.journal) {
            // An exact run is keyed without its seed, and the leader may want to know why it failed.
            (Role::Helping(_), _) => Recorder::in_passing(!self.exact),
            (Role::Leading(_), None) => Recorder::in_passing(false),
            _ => Recorder::new(self.journal.clone()),
        };
        if let Some(together) = &self.together {
            objective.run_together = Some(Box::new(move |points| {
                let models: Result<Vec<M>> = points.iter().map(|values| build(values)).collect();
                together(&models.unwrap_or_default(), data, stop)
            }));
        }
        objective
    }
}

impl<M: BlockModel> Clone for Likelihood<M> {
    fn clone(&self) -> Self {
        Self {
            filters: self.filters.clone(),
            costs: self.costs.clone(),
            together: self.together.clone(),
            journal: self.journal.clone(),
            role: self.role.clone(),
            ..*self
        }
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

//! Maximum likelihood on a fixed series.

mod bounds;
pub(crate) mod climb;
mod intervals;
mod job;
pub(crate) mod ranking;
pub(crate) mod surface;
mod tuning;
mod verdict;

use corpuscle_core::{
    BlockModel, Error, Parametric, Result, Row, SufficientStatistics, TransitionDensity,
};
use corpuscle_filters::{FilterBuilder, Laplace};

use crate::free::{Free, owned};
use crate::likelihood::{Data, owned_rows};
use crate::{Likelihood, em_step};
use job::{EM_ROUND, Job};
pub use job::{FitMethod, Iterate};
pub use verdict::{Fitted, FittedParameter};

type EmStep<M> = fn(&M, &FilterBuilder<M>, &Data<M>, &[&str]) -> Result<M>;

/// Maximum likelihood, with standard errors and without gains to tune.
///
/// It climbs cheaply from the best few starts, chooses the proposal and the number of particles
/// from the likelihood's variance, and then refines until the Monte Carlo error is a small part of
/// a standard error. Parameters with bounds are searched on log and logit scales.
#[derive(Clone, Debug)]
#[must_use]
pub struct Fit<M: BlockModel> {
    starts: Vec<M>,
    fallbacks: Vec<M>,
    fixed: Vec<String>,
    likelihood: Likelihood<M>,
    method: FitMethod,
    em: Option<EmStep<M>>,
    seed: u64,
    keeps_best: bool,
}

impl<M: BlockModel + Parametric + Clone + 'static> Fit<M> {
    /// Fits every parameter by particle filter, starting from `model`.
    pub fn new(model: M) -> Self {
        let likelihood = Likelihood::best_of(Likelihood::smoothed(FilterBuilder::new(1)));
        Self {
            starts: vec![model],
            fallbacks: Vec::new(),
            fixed: Vec::new(),
            likelihood,
            method: FitMethod::Newton,
            em: None,
            seed: 0,
            keeps_best: false,
        }
    }

    /// Adds other starts. Their fixed parameters are ignored.
    pub fn starts(mut self, starts: impl IntoIterator<Item = M>) -> Self {
        self.starts.extend(starts);
        self
    }

    /// Adds starts that are followed apart from the others, and count only if they lead higher.
    pub fn fallbacks(mut self, starts: impl IntoIterator<Item = M>) -> Self {
        self.fallbacks.extend(starts);
        self
    }

    /// Leaves these parameters as they are in the first start.
    pub fn fix(mut self, names: &[impl AsRef<str>]) -> Self {
        self.fixed.extend(owned(names));
        self
    }

    /// Sets how the likelihood is computed. Use an exact one if the model has it.
    pub fn likelihood(self, likelihood: Likelihood<M>) -> Self {
        Self { likelihood, ..self }
    }

    /// Sets what moves the parameters.
    pub fn method(self, method: FitMethod) -> Self {
        Self { method, em: None, ..self }
    }

    /// Moves the parameters by particle EM.
    pub fn em(self) -> Self
    where
        M: SufficientStatistics + TransitionDensity,
    {
        Self { em: Some(|model, filter, data, fixed| em_step(model, filter, data, fixed)), ..self }
    }

    /// Sets the seed.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Makes a fit that is [stopped](Self::run_until) give the best point so far, as not converged.
    /// A particle likelihood's error is then unknown, and given as infinite.
    pub fn best_so_far(self) -> Self {
        Self { keeps_best: true, ..self }
    }

    /// Fits the rows.
    pub fn run(&self, rows: &[impl Row<M::Observation, M::Input>]) -> Result<Fitted<M>> {
        self.run_with(rows, |_| ())
    }

    /// [`run`](Self::run), showing each iterate to `observer`.
    pub fn run_with(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        observer: impl FnMut(Iterate),
    ) -> Result<Fitted<M>> {
        self.run_until(rows, observer, || false)
    }

    /// [`run_with`](Self::run_with), asking `stop` before and during each run of a filter. Once
    /// that says yes, the fit ends with [`Error::Cancelled`], or with the
    /// [best so far](Self::best_so_far).
    pub fn run_until(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        mut observer: impl FnMut(Iterate),
        stop: impl Fn() -> bool + Sync,
    ) -> Result<Fitted<M>> {
        let data = owned_rows(rows)?;
        let template = &self.starts[0];
        let free = Free::new(template, &self.fixed)?.by_correlations(template.covariances());
        let build = |values: &[f64]| free.model(template, values);
        let em_round = self.em.map(|em| {
            let data = &data;
            let stop = &stop;
            move |values: &[f64], fixed: &[&str], particles: usize, seed: u64| {
                let mut model = template.with_values(values)?;
                for iteration in 0..EM_ROUND {
                    if stop() {
                        return Err(Error::Cancelled);
                    }
                    let filter = FilterBuilder::new(particles)
                        .without_error()
                        .seed(seed.wrapping_add(iteration));
                    model = em(&model, &filter.proposal(Laplace), data, fixed)?;
                }
                Ok(model.values())
            }
        });
        let job = Job {
            objective: self.likelihood.over(&data, build, &stop),
            free: &free,
            starts: self.starts.iter().map(Parametric::values).collect(),
            fallbacks: self.fallbacks.iter().map(Parametric::values).collect(),
            method: self.method,
            em_round: em_round.as_ref().map(|round| round as _),
            seed: self.seed,
            keeps_best: self.keeps_best,
        };
        let fitted = job.run(&mut observer)?;
        let model = build(&fitted.model)?;
        Ok(fitted.with_model(model))
    }
}

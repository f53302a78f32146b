//! Maximum likelihood on a fixed series.

mod bounds;
pub(crate) mod climb;
mod field;
mod holding;
mod intervals;
mod job;
mod leg;
mod peaks;
mod profile;
pub(crate) mod ranking;
mod scatter;
pub(crate) mod scoring;
mod starts;
pub(crate) mod surface;
mod terrain;
mod tuning;
mod verdict;

use corpuscle_core::{
    BlockModel, Error, Parametric, Result, Row, SufficientStatistics, TransitionDensity,
};
use corpuscle_filters::{FilterBuilder, Laplace};

use crate::free::{Free, owned};
use crate::likelihood::{Data, owned_rows};
use crate::lookout::Stop;
use crate::objective::Objective;
use crate::{IteratedOptions, Likelihood, em_step};
use job::Stages;
pub use profile::{Profile, ProfileOptions, ProfilePoint};
pub use scatter::Scatter;
use scoring::{ROWS_FOR_SCORING, suits_scoring};
use starts::Starts;
use terrain::{EM_ROUND, Terrain};
pub use terrain::{FitMethod, Iterate};
pub use verdict::{End, Fate, Fitted, FittedParameter};

type EmStep<M> = fn(&M, &FilterBuilder<M>, &Data<M>, &[&str]) -> Result<M>;

/// Maximum likelihood, with standard errors and without gains to tune.
///
/// It climbs cheaply from the best few starts, chooses the proposal and the number of particles
/// from the likelihood's variance, and then refines until the Monte Carlo error is a small part of
/// a standard error. Parameters with bounds are searched on log and logit scales.
///
/// That is a local search. From a poor start, or for a likelihood that is rough or has several peaks, let it
/// [`scatter`](Self::scatter) its starts and climb by [`iterated`](Self::iterated) filtering first.
#[derive(Clone, Debug)]
#[must_use]
pub struct Fit<M: BlockModel> {
    starts: Vec<M>,
    fallbacks: Vec<M>,
    fixed: Vec<String>,
    likelihood: Likelihood<M>,
    scatter: Option<Scatter>,
    iterated: Option<IteratedOptions>,
    /// `None` to have it chosen.
    method: Option<FitMethod>,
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
            scatter: None,
            iterated: None,
            method: None,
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

    /// Makes the fit global. It draws starts, climbs from them all in parallel, drops the poor ones and polishes
    /// the rest. The result lists their [`ends`](Fitted::ends), and warns of a ridge or a second peak among them.
    pub fn scatter(self, scatter: Scatter) -> Self {
        Self { scatter: Some(scatter), ..self }
    }

    /// Climbs from each start by iterated filtering, and then polishes by the fit's [`method`](Self::method).
    pub fn iterated(self, options: IteratedOptions) -> Self {
        Self { iterated: Some(options), ..self }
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

    /// Sets what moves the parameters. By default that is Newton's method, but after iterated filtering
    /// it is scoring, unless the likelihood proves smooth and the parameters are few.
    pub fn method(self, method: FitMethod) -> Self {
        Self { method: Some(method), em: None, ..self }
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
        let free = self.free(None)?;
        let mut fitted = None;
        self.stage(&owned_rows(rows)?, &free, &mut observer, &stop, &mut |stages, starts| {
            fitted = Some(match stages.run(starts) {
                Err(Error::Cancelled) if self.keeps_best => stages.best_so_far()?,
                outcome => outcome?.0,
            });
            Ok(())
        })?;
        self.typed(&free, fitted.expect("the work has run"))
    }

    /// Fits the rows, and then finds one parameter's profile likelihood and its interval.
    pub fn profile(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        options: &ProfileOptions,
    ) -> Result<(Fitted<M>, Profile)> {
        self.profile_until(rows, options, |_| (), || false)
    }

    /// [`profile`](Self::profile), showing each iterate and each point to `observer`, and stopping as
    /// [`run_until`](Self::run_until) does. The best so far then has the points so far.
    pub fn profile_until(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        options: &ProfileOptions,
        mut observer: impl FnMut(Iterate),
        stop: impl Fn() -> bool + Sync,
    ) -> Result<(Fitted<M>, Profile)> {
        let free = self.free(Some(options.parameter()))?;
        let mut found = None;
        self.stage(&owned_rows(rows)?, &free, &mut observer, &stop, &mut |stages, starts| {
            found = Some(profile::trace(stages, starts, options, self.keeps_best)?);
            Ok(())
        })?;
        let (fitted, profile) = found.expect("the work has run");
        Ok((self.typed(&free, fitted)?, profile))
    }

    /// A parameter that is to be `held` must be searched as itself, and not as a correlation.
    fn free(&self, held: Option<&str>) -> Result<Free> {
        let template = &self.starts[0];
        Ok(Free::new(template, &self.fixed)?.by_correlations(template.covariances(), held))
    }

    fn typed(&self, free: &Free, fitted: Fitted<Vec<f64>>) -> Result<Fitted<M>> {
        let model = free.model(&self.starts[0], &fitted.model)?;
        Ok(fitted.with_model(model))
    }

    /// Takes the model's type out, and hands the rest to `work`.
    fn stage(
        &self,
        data: &Data<M>,
        free: &Free,
        observer: &mut dyn FnMut(Iterate),
        stop: Stop<'_>,
        work: &mut dyn FnMut(&mut Stages<'_>, &Starts<'_>) -> Result<()>,
    ) -> Result<()> {
        let template = &self.starts[0];
        let em_round = self.em.map(|em| {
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
        let objective = self.likelihood.over(data, |values| free.model(template, values), stop);
        let iterated =
            self.iterated.as_ref().map(|options| options.over(template, free, data, stop));
        let starts = Starts {
            given: self.starts.iter().map(Parametric::values).collect(),
            fallbacks: self.fallbacks.iter().map(Parametric::values).collect(),
            scatter: self.scatter.as_ref(),
            iterated: iterated.transpose()?,
        };
        if self.method == Some(FitMethod::Scoring) {
            check_scoring(&objective, free.indices.len())?;
        }
        let mut terrain = Terrain {
            method: self.method,
            objective,
            free,
            axes: free.axes(),
            em_round: em_round.as_ref().map(|round| round as _),
        };
        if let Some(assignment) = terrain.objective.assignment()? {
            return leg::help(terrain, starts.iterated.as_ref(), &assignment);
        }
        work(&mut Stages::new(terrain, self.seed, &mut |iterate| observer(iterate)), &starts)
    }
}

fn check_scoring(objective: &Objective<'_>, parameters: usize) -> Result<()> {
    if suits_scoring(objective, parameters) {
        return Ok(());
    }
    Err(Error::Unsupported(if objective.has_parts() {
        format!("scoring needs at least {ROWS_FOR_SCORING} rows for each free parameter")
    } else {
        "scoring needs the log-likelihood of each row from a particle filter".into()
    }))
}

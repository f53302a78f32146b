//! Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein, *Particle Markov chain
//! Monte Carlo methods*).

mod chain;
mod diagnostics;

use std::sync::Arc;

use corpuscle_core::distributions::{Density, LogNormal, Normal};
use corpuscle_core::math::ln;
use corpuscle_core::{BlockModel, Error, Parameter, Parametric, Range, Result, Row};
use corpuscle_filters::internal::check_memory;
use corpuscle_filters::{DEFAULT_MEMORY_LIMIT, FilterBuilder};
use rayon::prelude::*;

use crate::axis::values;
use crate::fit::climb::{Climb, Mover};
use crate::fit::surface::{Frame, Seeds, Surface};
use crate::free::{Free, owned};
use crate::likelihood::{Objective, own_rows};
use crate::{Axis, Likelihood};
use chain::Plan;
pub use diagnostics::Diagnostics;

/// A chain gives the most for its work when the log-likelihood's variance is about 1.
const TARGET_VARIANCE: f64 = 1.0;

type LogPrior = Arc<dyn Fn(f64) -> f64 + Send + Sync>;

/// Draws from the parameters' posterior.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Posterior {
    /// The free parameters' names.
    pub names: Vec<String>,
    /// The draws after the warm-up, as `draws[parameter][chain][iteration]`.
    pub draws: Vec<Vec<Vec<f64>>>,
    /// Each parameter's summary, effective sample size and R-hat.
    pub diagnostics: Vec<Diagnostics>,
    /// The share of proposals accepted after the warm-up.
    pub acceptance_rate: f64,
    /// The number of particles; `None` for an exact likelihood.
    pub particles: Option<usize>,
    /// The number that would make the log-likelihood's variance 1 at the posterior mean.
    pub advised_particles: Option<usize>,
    /// In plain words, any reason to doubt the draws.
    pub warnings: Vec<String>,
}

/// Samples the parameters' posterior. The chain is exact for any number of particles.
///
/// It first climbs to the mode, whose curvature shapes a random walk on log and logit scales; the
/// warm-up then adapts that. Chains run in parallel.
///
/// A parameter without a prior gets a wide, proper one: uniform between two bounds; with one
/// bound, log-normal about its start with a factor of e^2.5; with none, normal about its start with
/// ten times its size (at least 10).
#[derive(Clone)]
#[must_use]
pub struct Pmmh<M: BlockModel> {
    model: M,
    likelihood: Likelihood<M>,
    settings: Settings,
}

#[derive(Clone)]
struct Settings {
    fixed: Vec<String>,
    priors: Vec<(String, LogPrior)>,
    iterations: usize,
    warm_up: usize,
    chains: usize,
    seed: u64,
}

impl<M: BlockModel + Parametric + 'static> Pmmh<M> {
    /// Four chains that each keep `iterations` draws, after a quarter as many (at least 100) to
    /// warm up.
    pub fn new(model: M, iterations: usize) -> Self {
        let (fixed, priors, warm_up) = (Vec::new(), Vec::new(), (iterations / 4).max(100));
        let settings = Settings { fixed, priors, iterations, warm_up, chains: 4, seed: 0 };
        Self { model, likelihood: Likelihood::best_of(FilterBuilder::new(1)), settings }
    }

    /// Sets a parameter's prior, which is cut to the parameter's range.
    pub fn prior(self, name: &str, prior: impl Density<f64> + Send + Sync + 'static) -> Self {
        self.log_prior(name, move |value| prior.log_density(&value))
    }

    /// Sets a parameter's prior by its log-density, which may lack its constant.
    pub fn log_prior(
        mut self,
        name: &str,
        log_density: impl Fn(f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.settings.priors.push((name.to_owned(), Arc::new(log_density)));
        self
    }

    /// Leaves these parameters alone.
    pub fn fix(mut self, names: &[impl AsRef<str>]) -> Self {
        self.settings.fixed.extend(owned(names));
        self
    }

    /// Sets how the likelihood is computed. Use an exact one if the model has it.
    pub fn likelihood(self, likelihood: Likelihood<M>) -> Self {
        Self { likelihood, ..self }
    }

    /// Sets the number of chains.
    pub fn chains(mut self, chains: usize) -> Self {
        self.settings.chains = chains;
        self
    }

    /// Sets each chain's number of warm-up iterations.
    pub fn warm_up(mut self, warm_up: usize) -> Self {
        self.settings.warm_up = warm_up;
        self
    }

    /// Sets the seed.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// The iterations of all chains together, warm-up included.
    pub fn total_iterations(&self) -> usize {
        let Settings { iterations, warm_up, chains, .. } = self.settings;
        iterations.saturating_add(warm_up).saturating_mul(chains)
    }

    /// Samples the posterior given the rows.
    pub fn run(&self, rows: &[impl Row<M::Observation, M::Input>]) -> Result<Posterior> {
        self.run_with(rows, || ())
    }

    /// [`run`](Self::run), calling `tick` after each iteration of each chain.
    pub fn run_with(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        tick: impl Fn() + Sync,
    ) -> Result<Posterior> {
        let (data, free) = (own_rows(rows)?, Free::new(&self.model, &self.settings.fixed)?);
        let objective = self.likelihood.over(&data, |values| free.model(&self.model, values));
        self.settings.sample(&free, objective, &tick)
    }
}

fn default_prior(Parameter { value, range, .. }: &Parameter) -> LogPrior {
    let (start, lower, upper) = (*value, range.lower(), range.upper());
    let from = |end: f64| -> LogPrior {
        Arc::new(move |x| {
            LogNormal::new(ln((start - end).abs()), 2.5).log_density(&(x - end).abs())
        })
    };
    match (lower.is_finite(), upper.is_finite()) {
        (true, true) => Arc::new(|_| 0.0),
        (true, false) => from(lower),
        (false, true) => from(upper),
        (false, false) => {
            Arc::new(move |x| Normal::new(start, 10.0 * start.abs().max(1.0)).log_density(&x))
        }
    }
}

/// On the scale searched, so with the Jacobian. The model is not built where the prior is zero.
fn log_posterior(
    axes: &[Axis],
    priors: &[LogPrior],
    objective: &Objective<'_>,
    places: &[f64],
    seed: u64,
) -> Result<f64> {
    let term = |((axis, prior), &place): ((&Axis, &LogPrior), &f64)| {
        if axis.confine(place) == place {
            prior(axis.value(place)) + axis.log_slope(place)
        } else {
            f64::NEG_INFINITY
        }
    };
    let log_prior: f64 = axes.iter().zip(priors).zip(places).map(term).sum();
    if log_prior.is_finite() {
        Ok(log_prior + objective.at(&values(axes, places), seed)?)
    } else {
        Ok(f64::NEG_INFINITY)
    }
}

impl Settings {
    fn priors(&self, free: &Free) -> Result<Vec<LogPrior>> {
        let parameters: Vec<Parameter> = free.iter().cloned().collect();
        let mut priors: Vec<LogPrior> = parameters.iter().map(default_prior).collect();
        for (name, prior) in &self.priors {
            Parameter::find(&free.parameters, name)?;
            let index = Parameter::find(&parameters, name)
                .map_err(|_| Error::invalid(name, "is fixed, so it takes no prior"))?;
            if !prior(parameters[index].value).is_finite() {
                let reason = format!(
                    "starts at {}, where its prior has no density",
                    parameters[index].value
                );
                return Err(Error::invalid(name, reason));
            }
            priors[index] = prior.clone();
        }
        Ok(priors)
    }

    fn sample(
        &self,
        free: &Free,
        mut objective: Objective<'_>,
        tick: &(dyn Fn() + Sync),
    ) -> Result<Posterior> {
        let Self { iterations, warm_up, chains, seed, .. } = *self;
        Range::closed(4.0, 1e12).check("iterations", iterations as f64)?;
        Range::closed(0.0, 1e12).check("the warm-up", warm_up as f64)?;
        Range::closed(1.0, 1e4).check("chains", chains as f64)?;
        let bytes = iterations as f64 * chains as f64 * (24.0 * free.indices.len() as f64 + 64.0);
        check_memory("the sample", bytes, DEFAULT_MEMORY_LIMIT, "run fewer iterations")?;
        let (axes, priors, seeds, exact) =
            (&free.axes(), self.priors(free)?, &Seeds::new(seed), objective.exact);

        let start = Frame::new(axes, axes.iter().map(Axis::start).collect());
        let mut mode = objective.rank(axes, vec![start], seeds)?.swap_remove(0);
        objective.calibrate(
            &values(axes, mode.at.as_slice()),
            4.0 * TARGET_VARIANCE,
            1024,
            seeds.next(),
        )?;
        let height = |places: &[f64], seed| log_posterior(axes, &priors, &objective, places, seed);
        let surface = Surface { axes, height: &height, exact, seeds };
        Climb { surface: &surface, mover: Mover::Newton, report: &|_| () }
            .roughly_shaped(&mut mode)?;
        objective.calibrate(
            &values(axes, mode.at.as_slice()),
            TARGET_VARIANCE,
            usize::MAX,
            seeds.next(),
        )?;

        let height = |places: &[f64], seed| log_posterior(axes, &priors, &objective, places, seed);
        let plan = Plan {
            surface: &Surface { axes, height: &height, exact, seeds },
            mode: &mode,
            warm_up,
            iterations,
            seed,
            tick,
        };
        let runs: Vec<_> =
            (0..chains).into_par_iter().with_max_len(1).map(|chain| plan.run(chain)).collect();
        let runs = runs.into_iter().collect::<Result<Vec<_>>>()?;

        let column = |k: usize| {
            runs.iter()
                .map(|run| run.places.iter().map(|at| axes[k].value(at[k])).collect())
                .collect()
        };
        let draws: Vec<Vec<Vec<f64>>> = (0..axes.len()).map(column).collect();
        let diagnostics =
            draws.iter().map(|chains| Diagnostics::of(chains)).collect::<Result<Vec<_>>>()?;
        let names = free.names();
        let doubts = names
            .iter()
            .zip(&diagnostics)
            .filter_map(|(name, own)| Some(format!("{name}: {}", own.warning()?)));
        let mut warnings: Vec<String> = doubts.collect();

        let particles = (!exact).then_some(objective.effort.particles);
        let mut advised_particles = None;
        if let Some(particles) = particles {
            let means: Vec<f64> = diagnostics.iter().map(|own| own.summary.mean).collect();
            let excess = (objective.variance(&means, seeds.next())? / TARGET_VARIANCE).min(1000.0);
            let advised = ((particles as f64 * excess) as usize).max(1).next_multiple_of(64);
            if excess > 3.0 {
                warnings.push(format!("the likelihood is noisy, which makes chains stick: use about {advised} particles"));
            }
            advised_particles = Some(advised);
        }
        let acceptance_rate = runs.iter().map(|run| run.accepted).sum::<usize>() as f64
            / (chains * iterations) as f64;
        Ok(Posterior {
            names,
            draws,
            diagnostics,
            acceptance_rate,
            particles,
            advised_particles,
            warnings,
        })
    }
}

impl<M: BlockModel> std::fmt::Debug for Pmmh<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Settings { iterations, chains, .. } = &self.settings;
        f.debug_struct("Pmmh")
            .field("iterations", iterations)
            .field("chains", chains)
            .finish_non_exhaustive()
    }
}

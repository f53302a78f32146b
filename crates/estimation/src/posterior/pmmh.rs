//! Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein, *Particle Markov chain
//! Monte Carlo methods*).

use std::sync::Arc;

use corpuscle_core::distributions::Density;
use corpuscle_core::{BlockModel, Parameter, Parametric, Range, Result, Row};
use corpuscle_filters::FilterBuilder;

use super::priors::Typical;
use super::sampling::{FirstFit, Lead, Settings};
use super::summary::Posterior;
use super::target::Target;
use crate::free::{Free, owned};
use crate::likelihood::{Data, owned_rows};
use crate::lookout::Stop;
use crate::{Fate, Fit, Fitted, Likelihood};

/// What any sampler starts from.
pub(super) struct Setup<'a, M: BlockModel> {
    pub data: &'a Data<M>,
    pub free: &'a Free,
    pub target: Target<'a>,
    pub first_fit: FirstFit<'a>,
}

type RunFit<M> = dyn Fn(&Data<M>, Stop<'_>) -> Result<Fitted<M>> + Send + Sync;

/// Samples the parameters' posterior. The chain is exact for any number of particles.
///
/// It first climbs to the mode, whose curvature shapes a random walk on log and logit scales; the
/// warm-up then adapts that. Chains run in parallel.
///
/// A parameter without a prior gets a flat one, or a wide one about a [typical](Self::typical)
/// value. Neither depends on the start, and there is a warning if it shapes the posterior.
#[derive(Clone)]
#[must_use]
pub struct Pmmh<M: BlockModel> {
    pub(super) model: M,
    likelihood: Likelihood<M>,
    first_fit: Option<Arc<RunFit<M>>>,
    pub(super) settings: Settings,
}

impl<M: BlockModel + Parametric + 'static> Pmmh<M> {
    /// Four chains that each keep `iterations` draws, after a quarter as many (at least 100) to
    /// warm up.
    pub fn new(model: M, iterations: usize) -> Self {
        let settings = Settings::new(iterations);
        Self {
            model,
            likelihood: Likelihood::best_of(FilterBuilder::new(1)),
            first_fit: None,
            settings,
        }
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

    /// Places the default priors about this model's values, such as
    /// guesses from the data, and tries it as a start too.
    ///
    /// With two bounds a prior is still uniform. With one it is log-normal, with a factor of e^2.5.
    /// With none it is normal, with ten times the value's size or ten times `scale`.
    pub fn typical(mut self, model: &M, scale: f64) -> Self {
        self.settings.typical = Some(Typical { values: model.values(), scale });
        self
    }

    /// Runs a fit first, such as a global one, and climbs to the mode from whichever of its ends has the highest
    /// posterior density. It tries its own start too, if the priors clearly favour that. Where it can be,
    /// that climb is by [scoring](crate::FitMethod::Scoring), which needs no smooth likelihood.
    pub fn after(self, fit: Fit<M>) -> Self
    where
        M: Clone + Send,
    {
        let run = move |data: &Data<M>, stop: Stop<'_>| fit.run_until(data, |_| (), stop);
        Self { first_fit: Some(Arc::new(run)), ..self }
    }

    /// Lets each run of a particle filter share most of its random numbers with the last, if a pilot shows that this
    /// saves work. It does on a long series with one continuous state. The chain stays exact.
    pub fn correlated(mut self) -> Self {
        self.settings.may_correlate = true;
        self
    }

    /// Lets the chains step in the parameters' logarithms and in their plain values too. They can then follow a ridge
    /// where the data fix only a product or a sum, whose far ends they would otherwise miss.
    pub fn on_several_scales(mut self) -> Self {
        self.settings.has_several_scales = true;
        self
    }

    /// Lets chains with particles, and 4 to 40 free parameters, leap across the posterior. The warm-up fits a smooth
    /// sketch to its runs, and a leap is a long walk on that, with one run of the filter at its end. The chain stays
    /// exact, and needs far fewer runs than a random walk.
    pub fn leaping(mut self) -> Self {
        self.settings.may_leap = true;
        self
    }

    /// Keeps a parameter within a narrower range, outside which its prior is zero. Chains then mix
    /// well even if the posterior leans on one of its ends.
    pub fn within(mut self, name: &str, range: Range) -> Self {
        self.settings.ranges.push((name.to_owned(), range));
        self
    }

    /// Makes chains that are [stopped](Self::run_until) give their draws so far, with a warning,
    /// if they have a few each.
    pub fn draws_so_far(mut self) -> Self {
        self.settings.keeps_draws = true;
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

    /// Sets the bytes that the draws may take; 2 GiB by default. A larger sample is refused before it starts.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.settings.memory_limit = bytes;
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
        self.run_until(rows, tick, || false)
    }

    /// [`run_with`](Self::run_with), asking `stop` before and during each run of a filter. Once
    /// that says yes, the sampling ends with [`Error::Cancelled`](corpuscle_core::Error::Cancelled),
    /// or with the [draws so far](Self::draws_so_far).
    pub fn run_until(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        tick: impl Fn() + Sync,
        stop: impl Fn() -> bool + Sync,
    ) -> Result<Posterior> {
        self.with_setup(rows, &stop, &|Setup { free, target, first_fit, .. }| {
            self.settings.sample(target, free, first_fit, &tick)
        })
    }

    pub(super) fn with_setup<T>(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        stop: Stop<'_>,
        sample: &dyn Fn(Setup<'_, M>) -> Result<T>,
    ) -> Result<T> {
        let data = owned_rows(rows)?;
        let free = Free::new(&self.model, &self.settings.fixed)?;
        let objective = self.likelihood.over(&data, |values| free.model(&self.model, values), stop);
        let first_fit = self.first_fit.as_ref().map(|fit| {
            || {
                let fitted = fit(&data, stop)?;
                let has_peaks = fitted.ends.iter().any(|end| end.fate == Fate::OtherPeak);
                Ok(Lead { ends: all_ends(&fitted)?, has_peaks })
            }
        });
        let target = self.settings.target(&free, objective, first_fit.is_some())?;
        let first_fit = first_fit.as_ref().map(|fit| fit as _);
        sample(Setup { data: &data, free: &free, target, first_fit })
    }
}

/// All the parameters' values at the estimates, and then where each other start ended.
fn all_ends<M: Parametric>(fitted: &Fitted<M>) -> Result<Vec<Vec<f64>>> {
    let parameters = fitted.model.parameters();
    let mut ends = vec![fitted.model.values()];
    for end in fitted.ends.iter().filter(|end| !matches!(end.fate, Fate::Best | Fate::Failed)) {
        let mut values = fitted.model.values();
        for (free, &value) in fitted.parameters.iter().zip(&end.values) {
            values[Parameter::find(&parameters, &free.name)?] = value;
        }
        ends.push(values);
    }
    Ok(ends)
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

//! The stages of sampling. They know the model only through its likelihood, so they are compiled
//! once.

use corpuscle_core::internal::parallel_map;
use corpuscle_core::{Range, Result};
use corpuscle_filters::DEFAULT_MEMORY_LIMIT;
use corpuscle_filters::internal::check_memory;

use super::chain::{Chain, Plan};
use super::diagnostics::Diagnostics;
use super::priors::{LogPrior, complete, log_prior};
use crate::Axis;
use crate::axis::values;
use crate::fit::climb::{Climb, Mover};
use crate::fit::ranking::rank;
use crate::fit::surface::{Frame, Seeds, Surface};
use crate::free::Free;
use crate::objective::{Objective, PARTICLE_MULTIPLE};

/// A chain gives the most for its work when the log-likelihood's variance is about 1.
const TARGET_VARIANCE: f64 = 1.0;
/// The climb to the mode can do with more, and with few particles however poor its start.
const CLIMBING_VARIANCE: f64 = 4.0 * TARGET_VARIANCE;
const CLIMBING_PARTICLES: usize = 1024;
/// Chains stick noticeably once the variance is this many times the target.
const STICKY: f64 = 3.0;
/// The most that the advice multiplies the particles by, since the variance may be infinite.
const MOST_EXCESS: f64 = 1000.0;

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

#[derive(Clone)]
pub(super) struct Settings {
    pub fixed: Vec<String>,
    pub priors: Vec<(String, LogPrior)>,
    pub iterations: usize,
    pub warm_up: usize,
    pub chains: usize,
    pub seed: u64,
}

impl Settings {
    pub fn new(iterations: usize) -> Self {
        let warm_up = (iterations / 4).max(100);
        Self { fixed: Vec::new(), priors: Vec::new(), iterations, warm_up, chains: 4, seed: 0 }
    }

    pub fn sample(
        &self,
        free: &Free,
        objective: Objective<'_>,
        tick: &(dyn Fn() + Sync),
    ) -> Result<Posterior> {
        self.check(free.indices.len())?;
        let mut target = Target {
            axes: free.axes(),
            priors: complete(&self.priors, free)?,
            objective,
            seeds: Seeds::new(self.seed),
        };
        let mode = target.find_mode()?;
        let chains = target.with_surface(|surface| {
            let Self { warm_up, iterations, seed, .. } = *self;
            let plan = Plan { surface, mode: &mode, warm_up, iterations, seed, tick };
            parallel_map(self.chains, &|chain| plan.run(chain))
        })?;
        let mut posterior = summarise(free.names(), &target.axes, &chains)?;
        if !target.objective.is_exact() {
            target.advise(&mut posterior)?;
        }
        Ok(posterior)
    }

    fn check(&self, parameters: usize) -> Result<()> {
        Range::closed(4.0, 1e12).check("iterations", self.iterations as f64)?;
        Range::closed(0.0, 1e12).check("the warm-up", self.warm_up as f64)?;
        Range::closed(1.0, 1e4).check("chains", self.chains as f64)?;
        // Three copies of each number, and a vector for each draw.
        let draw_bytes = 24.0 * parameters as f64 + 64.0;
        let bytes = self.iterations as f64 * self.chains as f64 * draw_bytes;
        check_memory("the sample", bytes, DEFAULT_MEMORY_LIMIT, "run fewer iterations")
    }
}

/// The posterior's density, on the scale searched.
struct Target<'a> {
    axes: Vec<Axis>,
    priors: Vec<LogPrior>,
    objective: Objective<'a>,
    seeds: Seeds,
}

impl Target<'_> {
    /// The model is not built where the prior is zero.
    fn log_density(&self, places: &[f64], seed: u64) -> Result<f64> {
        let log_prior = log_prior(&self.priors, &self.axes, places);
        if !log_prior.is_finite() {
            return Ok(f64::NEG_INFINITY);
        }
        Ok(log_prior + self.objective.at(&values(&self.axes, places), seed)?)
    }

    fn with_surface<T>(&self, work: impl FnOnce(&Surface<'_>) -> T) -> T {
        work(&Surface {
            axes: &self.axes,
            height: &|places, seed| self.log_density(places, seed),
            exact: self.objective.is_exact(),
            seeds: &self.seeds,
        })
    }

    /// Climbs to the mode, and leaves the likelihood calibrated for it.
    fn find_mode(&mut self) -> Result<Frame> {
        let start = Frame::new(&self.axes, self.axes.iter().map(Axis::start).collect());
        let mut mode =
            rank(&self.objective, &self.axes, vec![start], self.seeds.next())?.swap_remove(0);
        self.calibrate(&mode, CLIMBING_VARIANCE, CLIMBING_PARTICLES)?;
        self.with_surface(|surface| {
            Climb { surface, mover: Mover::Newton, report: &|_| () }.roughly_shaped(&mut mode)
        })?;
        self.calibrate(&mode, TARGET_VARIANCE, usize::MAX)?;
        Ok(mode)
    }

    fn calibrate(&mut self, frame: &Frame, variance: f64, most_particles: usize) -> Result<()> {
        let values = values(&self.axes, frame.at.as_slice());
        self.objective.calibrate(&values, variance, most_particles, self.seeds.next())
    }

    /// Records the particles used, and the number that would suit the posterior mean.
    fn advise(&self, posterior: &mut Posterior) -> Result<()> {
        let particles = self.objective.particles();
        let means: Vec<f64> =
            posterior.diagnostics.iter().map(|diagnostics| diagnostics.summary.mean).collect();
        let variance = self.objective.variance(&means, self.seeds.next())?;
        let excess = (variance / TARGET_VARIANCE).min(MOST_EXCESS);
        let wanted = (particles as f64 * excess) as usize;
        let advised = wanted.max(1).next_multiple_of(PARTICLE_MULTIPLE);
        if excess > STICKY {
            posterior.warnings.push(format!(
                "the likelihood is noisy, which makes chains stick: use about {advised} particles"
            ));
        }
        posterior.particles = Some(particles);
        posterior.advised_particles = Some(advised);
        Ok(())
    }
}

fn summarise(names: Vec<String>, axes: &[Axis], chains: &[Chain]) -> Result<Posterior> {
    let mut draws = Vec::new();
    let mut diagnostics = Vec::new();
    let mut warnings = Vec::new();
    for (k, name) in names.iter().enumerate() {
        let values_in =
            |chain: &Chain| chain.places.iter().map(|at| axes[k].value(at[k])).collect();
        let by_chain: Vec<Vec<f64>> = chains.iter().map(values_in).collect();
        let found = Diagnostics::of(&by_chain)?;
        if let Some(warning) = found.warning() {
            warnings.push(format!("{name}: {warning}"));
        }
        draws.push(by_chain);
        diagnostics.push(found);
    }
    let accepted: usize = chains.iter().map(|chain| chain.accepted).sum();
    let proposed: usize = chains.iter().map(|chain| chain.places.len()).sum();
    Ok(Posterior {
        names,
        draws,
        diagnostics,
        acceptance_rate: accepted as f64 / proposed as f64,
        particles: None,
        advised_particles: None,
        warnings,
    })
}

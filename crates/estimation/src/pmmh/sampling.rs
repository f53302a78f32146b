//! The stages of sampling. They know the model only through its likelihood, so they are compiled
//! once.

use corpuscle_core::{Error, Parameter, Particles, Range, Result};
use corpuscle_filters::DEFAULT_MEMORY_LIMIT;
use corpuscle_filters::internal::check_memory;

use super::chain::{Chain, Draw, Plan, WARM_UP_KEPT};
use super::diagnostics::Diagnostics;
use super::marginal::{DensityPoint, densities};
use super::narrow::{hidden_disagreement, widen};
use super::priors::{LogPrior, Prior, Typical, complete, log_prior};
use crate::Axis;
use crate::axis::values;
use crate::fit::climb::{Climb, FAR_HIGHER, Mover};
use crate::fit::ranking::rank;
use crate::fit::scoring::suits_scoring;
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

/// A start from a fit stays within a hundred-thousandth of a range from its ends.
const FARTHEST_LOGIT: f64 = 11.5;

/// Each half of a chain needs two draws to have a spread.
const FEWEST_DRAWS: usize = 4;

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
    /// Each parameter's prior in words, which for one of your own is "as given".
    pub priors: Vec<String>,
    /// Each parameter's posterior and prior density, across its draws.
    pub densities: Vec<Vec<DensityPoint>>,
    /// The share of proposals accepted after the warm-up.
    pub acceptance_rate: f64,
    /// The number of particles; `None` for an exact likelihood.
    pub particles: Option<usize>,
    /// The number that would make the log-likelihood's variance 1 at the posterior mean.
    pub advised_particles: Option<usize>,
    /// In plain words, any reason to doubt the draws.
    pub warnings: Vec<String>,
}

/// What a fit that ran first has found.
pub(super) struct Lead {
    /// Of all the parameters.
    pub values: Vec<f64>,
    pub has_peaks: bool,
}

#[derive(Clone)]
pub(super) struct Settings {
    pub fixed: Vec<String>,
    pub priors: Vec<(String, LogPrior)>,
    pub typical: Option<Typical>,
    /// Narrower ranges to search some parameters in.
    pub ranges: Vec<(String, Range)>,
    /// Whether chains that are stopped give their draws so far.
    pub keeps_draws: bool,
    pub iterations: usize,
    pub warm_up: usize,
    pub chains: usize,
    pub memory_limit: u64,
    pub seed: u64,
}

impl Settings {
    pub fn new(iterations: usize) -> Self {
        let warm_up = (iterations / 4).max(100);
        Self {
            fixed: Vec::new(),
            priors: Vec::new(),
            typical: None,
            ranges: Vec::new(),
            keeps_draws: false,
            iterations,
            warm_up,
            chains: 4,
            memory_limit: DEFAULT_MEMORY_LIMIT,
            seed: 0,
        }
    }

    pub fn sample(
        &self,
        free: &Free,
        objective: Objective<'_>,
        first_fit: Option<&dyn Fn() -> Result<Lead>>,
        tick: &(dyn Fn() + Sync),
    ) -> Result<Posterior> {
        self.check(free.indices.len())?;
        let mut target = Target {
            priors: complete(&self.priors, self.typical.as_ref(), free)?,
            axes: self.axes(free)?,
            by_scoring: first_fit.is_some() && suits_scoring(&objective, free.indices.len()),
            objective,
            seeds: Seeds::new(self.seed),
        };
        let mut warnings = Vec::new();
        let mut start: Vec<f64> = target.axes.iter().map(Axis::start).collect();
        if let Some(first_fit) = first_fit {
            let lead = first_fit()?;
            target.move_start(&mut start, free, &lead.values);
            if lead.has_peaks {
                let warning = "the likelihood has a second peak, and the chains may keep to the highest; \
                               a fit with the same starts says where it is";
                warnings.push(warning.to_owned());
            }
        }
        let fallback =
            self.typical.as_ref().and_then(|typical| target.frame_at(free, &typical.values));
        let mode = target.find_mode(start, fallback)?;

        let mut chains = Vec::new();
        let outcome = target.with_surface(|surface| {
            let Self { warm_up, iterations, seed, .. } = *self;
            Plan { surface, mode: &mode, warm_up, iterations, seed, tick }
                .run(self.chains, &mut chains)
        });
        let is_complete = outcome.is_ok();
        match outcome {
            Err(Error::Cancelled) if self.keeps_draws => warnings.push(cut_short(&mut chains)?),
            outcome => outcome?,
        }
        let mut posterior = target.summarise(free.names(), &chains, warnings)?;
        if !target.objective.is_exact() && is_complete {
            match target.advise(&mut posterior) {
                Err(Error::Cancelled) if self.keeps_draws => {}
                outcome => outcome?,
            }
        }
        Ok(posterior)
    }

    fn axes(&self, free: &Free) -> Result<Vec<Axis>> {
        let mut axes = free.axes();
        let parameters: Vec<Parameter> = free.iter().cloned().collect();
        for (name, range) in &self.ranges {
            let index = Parameter::find(&parameters, name)?;
            let own = &parameters[index];
            let lower = range.lower().max(own.range.lower());
            let range = Range::open(lower, range.upper().min(own.range.upper()));
            range.check(&format!("the start of {name}"), own.value)?;
            axes[index] = Axis::inside(own.value, range);
        }
        Ok(axes)
    }

    fn check(&self, parameters: usize) -> Result<()> {
        Range::closed(FEWEST_DRAWS as f64, 1e12).check("iterations", self.iterations as f64)?;
        Range::closed(0.0, 1e12).check("the warm-up", self.warm_up as f64)?;
        Range::closed(1.0, 1e4).check("chains", self.chains as f64)?;
        let bytes = sample_bytes(self.iterations, self.warm_up, self.chains, parameters);
        check_memory("the sample", bytes, self.memory_limit, "run fewer iterations")
    }
}

/// About the most memory that the draws of so many free parameters take, with their diagnostics.
#[doc(hidden)]
pub fn sample_bytes(iterations: usize, warm_up: usize, chains: usize, parameters: usize) -> f64 {
    // A vector for each draw, two copies of each number, and the ranks of one parameter.
    let draw_bytes = 140.0 + 16.0 * parameters as f64;
    (iterations as f64 + warm_up.min(WARM_UP_KEPT) as f64) * chains as f64 * draw_bytes
}

/// The posterior's density, on the scale searched.
struct Target<'a> {
    axes: Vec<Axis>,
    priors: Vec<Prior>,
    objective: Objective<'a>,
    /// Whether the mode is found by scoring, and not by Newton's method.
    by_scoring: bool,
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

    /// The prior is shared evenly among the parts, so it adds to their slope and not to their scatter.
    fn parts(&self, places: &[f64], seed: u64) -> Result<Option<Vec<f64>>> {
        let log_prior = log_prior(&self.priors, &self.axes, places);
        if !log_prior.is_finite() {
            return Ok(None);
        }
        let parts = self.objective.parts(&values(&self.axes, places), seed)?;
        Ok(parts
            .map(|parts| parts.iter().map(|part| part + log_prior / parts.len() as f64).collect()))
    }

    fn with_surface<T>(&self, work: impl FnOnce(&Surface<'_>) -> T) -> T {
        work(&Surface {
            axes: &self.axes,
            height: &|places, seed| self.log_density(places, seed),
            parts: &|places, seed| self.parts(places, seed),
            // A model is not to be built where the prior is zero.
            foresee: &|_| Ok(()),
            exact: self.objective.is_exact(),
            seeds: &self.seeds,
        })
    }

    /// Climbs to the mode, and leaves the likelihood calibrated for it. `fallback` is another start,
    /// which counts only if it leads far higher.
    fn find_mode(&mut self, start: Vec<f64>, fallback: Option<Frame>) -> Result<Frame> {
        let start = Frame::new(&self.axes, start);
        let mut mode = match (self.climb_from(start), fallback) {
            (Err(error), Some(fallback)) if error.is_numerical() => self.climb_from(fallback)?,
            (Ok(mode), Some(fallback)) => {
                // With seeds and particles of its own, it leaves a good start's draws as they are.
                let apart = self.seeds.apart();
                let seeds = std::mem::replace(&mut self.seeds, apart);
                let effort = self.objective.effort;
                let higher = self.higher_of(mode, fallback);
                self.seeds = seeds;
                self.objective.effort = effort;
                higher?
            }
            (outcome, _) => outcome?,
        };
        self.calibrate(&mode, TARGET_VARIANCE, usize::MAX)?;
        if self.by_scoring {
            // With less noise, it measures the shape better.
            self.climb(&mut mode)?;
        } else if !self.objective.is_exact() {
            // With seeds of its own, it leaves the draws from a good frame as they are.
            let seeds = self.seeds.apart();
            self.with_surface(|surface| widen(&Surface { seeds: &seeds, ..*surface }, &mut mode))?;
        }
        Ok(mode)
    }

    fn climb_from(&mut self, start: Frame) -> Result<Frame> {
        let mut mode =
            rank(&self.objective, &self.axes, vec![start], self.seeds.next())?.swap_remove(0);
        self.calibrate(&mode, CLIMBING_VARIANCE, CLIMBING_PARTICLES)?;
        self.climb(&mut mode)?;
        Ok(mode)
    }

    fn climb(&self, frame: &mut Frame) -> Result<()> {
        self.with_surface(|surface| {
            if self.by_scoring {
                return Climb { surface, mover: Mover::Scoring, report: &|_| () }.roughly(frame);
            }
            Climb { surface, mover: Mover::Newton, report: &|_| () }.roughly_shaped(frame)
        })
    }

    /// Takes each of a fit's values that its prior allows. One far out towards a bound is brought in, since
    /// the posterior has no mass where the scale is stretched so.
    fn move_start(&self, start: &mut [f64], free: &Free, values: &[f64]) {
        for (k, (axis, &index)) in self.axes.iter().zip(&free.indices).enumerate() {
            let Some(&value) = values.get(index).filter(|value| axis.contains(**value)) else {
                continue;
            };
            let mut place = axis.place(value);
            if axis.ends() == (true, true) {
                place = place.clamp(-FARTHEST_LOGIT, FARTHEST_LOGIT);
            }
            if self.priors[k].log_density(axis.value(place)).is_finite() {
                start[k] = place;
            }
        }
    }

    fn higher_of(&mut self, mode: Frame, fallback: Frame) -> Result<Frame> {
        let rival = match self.climb_from(fallback) {
            Err(error) if error.is_numerical() => return Ok(mode),
            outcome => outcome?,
        };
        let rise = self.with_surface(|surface| surface.rise(&mode.at, &rival.at))?;
        Ok(if rise > FAR_HIGHER { rival } else { mode })
    }

    /// The frame at these values of all the parameters, unless it is the start or has no density.
    fn frame_at(&self, free: &Free, values: &[f64]) -> Option<Frame> {
        let mut places = Vec::new();
        for (axis, &index) in self.axes.iter().zip(&free.indices) {
            places.push(axis.place(*values.get(index).filter(|value| axis.contains(**value))?));
        }
        let is_the_start = places.iter().copied().eq(self.axes.iter().map(Axis::start));
        let has_density = log_prior(&self.priors, &self.axes, &places).is_finite();
        (has_density && !is_the_start).then(|| Frame::new(&self.axes, places))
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
        posterior.advised_particles = Some(advised);
        Ok(())
    }

    fn summarise(
        &self,
        names: Vec<String>,
        chains: &[Chain],
        mut warnings: Vec<String>,
    ) -> Result<Posterior> {
        let all_draws = || chains.iter().flat_map(|chain| &chain.kept);
        let mut draws = Vec::new();
        let mut diagnostics = Vec::new();
        let mut all_densities = Vec::new();
        for (k, name) in names.iter().enumerate() {
            let value_of = |draw: &Draw| self.axes[k].value(draw.place[k]);
            let by_chain: Vec<Vec<f64>> =
                chains.iter().map(|chain| chain.kept.iter().map(value_of).collect()).collect();
            let found = match Diagnostics::of(&by_chain) {
                Err(Error::NotFinite { .. }) => return Err(improper(name)),
                found => found?,
            };
            if let Some(warning) = found.warning() {
                warnings.push(format!("{name}: {warning}"));
            }
            let places = Particles::equal(all_draws().map(|draw| draw.place[k]).collect())?;
            let summary = places.summary_of(|place| *place)?;
            warnings.extend(self.priors[k].warning(name, &summary));
            all_densities.push(densities(
                &self.axes[k],
                &self.priors[k],
                places.states(),
                found.ess,
            ));
            draws.push(by_chain);
            diagnostics.push(found);
        }
        if diagnostics.iter().all(|found| found.warning().is_none()) {
            let kept: Vec<&[Draw]> = chains.iter().map(|chain| &chain.kept[..]).collect();
            warnings.extend(hidden_disagreement(&names, &kept));
        }
        let accepted = all_draws().filter(|draw| draw.accepted).count();
        Ok(Posterior {
            names,
            draws,
            diagnostics,
            priors: self.priors.iter().map(|prior| prior.text.clone()).collect(),
            densities: all_densities,
            acceptance_rate: accepted as f64 / all_draws().count() as f64,
            particles: (!self.objective.is_exact()).then(|| self.objective.particles()),
            advised_particles: None,
            warnings,
        })
    }
}

fn improper(name: &str) -> Error {
    let reason =
        "lets the chains run off without end, as the data do not bound it; give a proper one";
    Error::invalid(format!("the prior of {name}"), reason)
}

/// Trims stopped chains to the same number of draws, and says what those are. It fails if there are
/// too few to judge.
fn cut_short(chains: &mut [Chain]) -> Result<String> {
    let shortest =
        |chains: &[Chain]| chains.iter().map(|chain| chain.kept.len()).min().unwrap_or(0);
    let in_warm_up = shortest(chains) < FEWEST_DRAWS;
    if in_warm_up {
        for chain in chains.iter_mut() {
            chain.kept = chain.warming.split_off(chain.warming.len() / 2).into();
        }
    }
    let length = shortest(chains);
    if length < FEWEST_DRAWS {
        return Err(Error::Cancelled);
    }
    for chain in chains {
        chain.kept.truncate(length);
    }
    Ok(if in_warm_up {
        format!(
            "the chains were stopped in their warm-up, so these are only its last {length} draws"
        )
    } else {
        format!("the chains were stopped early, after {length} draws each")
    })
}

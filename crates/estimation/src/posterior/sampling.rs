//! The stages of sampling. They know the model only through its likelihood, so they are compiled
//! once.

use corpuscle_core::{Error, Parameter, Range, Result};
use corpuscle_filters::DEFAULT_MEMORY_LIMIT;
use corpuscle_filters::internal::check_memory;

use super::chain::{Chain, Plan, Turn, WARM_UP_KEPT};
use super::draw::Draw;
use super::leaps;
use super::priors::{LogPrior, Typical, complete};
use super::scales::Scale;
use super::summary::Posterior;
use super::target::{TARGET_VARIANCE, Target};
use crate::Axis;
use crate::fit::climb::FAR_HIGHER;
use crate::fit::scoring::suits_scoring;
use crate::fit::surface::{Frame, Seeds};
use crate::foresight::{Assignment, Kind};
use crate::free::Free;
use crate::objective::{Objective, PARTICLE_MULTIPLE};
use crate::words::five_digits;

/// Chains stick noticeably once the variance is this many times the target.
const STICKY: f64 = 3.0;
/// The most that the advice multiplies the particles by, since the variance may be infinite.
const MOST_EXCESS: f64 = 1000.0;

/// Chains either leap or correlate their random numbers, which must save this factor of work to be chosen.
const WORTH_OF_LEAPS: f64 = 5.0;

/// Each half of a chain needs two draws to have a spread.
pub(super) const FEWEST_DRAWS: usize = 4;

/// What a fit that ran first has found.
pub(super) struct Lead {
    /// All the parameters' values where each start ended, the best first.
    pub ends: Vec<Vec<f64>>,
    pub has_peaks: bool,
}

pub(super) type FirstFit<'a> = Option<&'a (dyn Fn() -> Result<Lead> + Sync)>;

/// Where chains begin.
pub(super) struct Start {
    pub mode: Frame,
    /// Where a first fit's starts ended.
    ends: Vec<Vec<f64>>,
    pub warnings: Vec<String>,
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
    pub may_correlate: bool,
    pub has_several_scales: bool,
    pub may_leap: bool,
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
            may_correlate: false,
            has_several_scales: false,
            may_leap: false,
            iterations,
            warm_up,
            chains: 4,
            memory_limit: DEFAULT_MEMORY_LIMIT,
            seed: 0,
        }
    }

    pub fn target<'a>(
        &self,
        free: &Free,
        objective: Objective<'a>,
        has_a_first_fit: bool,
    ) -> Result<Target<'a>> {
        self.check(free.indices.len())?;
        let mut target = Target {
            priors: complete(&self.priors, self.typical.as_ref(), free)?,
            axes: self.axes(free)?,
            by_scoring: has_a_first_fit && suits_scoring(&objective, free.indices.len()),
            objective,
            seeds: Seeds::new(self.seed),
            stretches: 1,
        };
        target.objective.is_for_chains = true;
        Ok(target)
    }

    /// Runs any first fit, and climbs to the mode.
    pub fn start(
        &self,
        target: &mut Target<'_>,
        free: &Free,
        first_fit: FirstFit<'_>,
    ) -> Result<Start> {
        let mut warnings = Vec::new();
        let mut start: Vec<f64> = target.axes.iter().map(Axis::start).collect();
        let mut fallbacks: Vec<Frame> = self
            .typical
            .iter()
            .filter_map(|typical| target.frame_at(free, &typical.values))
            .collect();
        let mut ends = Vec::new();
        if let Some(first_fit) = first_fit {
            let lead = first_fit()?;
            let own = start;
            ends = lead.ends.iter().map(|end| target.moved(&own, free, end)).collect();
            start = target.likeliest(&ends)?;
            if target.prior_favours(&own, &start) {
                fallbacks.push(Frame::new(&target.axes, own));
            }
            if lead.has_peaks {
                let warning = "the likelihood has a second peak, and the chains may keep to one; \
                               a fit with the same starts says where it is";
                warnings.push(warning.to_owned());
            }
        }
        Ok(Start { mode: target.find_mode(start, fallbacks)?, ends, warnings })
    }

    /// By PMMH.
    pub fn sample(
        &self,
        mut target: Target<'_>,
        free: &Free,
        first_fit: FirstFit<'_>,
        tick: &(dyn Fn() + Sync),
    ) -> Result<Posterior> {
        // The task may be for the fit, which then takes it up as it begins.
        if let Some(assignment) = target.objective.assignment()?
            && assignment.heading.is_for_chains
        {
            return Err(self.help(target, &assignment)?);
        }
        let Start { mode, ends, mut warnings } = self.start(&mut target, free, first_fit)?;
        let may_leap =
            self.may_leap && !target.objective.is_exact() && leaps::SIZES.contains(&mode.at.len());
        if self.may_correlate {
            target.try_correlating(&mode, if may_leap { WORTH_OF_LEAPS } else { 1.0 })?;
        }

        let mut chains = Vec::new();
        let plan = self.plan(&target, &mode, may_leap && target.stretches == 1, tick);
        let outcome = plan.run(self.chains, &mut chains);
        let is_complete = outcome.is_ok();
        match outcome {
            Err(Error::Cancelled) if self.keeps_draws => warnings.push(cut_short(&mut chains)?),
            outcome => outcome?,
        }
        let kept: Vec<&[Draw]> = chains.iter().map(|chain| &chain.kept[..]).collect();
        let mut posterior = target.summarise(free.names(), &kept, warnings)?;
        if is_complete {
            let review = |posterior: &mut Posterior| {
                target.advise(posterior, &mode)?;
                target.look_for_unvisited(posterior, &mode, &ends)
            };
            match review(&mut posterior) {
                Err(Error::Cancelled) if self.keeps_draws => {}
                outcome => outcome?,
            }
        }
        Ok(posterior)
    }

    fn plan<'a>(
        &self,
        target: &'a Target<'a>,
        mode: &'a Frame,
        may_leap: bool,
        tick: &'a (dyn Fn() + Sync),
    ) -> Plan<'a> {
        let mut other_scales = Vec::new();
        if self.has_several_scales {
            other_scales = Scale::others(&target.axes, mode);
        }
        let Self { warm_up, iterations, seed, .. } = *self;
        Plan { target, may_leap, mode, other_scales, warm_up, iterations, seed, tick }
    }

    /// Does a task of chains that another process leads, and returns the error that a helper ends with.
    fn help(&self, mut target: Target<'_>, assignment: &Assignment) -> Result<Error> {
        if assignment.heading.kind != Kind::Turn {
            return Ok(target.objective.answer(assignment, || Ok(())));
        }
        let Turn { mut chain, mode, leaps, stretches, iterations }: Turn = assignment.body()?;
        target.stretches = stretches;
        Ok(target.objective.answer(assignment, || {
            let plan = self.plan(&target, &mode, leaps.is_some(), &|| ());
            plan.take_turn(&mut chain, leaps.as_ref(), iterations)
        }))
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

impl Target<'_> {
    /// Records the particles used, and the number that would suit the posterior mean.
    fn advise(&self, posterior: &mut Posterior, mode: &Frame) -> Result<()> {
        if self.objective.is_exact() {
            return Ok(());
        }
        let particles = self.objective.particles();
        let mut at_the_mean = mode.clone();
        for (k, diagnostics) in posterior.diagnostics.iter().enumerate() {
            at_the_mean.at[k] = self.axes[k].place(diagnostics.summary.mean);
        }
        let variance = self.noise(&at_the_mean, self.seeds.next())?;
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

    /// Warns of the first of a fit's ends that is about as probable as the mode, and lies beyond all the draws.
    fn look_for_unvisited(
        &self,
        posterior: &mut Posterior,
        mode: &Frame,
        ends: &[Vec<f64>],
    ) -> Result<()> {
        for end in ends {
            let is_beyond = |k: &usize| {
                let value = self.axes[*k].value(end[*k]);
                let draws = || posterior.draws[*k].iter().flatten();
                draws().all(|draw| *draw < value) || draws().all(|draw| *draw > value)
            };
            let Some(k) = (0..end.len()).find(is_beyond) else { continue };
            if self.rise(mode.at.as_slice(), end)? > -FAR_HIGHER {
                posterior.warnings.push(format!(
                    "the fit that came first found a point about as probable as the mode where no chain went, at {} = {}; \
                     the posterior may be much wider than shown",
                    posterior.names[k],
                    five_digits(self.axes[k].value(end[k]))
                ));
                break;
            }
        }
        Ok(())
    }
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
        stopped_early(length)
    })
}

pub(super) fn stopped_early(length: usize) -> String {
    format!("the chains were stopped early, after {length} draws each")
}

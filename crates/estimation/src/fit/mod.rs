//! Maximum likelihood on a fixed series.

pub(crate) mod climb;
pub(crate) mod surface;
mod verdict;

use std::cell::RefCell;

use corpuscle_core::{
    BlockModel, Estimate, Parametric, Result, Row, SufficientStatistics, TransitionDensity,
};
use corpuscle_filters::FilterBuilder;

use crate::axis::values;
use crate::free::{Free, owned};
use crate::likelihood::{Data, Objective, own_rows};
use crate::{Axis, Gradient, Likelihood, em_step};
use climb::{Climb, Mover};
use surface::{Frame, Seeds, Surface};
pub use verdict::{Fitted, FittedParameter};

/// The variance of the log-likelihood that the choice of particles aims for. The logarithm is
/// biased by half its variance, and the estimate by how that changes with the parameters.
const TARGET_VARIANCE: f64 = 0.5;
/// EM iterations between two looks at the likelihood.
const EM_ROUND: u64 = 10;

/// What moves the parameters. Whichever it is, the likelihood's measured curvature sets the gains
/// and decides when to stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FitMethod {
    /// Newton steps from finite differences under common random numbers. With few parameters it
    /// needs the fewest runs.
    #[default]
    Newton,
    /// Stochastic approximation with this gradient.
    Search(Gradient),
}

/// A point on the way to the maximum.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Iterate {
    /// Which of the starts that were followed it comes from.
    pub start: usize,
    /// The free parameters' values.
    pub values: Vec<f64>,
}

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
    fixed: Vec<String>,
    likelihood: Likelihood<M>,
    method: FitMethod,
    em: Option<EmStep<M>>,
    seed: u64,
}

impl<M: BlockModel + Parametric + Clone + 'static> Fit<M> {
    /// Fits every parameter by particle filter, starting from `model`.
    pub fn new(model: M) -> Self {
        let likelihood = Likelihood::best_of(Likelihood::smoothed(FilterBuilder::new(1)));
        Self {
            starts: vec![model],
            fixed: Vec::new(),
            likelihood,
            method: FitMethod::Newton,
            em: None,
            seed: 0,
        }
    }

    /// Adds other starts. Their fixed parameters are ignored.
    pub fn starts(mut self, starts: impl IntoIterator<Item = M>) -> Self {
        self.starts.extend(starts);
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

    /// Fits the rows.
    pub fn run(&self, rows: &[impl Row<M::Observation, M::Input>]) -> Result<Fitted<M>> {
        self.run_with(rows, |_| ())
    }

    /// [`run`](Self::run), showing each iterate to `observer`.
    pub fn run_with(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        mut observer: impl FnMut(Iterate),
    ) -> Result<Fitted<M>> {
        let (data, template) = (own_rows(rows)?, &self.starts[0]);
        let free = Free::new(template, &self.fixed)?;
        let axes = free.axes();
        let em_round = self.em.map(|em| {
            let (free, data, axes) = (&free, &data, &axes);
            move |places: &[f64], particles: usize, seed: u64| {
                let fixed: Vec<&str> = self.fixed.iter().map(String::as_str).collect();
                let mut model = free.model(template, &values(axes, places))?;
                for iteration in 0..EM_ROUND {
                    let filter = FilterBuilder::new(particles).seed(seed.wrapping_add(iteration));
                    model = em(&model, &filter.proposal(corpuscle_filters::Laplace), data, &fixed)?;
                }
                Ok(free.places(&model))
            }
        });
        let job = Job {
            objective: self.likelihood.over(&data, |values| free.model(template, values)),
            axes: &axes,
            method: self.method,
            em: em_round.as_ref().map(|round| round as _),
            seeds: Seeds::new(self.seed),
            observer: RefCell::new(&mut observer),
        };
        let starts = self.starts.iter().map(|start| free.places(start)).collect();
        let Fitted {
            parameters,
            log_likelihood,
            converged,
            warnings,
            particles,
            particle_steps,
            ..
        } = job.run(starts, free.names())?;
        let model =
            free.model(template, &parameters.iter().map(|own| own.value).collect::<Vec<_>>())?;
        Ok(Fitted {
            model,
            parameters,
            log_likelihood,
            converged,
            warnings,
            particles,
            particle_steps,
        })
    }
}

type EmRound<'a> = dyn Fn(&[f64], usize, u64) -> Result<Vec<f64>> + 'a;

/// A fit with the model's type taken out.
struct Job<'a> {
    objective: Objective<'a>,
    axes: &'a [Axis],
    method: FitMethod,
    em: Option<&'a EmRound<'a>>,
    seeds: Seeds,
    observer: RefCell<&'a mut dyn FnMut(Iterate)>,
}

impl Job<'_> {
    fn run(mut self, starts: Vec<Vec<f64>>, names: Vec<String>) -> Result<Fitted<()>> {
        let axes = self.axes;
        let mut frames: Vec<Frame> =
            starts.into_iter().map(|start| Frame::new(axes, start)).collect();
        frames = self.objective.rank(axes, frames, &self.seeds)?;
        frames.truncate(if self.objective.exact { 4 } else { 2 });
        // Rough climbing needs only a likelihood whose noise does not drown its slope.
        self.calibrate(&frames[0], 8.0 * TARGET_VARIANCE, 1024)?;
        for (start, frame) in frames.iter_mut().enumerate() {
            self.with_climb(start, |climb| climb.roughly(frame))?;
        }
        let best = self.objective.rank(axes, frames.clone(), &self.seeds)?.swap_remove(0);
        let start = frames.iter().position(|frame| frame.at == best.at).unwrap_or(0);
        let mut frame = best;
        self.calibrate(&frame, TARGET_VARIANCE, usize::MAX)?;
        let mut verdict = self.with_climb(start, |climb| {
            let summit = climb.precisely(&mut frame)?;
            (climb.report)(frame.at.as_slice());
            verdict::judge(climb.surface, names, &frame.at, summit)
        })?;

        let (estimates, objective) = (values(axes, frame.at.as_slice()), &self.objective);
        let log_likelihood = if objective.exact {
            Estimate::new(objective.strict(&estimates, 0)?, 0.0)
        } else {
            Estimate::log_mean(&objective.replicates(&estimates, 16, self.seeds.next())?)?
        };
        if log_likelihood.standard_error > 0.8 {
            let warning =
                "the likelihood is so noisy that the estimates may be biased; use more particles";
            verdict.warnings.push(warning.into());
        }
        let verdict::Verdict { parameters, converged, warnings } = verdict;
        let particles = (!objective.exact).then_some(objective.effort.particles);
        Ok(Fitted {
            model: (),
            parameters,
            log_likelihood,
            converged,
            warnings,
            particles,
            particle_steps: objective.spent(),
        })
    }

    fn calibrate(&mut self, frame: &Frame, target: f64, most: usize) -> Result<()> {
        self.objective.calibrate(
            &values(self.axes, frame.at.as_slice()),
            target,
            most,
            self.seeds.next(),
        )
    }

    fn with_climb<T>(&self, start: usize, work: impl FnOnce(&Climb<'_>) -> Result<T>) -> Result<T> {
        let (axes, objective) = (self.axes, &self.objective);
        let height = |places: &[f64], seed| objective.at(&values(axes, places), seed);
        let surface = Surface { axes, height: &height, exact: objective.exact, seeds: &self.seeds };
        let particles = 2 * objective.effort.particles;
        let em = self.em.map(|em| {
            move |places: &[f64], seed| {
                objective.spend(EM_ROUND as usize * particles);
                em(places, particles, seed)
            }
        });
        let mover = match (&em, self.method) {
            (Some(em), _) => Mover::Em(em),
            (None, FitMethod::Newton) => Mover::Newton,
            (None, FitMethod::Search(gradient)) => Mover::Search(gradient),
        };
        let report = |places: &[f64]| {
            self.observer.borrow_mut()(Iterate { start, values: values(axes, places) })
        };
        work(&Climb { surface: &surface, mover, report: &report })
    }
}

impl Objective<'_> {
    /// The frames that have a likelihood, the best first. If none has, the first one's failure.
    pub(crate) fn rank(
        &self,
        axes: &[Axis],
        frames: Vec<Frame>,
        seeds: &Seeds,
    ) -> Result<Vec<Frame>> {
        let (seed, first) = (seeds.next(), values(axes, frames[0].at.as_slice()));
        let mut scored = Vec::new();
        for frame in frames {
            let heights = self.replicates(
                &values(axes, frame.at.as_slice()),
                if self.exact { 1 } else { 4 },
                seed,
            )?;
            scored.push((corpuscle_core::math::log_sum_exp(&heights), frame));
        }
        scored.retain(|(height, _)| height.is_finite());
        if scored.is_empty() {
            self.strict(&first, seed)?;
            return Err(corpuscle_core::Error::Impossible { step: None });
        }
        scored.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(scored.into_iter().map(|(_, frame)| frame).collect())
    }
}

//! The mixture Kalman filter (Cappé, *An introduction to sequential Monte Carlo for filtering and
//! smoothing*): particles carry regimes, and each solves its linear Gaussian part exactly.

mod component;
mod regimes;
mod step;
mod summary;

use corpuscle_core::internal::same_setting;
use corpuscle_core::{Error, Estimate, Particles, RegimeModel, Result, Step, Summary};
use corpuscle_proposals::Block;

use crate::engine::{Engine, Parts, SavedParticles};
use crate::{Filter, Moments, Progress, Settings};
pub use component::Component;
use regimes::RegimeSteps;
use step::mutate;
use summary::{distinct_parts, mixture_moments};

const MAX_REGIMES: usize = 4096;

/// The mixture Kalman filter, for a [`RegimeModel`].
///
/// Each particle tries every regime and draws one given the observation, so its weight does not
/// depend on the choice. With one regime it is the Kalman filter.
#[derive(Clone, Debug)]
pub struct MixtureKalmanFilter<M> {
    model: M,
    delay: usize,
    run: SavedParticles<Component>,
    engine: Engine<Component>,
    steps: RegimeSteps,
    measures_error: bool,
}

impl<M: RegimeModel> MixtureKalmanFilter<M> {
    /// A filter before its first row, from [`Settings`] or a number of particles.
    pub fn new(model: M, settings: impl Into<Settings>) -> Result<Self> {
        Self::with_delay(model, settings, 0)
    }

    /// A filter that can also judge the regimes of up to `delay` rows ago.
    pub fn with_delay(model: M, settings: impl Into<Settings>, delay: usize) -> Result<Self> {
        if !(1..=MAX_REGIMES).contains(&model.regimes()) {
            return Err(Error::invalid(
                "the number of regimes",
                format!("must be from 1 to {MAX_REGIMES}"),
            ));
        }
        Ok(Self {
            model,
            delay,
            run: SavedParticles::new(settings.into())?,
            engine: Engine::default(),
            steps: RegimeSteps::default(),
            measures_error: true,
        })
    }

    /// Spares the work of measuring the run's error, where only its likelihood is wanted.
    #[doc(hidden)]
    #[must_use]
    pub fn without_error(self) -> Self {
        Self { measures_error: false, ..self }
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// Whether the particles were resampled on the way into the last row.
    pub fn resampled(&self) -> bool {
        self.run.resampled
    }

    /// The log-likelihood of all rows so far, with its Monte Carlo error. That comes from this one
    /// run's ancestry, and is itself good to about a fifth.
    pub fn log_likelihood_estimate(&self) -> Result<Estimate> {
        self.run.log_likelihood_estimate()
    }

    /// The mean of `f` over the belief, with its Monte Carlo error.
    pub fn estimate_of(&self, f: impl Fn(&Component) -> f64) -> Result<Estimate> {
        self.run.estimate_of(f)
    }

    /// The probability of each regime `delay` rows ago, given all rows so far.
    pub fn regime_probabilities(&self, delay: usize) -> Result<Vec<f64>> {
        summary::regime_probabilities(self.belief()?, self.model.regimes(), delay)
    }

    /// The mixture's mean and covariance.
    pub fn moments(&self) -> Result<Moments> {
        mixture_moments(&distinct_parts(self.belief()?))
    }

    /// A summary of each component of the state, with the mixture's own quantiles.
    pub fn summaries(&self) -> Result<Vec<Summary>> {
        summary::summaries(&distinct_parts(self.belief()?))
    }
}

impl<M: RegimeModel> Filter for MixtureKalmanFilter<M> {
    type Observation = M::Observation;
    type Input = M::Input;
    type Belief = Particles<Component>;
    type Saved = SavedParticles<Component>;

    fn update(&mut self, observation: Option<&M::Observation>, input: &M::Input) -> Result<f64> {
        let size = self.belief().map_or(0, |particles| particles.states()[0].moments.mean().len());
        let step = Step::new(self.steps(), input);
        self.steps.prepare(&self.model, step, size, observation)?;
        advance(&mut self.engine, &mut self.run, &self.steps, self.delay, self.measures_error)
    }

    fn progress(&self) -> &Progress<Self::Belief> {
        &self.run.progress
    }

    fn saved(&self) -> &Self::Saved {
        &self.run
    }

    fn restore(&mut self, saved: Self::Saved) -> Result<()> {
        check_resumes(&self.run, &saved, self.model.regimes(), self.delay)?;
        self.run = saved;
        self.engine = Engine::default();
        self.steps = RegimeSteps::default();
        Ok(())
    }
}

/// Not generic, so that the engine is compiled for components once, and here.
fn advance(
    engine: &mut Engine<Component>,
    run: &mut SavedParticles<Component>,
    steps: &RegimeSteps,
    delay: usize,
    measures_error: bool,
) -> Result<f64> {
    let blank = || Component::blank(delay);
    let mutate = |block: Block<'_, Component>| {
        mutate(steps, block);
        Ok(())
    };
    let mut parts = Parts::new(&blank, &mutate, steps.is_observed);
    parts.measures_error = measures_error;
    engine.advance(run, parts)
}

fn check_resumes(
    run: &SavedParticles<Component>,
    saved: &SavedParticles<Component>,
    regimes: usize,
    delay: usize,
) -> Result<()> {
    let mut size = 0;
    if let Some(particles) = &saved.progress.belief {
        let first = &particles.states()[0];
        same_setting("the delay", first.delay, delay)?;
        size = first.moments.mean().len();
    }
    run.check_resumes(saved, |component| {
        component.moments.is_sound()
            && component.moments.mean().len() == size
            && component.regimes().all(|regime| usize::from(regime) < regimes)
    })
}

//! Running a model and its parts on the engine.

use std::sync::atomic::{AtomicBool, Ordering};

use corpuscle_core::internal::{advance_block, in_pool, same_setting};
use corpuscle_core::{
    BLOCK, BlockModel, Error, Estimate, Particles, Purpose, Result, Row, Step, Stream, Weights,
};
use corpuscle_proposals::Block;
use serde::{Deserialize, Serialize};

use super::builder::FilterBuilder;
use super::rejuvenation::LastRow;
use crate::engine::{Engine, Parts, Pinned, SavedParticles};
use crate::lineage::Kinship;
use crate::masses::{prefer_masses, shows_a_mass};
use crate::{Filter, Generation, History, Observer, Progress, Settings};

/// A particle filter. See [`FilterBuilder`] for its kinds, and [`Filter`] for its verbs.
///
/// Its memory does not grow with the number of rows. Many particles are spread over rayon's
/// threads, whose number never changes a result.
#[derive(Clone)]
pub struct ParticleFilter<M: BlockModel> {
    model: M,
    parts: FilterBuilder<M>,
    saved: SavedFilter<M::State, M::Observation, M::Input>,
    engine: Engine<M::State>,
}

/// The saved state of a [`ParticleFilter`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedFilter<X, Y, U> {
    parts: String,
    run: SavedParticles<X>,
    last_row: Option<LastRow<X, Y, U>>,
}

impl<M: BlockModel> FilterBuilder<M> {
    /// A filter for `model`, before its first row.
    pub fn build(&self, model: M) -> Result<ParticleFilter<M>> {
        self.proposal.check()?;
        if let Some(rejuvenation) = &self.rejuvenation {
            rejuvenation.check()?;
        }
        let run = SavedParticles::new(self.settings)?;
        let saved = SavedFilter { parts: self.label(), run, last_row: None };
        Ok(ParticleFilter { model, parts: self.clone(), saved, engine: Engine::default() })
    }
}

impl<M: BlockModel> ParticleFilter<M> {
    /// The bootstrap filter with default settings.
    pub fn new(model: M, particles: usize) -> Result<Self> {
        Self::builder(particles).build(model)
    }

    /// Starts to describe a filter with this many particles.
    pub fn builder(particles: usize) -> FilterBuilder<M> {
        FilterBuilder::new(particles)
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The settings.
    pub fn settings(&self) -> &Settings {
        &self.parts.settings
    }

    /// Whether the particles were resampled on the way into the last row.
    pub fn resampled(&self) -> bool {
        self.saved.run.resampled
    }

    /// The log-likelihood of all rows so far, with its Monte Carlo error. That comes from this one
    /// run's ancestry, and is itself good to about a fifth.
    pub fn log_likelihood_estimate(&self) -> Result<Estimate> {
        self.saved.run.log_likelihood_estimate()
    }

    /// The mean of `f` over the belief, with its Monte Carlo error.
    pub fn estimate_of(&self, f: impl Fn(&M::State) -> f64) -> Result<Estimate> {
        self.saved.run.estimate_of(f)
    }

    /// The first row by which the data had left the particles behind.
    #[doc(hidden)]
    pub fn left_behind(&self) -> Option<usize> {
        self.saved.run.left_behind()
    }

    /// The particles' families.
    #[doc(hidden)]
    pub fn kinship(&self) -> Kinship {
        self.saved.run.kinship()
    }

    /// Replaces the log-likelihood so far, for a run that scores its rows by another filter.
    #[doc(hidden)]
    pub fn set_log_likelihood(&mut self, total: f64) {
        self.saved.run.progress.log_likelihood = total;
    }

    /// Draws the later rows under another seed.
    #[doc(hidden)]
    pub fn reseed(&mut self, seed: u64) {
        self.parts.settings.seed = seed;
        self.saved.run.settings.seed = seed;
    }

    /// A bootstrap step in which one particle may be given its state. Returns each particle's parent.
    #[doc(hidden)]
    pub fn update_pinned(
        &mut self,
        observation: Option<&M::Observation>,
        input: &M::Input,
        pin: Option<(usize, &M::State)>,
    ) -> Result<&[u32]> {
        let pinned = pin.map(|(particle, state)| {
            let mut log_weight = [0.0];
            if let Some(observation) = observation {
                let step = Step::new(self.steps(), input);
                self.model.weigh_block(
                    step,
                    std::slice::from_ref(state),
                    observation,
                    &mut log_weight,
                );
            }
            Pinned { particle, state, log_weight: log_weight[0] }
        });
        match self.advance(observation, input, pinned, &mut Vec::new()) {
            Ok(_) => Ok(self.engine.ancestors()),
            Err(error) => Err(self.explain(error, observation, input)),
        }
    }

    /// Takes over another filter's particles, and carries on with its own model, parts and seed.
    /// This is how parameters change in mid-stream. The two must have as many particles.
    pub fn adopt(&mut self, other: &SavedFilter<M::State, M::Observation, M::Input>) -> Result<()> {
        same_setting("particles", other.run.settings.particles, self.settings().particles)?;
        let mut saved = other.clone();
        saved.parts.clone_from(&self.saved.parts);
        saved.run.settings = *self.settings();
        self.restore(saved)
    }

    /// [`Filter::step`], then shows the new generation to `observer`.
    pub fn step_with(
        &mut self,
        row: &impl Row<M::Observation, M::Input>,
        observer: &mut impl Observer<M>,
    ) -> Result<f64> {
        self.update_observed(row.observation(), row.input(), observer)
    }

    /// Takes any observer, so that it is compiled once for a model.
    fn update_observed(
        &mut self,
        observation: Option<&M::Observation>,
        input: &M::Input,
        observer: &mut dyn Observer<M>,
    ) -> Result<f64> {
        let step = Step::new(self.steps(), input);
        let increment = self.update(observation, input)?;
        let generation = Generation {
            model: &self.model,
            step,
            observation,
            particles: self.belief()?,
            previous: self.engine.previous(),
            resampled: self.resampled(),
            log_likelihood_increment: increment,
            seed: self.settings().seed,
            lineage: self.saved.run.lineage.as_ref(),
            ancestors: self.parts.rejuvenation.is_none().then(|| self.engine.ancestors()),
        };
        observer.observe(&generation).map_err(|error| error.at_step(step.index))?;
        Ok(increment)
    }

    /// [`Filter::run`], showing every generation to `observer`.
    pub fn run_with(
        &mut self,
        rows: &[impl Row<M::Observation, M::Input>],
        observer: &mut impl Observer<M>,
    ) -> Result<f64> {
        self.run_observed(rows, observer)
    }

    fn run_observed(
        &mut self,
        rows: &[impl Row<M::Observation, M::Input>],
        observer: &mut dyn Observer<M>,
    ) -> Result<f64> {
        let first = rows.first().ok_or(Error::Empty("rows of data"))?;
        let particles = self.settings().particles;
        observer.prepare(&self.model, first.input(), particles, rows.len())?;
        in_pool(particles, &mut || {
            for row in rows {
                self.update_observed(row.observation(), row.input(), observer)?;
            }
            Ok(())
        })?;
        Ok(self.log_likelihood())
    }

    /// Runs over the rows and keeps every generation, for a smoother. A run past
    /// [`DEFAULT_MEMORY_LIMIT`](crate::DEFAULT_MEMORY_LIMIT) is refused before it starts; for
    /// another limit, pass [`History::with_limit`] to [`run_with`](Self::run_with).
    pub fn record(
        &mut self,
        rows: &[impl Row<M::Observation, M::Input>],
    ) -> Result<History<M::State, M::Observation, M::Input>> {
        let mut history = History::new();
        self.run_with(rows, &mut history)?;
        Ok(history)
    }

    /// Asks the model why a step failed. An observation of the wrong size only shows as NaN.
    fn explain(
        &self,
        error: Error,
        observation: Option<&M::Observation>,
        input: &M::Input,
    ) -> Error {
        let step = Step::new(self.steps(), input);
        let block = match error {
            Error::BadWeight { particle, .. } => particle / BLOCK,
            _ => 0,
        };
        let parents = self.parents_of(block, step);
        if let Some((observation, state)) = observation.zip(parents.first())
            && let Err(wrong_size) = self.model.check_observation(step, state, observation)
        {
            return wrong_size;
        }
        if !error.is_numerical() || parents.is_empty() {
            return error;
        }
        let stream = Stream::new(self.settings().seed, Purpose::Move, step.index, block);
        let message = self.model.explain(step, &parents, observation, &stream, &error);
        error.explained(message)
    }

    /// What a block started from, in a step that failed.
    fn parents_of(&self, block: usize, step: Step<'_, M::Input>) -> Vec<M::State> {
        let particles = (block * BLOCK..self.settings().particles).take(BLOCK);
        let Ok(belief) = self.belief() else {
            return vec![self.model.blank(step); particles.len()];
        };
        let ancestor = |particle: usize| {
            self.engine.ancestors().get(particle).map_or(particle, |&ancestor| ancestor as usize)
        };
        particles.filter_map(|particle| belief.states().get(ancestor(particle))).cloned().collect()
    }

    /// Hands this row's parts to the engine. A filter with a move also fills `kept_parents`.
    fn advance(
        &mut self,
        observation: Option<&M::Observation>,
        input: &M::Input,
        pinned: Option<Pinned<'_, M::State>>,
        kept_parents: &mut Vec<M::State>,
    ) -> Result<f64> {
        let model = &self.model;
        let chosen = &self.parts;
        let index = self.saved.run.progress.steps;
        let seed = chosen.settings.seed;
        let step = Step::new(index, input);

        let blank = || model.blank(step);
        let mutate = |mut block: Block<'_, M::State>| {
            let Some(observation) = observation else {
                block.advance(model, step);
                block.log_weights.fill(0.0);
                return Ok(());
            };
            chosen.proposal.propose(model, step, observation, block)
        };
        let has_masses = AtomicBool::new(false);
        let inspect = |states: &[M::State], log_weights: &[f64]| {
            let is_singular = |state: &M::State| model.observes_singularly(step, state);
            if observation.is_some() && shows_a_mass(states, log_weights, is_singular) {
                has_masses.store(true, Ordering::Relaxed);
            }
        };
        let advance = |state: &mut M::State, stream: &mut Stream| {
            advance_block(model, step, std::slice::from_mut(state), stream);
        };
        let review = |states: &[M::State], weights: &mut Weights| match observation {
            Some(observation) if has_masses.load(Ordering::Relaxed) => {
                prefer_masses(weights, &|index| {
                    model.observation_dimension(step, &states[index], observation)
                })
            }
            _ => Ok(()),
        };
        let mut parts = Parts::new(&blank, &mutate, observation.is_some());
        parts.advance = Some(&advance);
        parts.inspect = Some(&inspect);
        parts.review = Some(&review);
        parts.adapts =
            model.moves_all_at_once() || (observation.is_some() && chosen.proposal.adapts());
        parts.measures_error = chosen.measures_error;
        parts.sort_keys = chosen.sort_keys.as_deref();
        parts.is_quasi_random = chosen.is_quasi_random;
        parts.pinned = pinned;

        let look_ahead;
        if let Some(guess) = &chosen.look_ahead
            && let Some(observation) = observation
        {
            look_ahead = move |block: usize, parents: &[M::State], out: &mut [f64]| {
                let mut stream = Stream::new(seed, Purpose::LookAhead, index, block);
                guess.look_ahead(model, step, observation, parents, &mut stream, out);
            };
            parts.look_ahead = Some(&look_ahead);
            parts.exact_look_ahead = guess.is_exact();
        }

        if chosen.rejuvenation.is_some() {
            parts.kept_parents = Some(kept_parents);
        }
        let rejuvenate;
        if let Some(rejuvenation) = &chosen.rejuvenation
            && let Some(particles) = &self.saved.run.progress.belief
            && let Some(last_row) = &self.saved.last_row
        {
            let prepared = rejuvenation.prepare(model, step, particles, last_row)?;
            rejuvenate = move |block: usize, ancestors: &[u32], states: &mut [M::State]| {
                let mut stream = Stream::new(seed, Purpose::Rejuvenate, index, block);
                prepared.apply(block, ancestors, states, &mut stream)
            };
            parts.rejuvenate = Some(&rejuvenate);
        }
        self.engine.advance(&mut self.saved.run, parts)
    }
}

impl<M: BlockModel> Filter for ParticleFilter<M> {
    type Observation = M::Observation;
    type Input = M::Input;
    type Belief = Particles<M::State>;
    type Saved = SavedFilter<M::State, M::Observation, M::Input>;

    fn update(&mut self, observation: Option<&M::Observation>, input: &M::Input) -> Result<f64> {
        let mut parents = Vec::new();
        let increment = match self.advance(observation, input, None, &mut parents) {
            Ok(increment) => increment,
            Err(error) => return Err(self.explain(error, observation, input)),
        };
        if self.parts.rejuvenation.is_some() {
            let observation = observation.cloned();
            self.saved.last_row = Some(LastRow { parents, observation, input: input.clone() });
        }
        Ok(increment)
    }

    fn run(&mut self, rows: &[impl Row<M::Observation, M::Input>]) -> Result<f64> {
        self.run_with(rows, &mut ())
    }

    fn progress(&self) -> &Progress<Self::Belief> {
        &self.saved.run.progress
    }

    fn saved(&self) -> &Self::Saved {
        &self.saved
    }

    fn restore(&mut self, saved: Self::Saved) -> Result<()> {
        same_setting("the kind of filter", &saved.parts, &self.saved.parts)?;
        self.saved.run.check_resumes(&saved.run, |_| true)?;
        self.saved = saved;
        self.engine = Engine::default();
        Ok(())
    }
}

impl<M: BlockModel> std::fmt::Debug for ParticleFilter<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("ParticleFilter");
        fields.field("parts", &self.parts).field("steps", &self.steps()).finish_non_exhaustive()
    }
}

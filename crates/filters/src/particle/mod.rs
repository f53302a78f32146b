//! The particle filter: a model and its parts, on the engine.

mod builder;
mod rejuvenation;
mod replicates;

use corpuscle_core::internal::{advance_block, in_pool, same_setting};
use corpuscle_core::{BlockModel, Error, Particles, Purpose, Result, Row, Step, Stream};
use corpuscle_proposals::Block;
use serde::{Deserialize, Serialize};

use crate::engine::{Engine, Parts, SavedParticles};
use crate::{Filter, Generation, History, Observer, Progress, Settings};
pub use builder::FilterBuilder;
use rejuvenation::LastRow;
pub use rejuvenation::MoveContext;
pub use replicates::Replicates;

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

impl<M: BlockModel> ParticleFilter<M> {
    /// The bootstrap filter with default settings.
    pub fn new(model: M, particles: usize) -> Result<Self> {
        Self::builder(particles).build(model)
    }

    /// Starts to describe a filter with this many particles.
    pub fn builder(particles: usize) -> FilterBuilder<M> {
        FilterBuilder::new(particles)
    }

    fn from_builder(parts: FilterBuilder<M>, model: M) -> Result<Self> {
        let run = SavedParticles::new(parts.settings)?;
        let saved = SavedFilter { parts: parts.label(), run, last_row: None };
        Ok(Self { model, parts, saved, engine: Engine::default() })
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
        let step = Step::new(self.steps(), row.input());
        let increment = self.step(row)?;
        let generation = Generation {
            model: &self.model,
            step,
            observation: row.observation(),
            particles: self.belief()?,
            previous: self.engine.previous(),
            resampled: self.resampled(),
            log_likelihood_increment: increment,
            seed: self.settings().seed,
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
        let first = rows.first().ok_or(Error::Empty("rows of data"))?;
        let particles = self.settings().particles;
        observer.prepare(&self.model, first.input(), particles, rows.len())?;
        in_pool(particles, || {
            rows.iter().try_for_each(|row| self.step_with(row, observer).map(drop))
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
        self.run_with(rows, &mut history).map(|_| history)
    }
}

impl<M: BlockModel> Filter for ParticleFilter<M> {
    type Observation = M::Observation;
    type Input = M::Input;
    type Belief = Particles<M::State>;
    type Saved = SavedFilter<M::State, M::Observation, M::Input>;

    fn update(&mut self, observation: Option<&M::Observation>, input: &M::Input) -> Result<f64> {
        let Self { model, parts: own, saved: SavedFilter { run, last_row, .. }, engine } = self;
        let (model, index, seed) = (&*model, run.progress.steps, own.settings.seed);
        let step = Step::new(index, input);

        let blank = || model.blank(step);
        let mutate = |block: Block<'_, M::State>| {
            let Some(observation) = observation else {
                advance_block(model, step, block.states, block.stream);
                block.log_weights.fill(0.0);
                return Ok(());
            };
            own.proposal.propose(model, step, observation, block)
        };
        let look_ahead = own.look_ahead.as_deref().zip(observation).map(|(guess, observation)| {
            move |block: usize, parents: &[M::State], out: &mut [f64]| {
                let mut stream = Stream::new(seed, Purpose::LookAhead, index, block);
                guess.look_ahead(model, step, observation, parents, &mut stream, out);
            }
        });
        let prepared = match (&own.rejuvenation, &run.progress.belief, &*last_row) {
            (Some(rule), Some(particles), Some(last)) => Some((rule.prepare(particles)?, last)),
            _ => None,
        };
        let rejuvenate = prepared.as_ref().map(|(prepared, last)| {
            move |block: usize, ancestors: &[u32], states: &mut [M::State]| {
                let mut stream = Stream::new(seed, Purpose::Rejuvenate, index, block);
                let (step, observation) =
                    (Step::new(index - 1, &last.input), last.observation.as_ref());
                for (state, &ancestor) in states.iter_mut().zip(ancestors) {
                    let parent = last.parents.get(ancestor as usize).filter(|_| index > 1);
                    let context = MoveContext { model, step, parent, observation };
                    prepared.apply(&context, state, &mut stream.noise());
                }
            }
        });

        let mut parents = Vec::new();
        let mut parts = Parts::new(&blank, &mutate, observation.is_some());
        parts.adapts = observation.is_some() && own.proposal.adapts();
        parts.look_ahead = look_ahead.as_ref().map(|closure| closure as _);
        parts.sort_key = own.sort_key.as_deref().map(|key| key as _);
        parts.rejuvenate = rejuvenate.as_ref().map(|closure| closure as _);
        parts.parents = own.rejuvenation.is_some().then_some(&mut parents);
        let increment = engine.advance(run, parts)?;
        drop(prepared);
        if own.rejuvenation.is_some() {
            *last_row =
                Some(LastRow { parents, observation: observation.cloned(), input: input.clone() });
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
        (self.saved, self.engine) = (saved, Engine::default());
        Ok(())
    }
}

impl<M: BlockModel> std::fmt::Debug for ParticleFilter<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("ParticleFilter");
        fields.field("parts", &self.parts).field("steps", &self.steps()).finish_non_exhaustive()
    }
}

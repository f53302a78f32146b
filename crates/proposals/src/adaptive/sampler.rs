//! Drawing and weighing particles from the normal distribution being learnt.

use std::ops::Range as Span;

use corpuscle_core::internal::{
    NormalsAhead, advance_block, check_dimension, dot, max, normalise, position,
};
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{
    BLOCK, BlockNoise, Error, Range, Result, Scratch, Step, TransitionDensity, Vector, vectorise,
};

use super::cloud::{Cloud, moments_of};
use super::mixture::{Mixture, SplitWeight};
use super::turns::Turns;
use crate::Block;
use crate::defence::trial_stream;

/// Weights are steady only if the proposal has wider tails than its target.
const WIDENING: f64 = 1.5;

/// What PMC and AIS share: how they start, and how much they trust themselves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Safety {
    pub starting_sd: Option<f64>,
    pub defensive: f64,
}

impl Default for Safety {
    fn default() -> Self {
        Self { starting_sd: None, defensive: 0.25 }
    }
}

impl Safety {
    pub fn check(self) -> Result<()> {
        Range::PROBABILITY.check("the defensive share", self.defensive)?;
        Range::open(1e-150, 1e150).check("the starting spread", self.starting_sd.unwrap_or(1.0))
    }

    pub fn label(self) -> String {
        let start = self.starting_sd.map_or("the prediction".into(), |sd| sd.to_string());
        format!("from {start}, defensive {}", self.defensive)
    }
}

/// What became of a draw from the prior.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Sound,
    Invalid,
    Discarded,
}

/// A pilot's covariance widened, and the more so the fewer particles stand behind it.
fn widened(covariance: DMatrix<f64>, ess: f64) -> DMatrix<f64> {
    let doubt = covariance.nrows() as f64 / ess;
    DMatrix::from_diagonal(&covariance.diagonal()) * doubt + covariance * WIDENING
}

/// One step's particles, drawn a few at a time from the current [`Cloud`].
pub(super) struct Sampler<'a, M: TransitionDensity> {
    model: &'a M,
    step: Step<'a, M::Input>,
    observation: &'a M::Observation,
    parents: Scratch<M::State>,
    pub block: Block<'a, M::State>,
    safety: Safety,
    mixture: Mixture,
    turns: Turns,
    normals: NormalsAhead,
    may_move_together: bool,
}

impl<'a, M: TransitionDensity<State: Vector>> Sampler<'a, M> {
    /// `None` for an empty block.
    pub fn new(
        model: &'a M,
        step: Step<'a, M::Input>,
        observation: &'a M::Observation,
        block: Block<'a, M::State>,
        safety: Safety,
    ) -> Option<Self> {
        Some(Self {
            model,
            step,
            observation,
            parents: copy_of(block.states)?,
            block,
            safety,
            mixture: Mixture::new(safety.defensive),
            turns: Turns::default(),
            normals: NormalsAhead::default(),
            may_move_together: true,
        })
    }

    /// The starting cloud. `None` means that the step has been finished from the prior instead,
    /// because the move is singular and no smooth draw could hit it.
    pub fn start(&mut self) -> Result<Option<Cloud>> {
        let Self { model, step, .. } = *self;
        if self.parents.iter().any(|parent| model.moves_singularly(step, parent)) {
            if step.index > 0 {
                return Err(Error::Unsupported(
                    "PMC and AIS need noise in every direction of the transition; \
                     use the prior, Laplace or a linearised proposal"
                        .into(),
                ));
            }
            advance_block(model, step, self.block.states, self.block.stream);
            model.weigh_block(step, self.block.states, self.observation, self.block.log_weights);
            return Ok(None);
        }
        check_dimension(self.parents[0].components().len())?;
        let mut shares = Scratch::for_all(self.parents.len(), &0.0);
        let (mean, covariance) = moments_of(&self.pilot(&mut shares)?, &shares)?;
        let size = mean.len();
        let mut cloud = Cloud::round(mean, self.safety.starting_sd.map_or(1.0, |sd| sd * sd));
        if self.safety.starting_sd.is_none() {
            let covariance = widened(covariance, 1.0 / vectorise!(dot(&shares, &shares)));
            cloud.reshape(size, |at| covariance[at]);
        }
        Ok(Some(cloud))
    }

    /// The particles that the first cloud is fitted to, with their angles found and unrolled. Writes
    /// their normalised weights.
    fn pilot(&mut self, shares: &mut [f64]) -> Result<Scratch<M::State>> {
        let Self { model, step, .. } = *self;
        let all_lost = || Error::BadWeight { step: None, particle: 0, value: f64::NAN };
        let mut log_weights = Scratch::for_all(self.parents.len(), &0.0);
        match self.block.parent_log_weights {
            [] => log_weights.fill(0.0),
            given => log_weights.copy_from_slice(given),
        }
        let mut pilot = copy_of(&self.parents).ok_or_else(all_lost)?;
        if step.index == 0 || self.safety.starting_sd.is_none() {
            advance_block(model, step, &mut pilot, self.block.stream);
            self.block.stream.take_rejections();
        }
        // What cannot be moved is for the real draws to report.
        let is_lost = |state: &M::State| state.components().iter().any(|x| !x.is_finite());
        for (log_weight, _) in log_weights.iter_mut().zip(&*pilot).filter(|pair| is_lost(pair.1)) {
            *log_weight = f64::NEG_INFINITY;
        }
        normalise(&log_weights, shares).ok_or_else(all_lost)?;

        let largest = vectorise!(max(&log_weights));
        let parent = &self.parents[position(&log_weights, |log| log == largest).unwrap_or(0)];
        let mut child = [parent.clone()];
        advance_block(model, step, &mut child, &mut trial_stream(step.index));
        self.turns = Turns::find(model, step, (parent, &child[0]), &pilot, shares);
        for state in pilot.iter_mut() {
            self.turns.unroll(state.components_mut());
        }
        Ok(pilot)
    }

    /// Ends the step, once the last particle has been drawn and learnt from.
    pub fn finish(&mut self) {
        for state in self.block.states.iter_mut() {
            self.turns.wrap(state.components_mut());
        }
    }

    /// Draws one child, from the prior or from the cloud.
    #[inline(always)]
    fn draw_child(&mut self, cloud: &Cloud, particle: usize, parent: usize) -> Fate {
        let stream = &mut *self.block.stream;
        if stream.uniform() < self.safety.defensive {
            return self.draw_from_the_prior(particle, parent);
        }
        cloud.draw(self.block.states[particle].components_mut(), || self.normals.normal(stream));
        Fate::Sound
    }

    fn draw_from_the_prior(&mut self, particle: usize, parent: usize) -> Fate {
        let Self { model, step, .. } = *self;
        let stream = &mut *self.block.stream;
        let child = &mut self.block.states[particle..=particle];
        child[0].clone_from(&self.parents[parent]);
        if model.normals_per_particle(step, &child[0]) == 1 {
            let normal = [self.normals.normal(stream)];
            model.draw_block(step, child, BlockNoise::new(&normal, 1, stream));
        } else {
            advance_block(model, step, child, stream);
        }
        self.turns.unroll(child[0].components_mut());
        if !stream.has_rejections() {
            return Fate::Sound;
        }
        if stream.take_rejections().any_rejected() { Fate::Invalid } else { Fate::Discarded }
    }

    /// Draws the children in `span`, and lists those that went wrong by their place in it.
    fn draw_children(
        &mut self,
        cloud: &Cloud,
        span: Span<usize>,
        first_parent: usize,
    ) -> Vec<(usize, Fate)> {
        let mut mishaps = Vec::new();
        if self.may_move_together {
            let at_the_start = self.block.stream.clone();
            if self.draw_moving_together(cloud, span.clone(), first_parent) {
                return mishaps;
            }
            *self.block.stream = at_the_start;
            self.may_move_together = false;
        }
        for (index, particle) in span.enumerate() {
            let fate = self.draw_child(cloud, particle, first_parent + index);
            if fate != Fate::Sound {
                mishaps.push((index, fate));
            }
        }
        mishaps
    }

    /// The same draws, with those from the prior made in one call. Says whether that was right, which it is
    /// if the model took only its normals and had nothing to say of them.
    fn draw_moving_together(
        &mut self,
        cloud: &Cloud,
        span: Span<usize>,
        first_parent: usize,
    ) -> bool {
        let Self { model, step, .. } = *self;
        let stream = &mut *self.block.stream;
        let parents = &self.parents[first_parent..][..span.len()];
        let children = &mut self.block.states[span];
        let each = model.normals_per_particle(step, &parents[0]);
        let mut movers = Vec::new();
        let mut drawn = Vec::new();
        for (index, child) in children.iter_mut().enumerate() {
            if stream.uniform() >= self.safety.defensive {
                cloud.draw(child.components_mut(), || self.normals.normal(stream));
                continue;
            }
            movers.push(index);
            match each {
                1 => drawn.push(self.normals.normal(stream)),
                _ => drawn.extend_from_slice(&stream.normals(each)),
            }
        }

        let mut spare = trial_stream(step.index);
        for (number, movers) in movers.chunks(BLOCK).enumerate() {
            let mut moved: Vec<M::State> =
                movers.iter().map(|&index| parents[index].clone()).collect();
            let own = &drawn[number * BLOCK * each..][..movers.len() * each];
            let normals: Vec<f64> =
                (0..each).flat_map(|k| own[k..].iter().step_by(each).copied()).collect();
            model.draw_block(step, &mut moved, BlockNoise::new(&normals, movers.len(), &mut spare));
            for (&index, child) in movers.iter().zip(moved) {
                children[index] = child;
                self.turns.unroll(children[index].components_mut());
            }
        }
        !(spare.is_used() || spare.has_rejections() || spare.take_marks().any_angle())
    }

    /// A state outside the support has no weight, but would still be moved at the next row.
    #[cold]
    fn replace_child(&mut self, particle: usize, parent: usize) {
        let child = &mut self.block.states[particle..=particle];
        child[0].clone_from(&self.parents[parent]);
        advance_block(self.model, self.step, child, self.block.stream);
        self.block.stream.take_rejections();
    }

    /// Draws and weighs one particle. Its log-weight is left for the caller to write.
    #[inline(always)]
    pub fn draw_one(&mut self, cloud: &Cloud, particle: usize, room: &mut [f64]) -> SplitWeight {
        let Self { model, step, observation, .. } = *self;
        let fate = self.draw_child(cloud, particle, particle);
        let child = &self.block.states[particle..=particle];
        let mut likelihood = [0.0];
        let mut prior = [0.0];
        model.weigh_block(step, child, observation, &mut likelihood);
        model.weigh_pairs(step, &self.parents[particle..=particle], child, &mut prior);
        if fate == Fate::Discarded || !self.turns.contain(child[0].components()) {
            prior = [f64::NEG_INFINITY];
        }
        let of_cloud = cloud.log_density(child[0].components(), room);
        let mut weight = self.mixture.weight(prior[0], likelihood[0], of_cloud);
        if fate == Fate::Invalid {
            weight.log_part = f64::NAN;
        }
        if prior == [f64::NEG_INFINITY] {
            self.replace_child(particle, particle);
        }
        weight
    }

    /// Draws and weighs the particles in `span`, for the parents from `first_parent` on.
    pub fn draw(&mut self, cloud: &Cloud, span: Span<usize>, first_parent: usize) {
        let Self { model, step, observation, mixture, .. } = *self;
        let mishaps = self.draw_children(cloud, span.clone(), first_parent);

        let children = &self.block.states[span.clone()];
        let mut priors = Scratch::for_all(span.len(), &0.0);
        let log_weights = &mut self.block.log_weights[span.clone()];
        model.weigh_pairs(step, &self.parents[first_parent..][..span.len()], children, &mut priors);
        for (prior, child) in priors.iter_mut().zip(children) {
            if !self.turns.contain(child.components()) {
                *prior = f64::NEG_INFINITY;
            }
        }
        for &(index, _) in mishaps.iter().filter(|(_, fate)| *fate == Fate::Discarded) {
            priors[index] = f64::NEG_INFINITY;
        }
        model.weigh_block(step, children, observation, log_weights);
        let mut of_cloud = Scratch::for_all(span.len(), &0.0);
        let mut room = children[0].clone();
        for (out, child) in of_cloud.iter_mut().zip(children) {
            *out = cloud.log_density(child.components(), room.components_mut());
        }
        mixture.weigh_all(&priors, &of_cloud, log_weights);
        for &(index, _) in mishaps.iter().filter(|(_, fate)| *fate == Fate::Invalid) {
            log_weights[index] = f64::NAN;
        }
        for (index, _) in
            priors.iter().enumerate().filter(|(_, prior)| **prior == f64::NEG_INFINITY)
        {
            self.replace_child(span.start + index, first_parent + index);
        }
    }

    /// What a particle inherits.
    #[inline]
    pub fn parent_log_weight(&self, particle: usize) -> f64 {
        self.block.parent_log_weights.get(particle).copied().unwrap_or(0.0)
    }
}

fn copy_of<X: Clone>(states: &[X]) -> Option<Scratch<X>> {
    let mut copy = Scratch::for_all(states.len(), states.first()?);
    copy.clone_from_slice(states);
    Some(copy)
}

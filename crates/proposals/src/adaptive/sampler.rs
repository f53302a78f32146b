//! Drawing and weighing particles from the normal distribution being learnt.

use std::ops::Range as Span;

use corpuscle_core::distributions::{Density, MultivariateNormal};
use corpuscle_core::internal::advance_block;
use corpuscle_core::math::{ln, log_sum_exp};
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{
    Covariance, Error, Particles, Range, Result, Step, TransitionDensity, Vector, Weights,
};

use super::turns::Turns;
use crate::Block;
use crate::defence::trial_stream;
use crate::guide::weight;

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

/// The normal distribution being learnt.
pub(super) struct Cloud<X> {
    pub mean: X,
    pub covariance: Covariance,
}

/// Takes a new covariance, unless it has collapsed.
pub(super) fn reshape(covariance: &mut Covariance, matrix: DMatrix<f64>) {
    if let Ok(new) = Covariance::from_computed(matrix)
        && !new.is_singular()
    {
        *covariance = new;
    }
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
    parents: Vec<M::State>,
    pub block: Block<'a, M::State>,
    safety: Safety,
    turns: Turns,
}

impl<'a, M: TransitionDensity<State: Vector>> Sampler<'a, M> {
    pub fn new(
        model: &'a M,
        step: Step<'a, M::Input>,
        observation: &'a M::Observation,
        block: Block<'a, M::State>,
        safety: Safety,
    ) -> Self {
        let parents = block.states.to_vec();
        Self { model, step, observation, parents, block, safety, turns: Turns::default() }
    }

    /// The starting cloud. `None` means that the step has been finished from the prior instead,
    /// because the move is singular and no smooth draw could hit it.
    pub fn start(&mut self) -> Result<Option<Cloud<M::State>>> {
        let Self { model, step, .. } = *self;
        if self.parents.is_empty() {
            return Ok(None);
        }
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
        let pilot = self.pilot()?;
        let mean = pilot.mean()?;
        let size = mean.components().len();
        let spread = self.safety.starting_sd.map_or(1.0, |sd| sd * sd);
        let mut cloud = Cloud { mean, covariance: Covariance::diagonal(&vec![spread; size])? };
        if self.safety.starting_sd.is_none() {
            reshape(&mut cloud.covariance, widened(pilot.covariance()?, pilot.weights().ess()));
        }
        Ok(Some(cloud))
    }

    /// The particles that the first cloud is fitted to, with their angles found and unrolled.
    fn pilot(&mut self) -> Result<Particles<M::State>> {
        let Self { model, step, .. } = *self;
        let mut log_weights = match self.block.parent_log_weights {
            [] => vec![0.0; self.parents.len()],
            log_weights => log_weights.to_vec(),
        };
        let mut pilot = self.parents.clone();
        if step.index == 0 || self.safety.starting_sd.is_none() {
            advance_block(model, step, &mut pilot, self.block.stream);
            self.block.stream.take_rejections();
        }
        // What cannot be moved is for the real draws to report.
        let is_lost = |state: &M::State| state.components().iter().any(|x| !x.is_finite());
        for (log_weight, _) in log_weights.iter_mut().zip(&pilot).filter(|pair| is_lost(pair.1)) {
            *log_weight = f64::NEG_INFINITY;
        }
        let all_lost = Error::BadWeight { step: None, particle: 0, value: f64::NAN };
        let weights = Weights::from_log(&log_weights).map_err(|_| all_lost)?;

        let by_weight = |a: &usize, b: &usize| log_weights[*a].total_cmp(&log_weights[*b]);
        let parent = &self.parents[(0..pilot.len()).max_by(by_weight).unwrap_or(0)];
        let mut child = [parent.clone()];
        advance_block(model, step, &mut child, &mut trial_stream(step.index));
        self.turns = Turns::find(model, step, (parent, &child[0]), &pilot, &weights.normalised());
        for state in &mut pilot {
            self.turns.unroll(state.components_mut());
        }
        Particles::new(pilot, weights)
    }

    /// Ends the step, once the last particle has been drawn and learnt from.
    pub fn finish(&mut self) {
        for state in self.block.states.iter_mut() {
            self.turns.wrap(state.components_mut());
        }
    }

    /// Draws and weighs the particles in `span`, for the parents from `first_parent` on.
    pub fn draw(&mut self, cloud: &Cloud<M::State>, span: Span<usize>, first_parent: usize) {
        let Self { model, step, observation, .. } = *self;
        let normal = MultivariateNormal::new(cloud.mean.clone(), &cloud.covariance);
        let share = self.safety.defensive;
        let stream = &mut *self.block.stream;
        let parents = &self.parents[first_parent..][..span.len()];
        let children = &mut self.block.states[span.clone()];
        let mut invalid = Vec::new();
        let mut discarded = Vec::new();
        for (index, (child, parent)) in children.iter_mut().zip(parents).enumerate() {
            if stream.uniform() < share {
                child.clone_from(parent);
                advance_block(model, step, std::slice::from_mut(child), stream);
                self.turns.unroll(child.components_mut());
                let marks = stream.take_rejections();
                if marks.any_rejected() {
                    invalid.push(index);
                } else if marks.any_discarded() {
                    discarded.push(index);
                }
            } else {
                *child = normal.draw(&mut stream.noise());
            }
        }
        let mut priors = corpuscle_core::Scratch::new(span.len(), &0.0);
        let log_weights = &mut self.block.log_weights[span];
        model.weigh_pairs(step, parents, children, &mut priors);
        for (prior, child) in priors.iter_mut().zip(&*children) {
            if !self.turns.contain(child.components()) {
                *prior = f64::NEG_INFINITY;
            }
        }
        for index in discarded {
            priors[index] = f64::NEG_INFINITY;
        }
        model.weigh_block(step, children, observation, log_weights);
        let log_share = ln(share);
        let log_rest = ln(1.0 - share);
        for ((out, child), &prior) in log_weights.iter_mut().zip(&*children).zip(&*priors) {
            let proposed = log_sum_exp(&[log_share + prior, log_rest + normal.log_density(child)]);
            *out = weight(prior, *out, proposed);
        }
        for index in invalid {
            log_weights[index] = f64::NAN;
        }
        // A state outside the support has no weight, but would still be moved at the next row.
        for ((child, parent), &prior) in children.iter_mut().zip(parents).zip(&*priors) {
            if prior == f64::NEG_INFINITY {
                child.clone_from(parent);
                advance_block(model, step, std::slice::from_mut(child), stream);
                stream.take_rejections();
            }
        }
    }

    /// A drawn particle's log-weight, its parent's included.
    pub fn full_log_weight(&self, particle: usize) -> f64 {
        self.block.log_weights[particle]
            + self.block.parent_log_weights.get(particle).unwrap_or(&0.0)
    }
}

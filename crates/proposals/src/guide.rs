//! A user's own proposal, in scalar code.

use corpuscle_core::distributions::Density;
use corpuscle_core::internal::for_each_noise;
use corpuscle_core::{BlockNoise, Model, Result, Scratch, Step, vectorise};

use crate::{Block, Proposal};

/// A proposal stated as a distribution. Wrap it in [`Guided`], which works out the weights.
///
/// ```
/// # use corpuscle_proposals::distributions::{Density, Normal};
/// # use corpuscle_proposals::{Guide, Model, Step};
/// /// Aims halfway between the parent and the observation.
/// struct Halfway;
///
/// impl<M: Model<State = f64, Observation = f64, Input = ()>> Guide<M> for Halfway {
///     fn guide(&self, _: &M, _: Step, parent: Option<&f64>, y: &f64) -> impl Density<f64> {
///         Normal::new((parent.unwrap_or(y) + y) / 2.0, 1.0)
///     }
/// }
/// ```
pub trait Guide<M: Model>: Send + Sync {
    /// Where to draw the state from. `parent` is `None` at row 0.
    fn guide(
        &self,
        model: &M,
        step: Step<'_, M::Input>,
        parent: Option<&M::State>,
        observation: &M::Observation,
    ) -> impl Density<M::State>;
}

/// The proposal that a [`Guide`] describes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Guided<G>(pub G);

impl<M: Model, G: Guide<M>> Proposal<M> for Guided<G> {
    fn propose(
        &self,
        model: &M,
        step: Step<'_, M::Input>,
        y: &M::Observation,
        block: Block<'_, M::State>,
    ) -> Result<()> {
        let Block { states, log_weights, stream, .. } = block;
        let Some(first) = states.first() else { return Ok(()) };
        let count = states.len();
        let mut parents = Scratch::new(count, first);
        parents.clone_from_slice(states);
        let parents = &*parents;
        let guide = |parent| self.0.guide(model, step, parent, y);
        let explained = |child: &M::State| model.observation(step, child).log_density(y);
        if step.index == 0 {
            let guide = guide(None);
            let initial = model.initial(step);
            for (child, out) in states.iter_mut().zip(log_weights) {
                *child = guide.draw(&mut stream.noise());
                *out =
                    weight(initial.log_density(child), explained(child), guide.log_density(child));
                if *out == f64::NEG_INFINITY {
                    *child = initial.draw(&mut stream.noise());
                }
            }
            return Ok(());
        }
        let normals = stream.normals(count * guide(parents.first()).normals());
        let noise = BlockNoise::new(&normals, count, stream);
        vectorise!(states => {
            let normals = self.0.guide(model, step, Some(&parents[0]), y).normals();
            for_each_noise(states, noise, normals, #[inline(always)] |state, noise| {
                let child = self.0.guide(model, step, Some(state), y).draw(noise);
                *state = child;
            });
        });
        vectorise!(log_weights => {
            for ((out, parent), child) in log_weights.iter_mut().zip(parents).zip(&*states) {
                let prior = model.transition(step, parent).log_density(child);
                let likelihood = model.observation(step, child).log_density(y);
                let proposed = self.0.guide(model, step, Some(parent), y).log_density(child);
                                *out = weight(prior, likelihood, proposed);
            }
        });
        // A state outside the support has no weight, but would still be moved at the next row.
        if log_weights.iter().fold(false, |any, weight| any | (*weight == f64::NEG_INFINITY)) {
            for index in (0..count).filter(|&index| log_weights[index] == f64::NEG_INFINITY) {
                states[index] = model.transition(step, &parents[index]).draw(&mut stream.noise());
            }
        }
        Ok(())
    }
}

/// A child outside the transition's support has no weight, even if its likelihood is undefined.
#[inline(always)]
pub(crate) fn weight(prior: f64, likelihood: f64, proposed: f64) -> f64 {
    if prior == f64::NEG_INFINITY { prior } else { likelihood + (prior - proposed) }
}

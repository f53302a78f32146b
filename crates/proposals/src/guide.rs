//! A user's own proposal, in scalar code.

use corpuscle_core::distributions::Density;
use corpuscle_core::internal::for_each_noise;
use corpuscle_core::{
    BlockNoise, Model, Result, Scratch, Step, Stream, TransitionDensity, vectorise,
};

use crate::defence::{Defence, TRIED, spread_among, trial_stream};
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

    /// Whether a quarter of the particles are drawn from the prior, at rows where trial draws show
    /// that the guide misses part of its target. Without that it can be far worse than no guide.
    fn is_defended(&self) -> bool {
        true
    }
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
        let moves = Moves { guide: &self.0, model, step, y };
        let is_defended = self.0.is_defended() && moves.need_defence(parents);
        let defence = is_defended.then(|| Defence::new(Defence::USUAL, stream));

        if step.index == 0 {
            moves.draw_first_row(defence, states, log_weights, stream);
            return Ok(());
        }
        let normals = stream.normals(count * moves.guide(parents.first()).normals());
        let noise = BlockNoise::new(&normals, count, stream);
        vectorise!(states => {
            let normals = self.0.guide(model, step, Some(&parents[0]), y).normals();
            for_each_noise(states, noise, normals, #[inline(always)] |state, noise| {
                let child = self.0.guide(model, step, Some(state), y).draw(noise);
                *state = child;
            });
        });
        if let Some(defence) = defence {
            moves.defend(defence, parents, states, log_weights, stream);
        } else {
            vectorise!(log_weights => {
                for ((out, parent), child) in log_weights.iter_mut().zip(parents).zip(&*states) {
                    let prior = model.transition(step, parent).log_density(child);
                    let likelihood = model.observation(step, child).log_density(y);
                    let proposed = self.0.guide(model, step, Some(parent), y).log_density(child);
                    *out = weight(prior, likelihood, proposed);
                }
            });
        }
        // A state outside the support has no weight, but would still be moved at the next row.
        if log_weights.iter().fold(false, |any, weight| any | (*weight == f64::NEG_INFINITY)) {
            for index in (0..count).filter(|&index| log_weights[index] == f64::NEG_INFINITY) {
                states[index] = moves.draw_from_prior(&parents[index], stream).0;
            }
        }
        Ok(())
    }
}

/// One row's moves, a particle at a time. At row 0 the parents mean nothing.
struct Moves<'a, M: Model, G> {
    guide: &'a G,
    model: &'a M,
    step: Step<'a, M::Input>,
    y: &'a M::Observation,
}

impl<'a, M: Model, G: Guide<M>> Moves<'a, M, G> {
    fn guide<'b>(&'b self, parent: Option<&'b M::State>) -> impl Density<M::State> {
        self.guide.guide(self.model, self.step, parent.filter(|_| self.step.index > 0), self.y)
    }

    /// The draw, and whether it was valid.
    fn draw_from_prior(&self, parent: &M::State, stream: &mut Stream) -> (M::State, bool) {
        stream.checked_draw(|noise| match self.step.index {
            0 => self.model.initial(self.step).draw(noise),
            _ => self.model.transition(self.step, parent).draw(noise),
        })
    }

    fn is_unwrapped(&self, parent: &M::State, child: &M::State) -> bool {
        match self.step.index {
            0 => self.model.initial(self.step).is_unwrapped(child),
            _ => self.model.transition(self.step, parent).is_unwrapped(child),
        }
    }

    fn log_weight(&self, parent: &M::State, child: &M::State, defence: Option<Defence>) -> f64 {
        let (mut prior, prior_dimension) = match self.step.index {
            0 => measure(&self.model.initial(self.step), child),
            _ => measure(&self.model.transition(self.step, parent), child),
        };
        let (mut proposed, guide_dimension) = measure(&self.guide(Some(parent)), child);
        // A density never reaches the other's point mass. Only singular ones are sure to say so.
        if prior_dimension < guide_dimension && self.model.moves_singularly(self.step, parent) {
            proposed = f64::NEG_INFINITY;
        } else if guide_dimension < prior_dimension && self.guide(Some(parent)).is_singular() {
            prior = f64::NEG_INFINITY;
        }
        if let Some(defence) = defence {
            // An angle counts on one turn only, or the guide's draws would add to the prior's.
            if self.is_unwrapped(parent, child) {
                return f64::NEG_INFINITY;
            }
            if self.guide(Some(parent)).is_unwrapped(child) {
                proposed = f64::NEG_INFINITY;
            }
            proposed = defence.log_density(prior, proposed);
        }
        weight(prior, self.model.observation(self.step, child).log_density(self.y), proposed)
    }

    fn need_defence(&self, parents: &[M::State]) -> bool {
        let mut stream = trial_stream(self.step.index);
        let mut of_prior = [0.0; TRIED];
        let mut of_guide = [0.0; TRIED];
        for (k, parent) in spread_among(parents, TRIED).iter().enumerate() {
            let (child, _) = self.draw_from_prior(parent, &mut stream);
            let prior_wraps = stream.take_marks().any_angle();
            of_prior[k] = self.log_weight(parent, &child, None);
            let (child, _) = stream.checked_draw(|noise| self.guide(Some(parent)).draw(noise));
            let guide_wraps = stream.take_marks().any_angle();
            of_guide[k] = self.log_weight(parent, &child, None);
            // A guide that takes an angle for a plain number cannot reach across ±π.
            if (prior_wraps && !guide_wraps) || self.is_unwrapped(parent, &child) {
                return true;
            }
        }
        Defence::is_needed(&of_prior, &of_guide)
    }

    /// Draws the defence's members again from the prior, and weighs all the children.
    fn defend(
        &self,
        defence: Defence,
        parents: &[M::State],
        children: &mut [M::State],
        log_weights: &mut [f64],
        stream: &mut Stream,
    ) {
        let mut members = defence.members(children.len()).peekable();
        for (index, (child, out)) in children.iter_mut().zip(log_weights).enumerate() {
            let mut valid = true;
            if members.next_if_eq(&index).is_some() {
                (*child, valid) = self.draw_from_prior(&parents[index], stream);
            }
            *out = if valid {
                self.log_weight(&parents[index], child, Some(defence))
            } else {
                f64::NAN
            };
        }
    }

    fn draw_first_row(
        &self,
        defence: Option<Defence>,
        states: &mut [M::State],
        log_weights: &mut [f64],
        stream: &mut Stream,
    ) {
        let blanks = states.to_vec();
        for (child, out) in states.iter_mut().zip(&mut *log_weights) {
            *child = self.guide(None).draw(&mut stream.noise());
            *out = self.log_weight(&blanks[0], child, None);
            if *out == f64::NEG_INFINITY && defence.is_none() {
                *child = self.draw_from_prior(&blanks[0], stream).0;
            }
        }
        if let Some(defence) = defence {
            self.defend(defence, &blanks, states, log_weights, stream);
        }
    }
}

fn measure<X>(density: &impl Density<X>, value: &X) -> (f64, usize) {
    (density.log_density(value), density.dimension_at(value))
}

/// A child outside the transition's support has no weight, even if its likelihood is undefined.
#[inline(always)]
pub(crate) fn weight(prior: f64, likelihood: f64, proposed: f64) -> f64 {
    if prior == f64::NEG_INFINITY { prior } else { likelihood + (prior - proposed) }
}

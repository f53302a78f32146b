//! Models at the level of blocks of particles, which is what the algorithms call.

use super::varied::Varied;
use super::{Model, Simulator};
use crate::distributions::Density;
use crate::random::for_each_noise;
use crate::{BlockNoise, Error, Purpose, Result, Step, Stream, vectorise};

/// A model that moves and weighs a block of particles at a time.
///
/// Every [`Model`] and [`Simulator`] is one. Implement it directly to share work between
/// particles, or to call an interpreter or another language once a block. Blocks are never empty.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a state-space model",
    note = "implement `Model` for it, or `Simulator` if the transition can only be simulated",
    note = "pass a model by value; clone it to use it again"
)]
pub trait BlockModel: Send + Sync {
    /// The hidden state.
    type State: Clone + Send + Sync + 'static;
    /// What is measured at each step.
    type Observation: Clone + Send + Sync + 'static;
    /// What else is known at each step; `()` for nothing.
    type Input: Clone + Send + Sync + 'static;

    /// Any state of the right shape, to fill buffers with.
    fn blank(&self, step: Step<'_, Self::Input>) -> Self::State;

    /// How many normals to draw ahead for each particle of the block that starts with `first`.
    fn normals_per_particle(&self, step: Step<'_, Self::Input>, first: &Self::State) -> usize;

    /// Replaces each state with a draw for `step`: from the initial distribution at row 0, and
    /// from the transition after that.
    fn draw_block(
        &self,
        step: Step<'_, Self::Input>,
        states: &mut [Self::State],
        noise: BlockNoise<'_>,
    );

    /// Writes the observation's log-density given each state.
    fn weigh_block(
        &self,
        step: Step<'_, Self::Input>,
        states: &[Self::State],
        observation: &Self::Observation,
        log_likelihoods: &mut [f64],
    );

    /// Whether a filter is to give it all the particles as one block. That suits a model in another language, where
    /// each call is dear.
    fn moves_all_at_once(&self) -> bool {
        false
    }

    /// Refuses an observation of the wrong size. A filter asks only once a step has failed.
    fn check_observation(
        &self,
        _step: Step<'_, Self::Input>,
        _state: &Self::State,
        _observation: &Self::Observation,
    ) -> Result<()> {
        Ok(())
    }

    /// Whether this state gives some observations a point mass.
    fn observes_singularly(&self, _step: Step<'_, Self::Input>, _state: &Self::State) -> bool {
        false
    }

    /// The [dimension](Density::dimension_at) of the observation's density. Where some states
    /// observe singularly, only those with the least keep their weight.
    fn observation_dimension(
        &self,
        _step: Step<'_, Self::Input>,
        _state: &Self::State,
        _observation: &Self::Observation,
    ) -> usize {
        0
    }

    /// Says where a step went wrong, once it has failed with a [numerical](Error::is_numerical)
    /// `error`. Moving the failed block's `parents` with a copy of `stream` repeats its draws.
    fn explain(
        &self,
        _step: Step<'_, Self::Input>,
        _parents: &[Self::State],
        _observation: Option<&Self::Observation>,
        _stream: &Stream,
        _error: &Error,
    ) -> Option<String> {
        None
    }

    /// The bytes that a state keeps elsewhere, if it is of a type that may. Without it, memory limits
    /// count a number for each normal that moves the state.
    fn owned_bytes(&self) -> Option<usize> {
        None
    }

    /// The model for particles that each have their own values of the parameters at these positions, if it
    /// has a faster way than to be made anew for each.
    #[doc(hidden)]
    fn varied(&self, _parameters: &[usize]) -> Option<BoxedVaried<'_, Self>> {
        None
    }
}

#[doc(hidden)]
pub type BoxedVaried<'a, M> = Box<
    dyn Varied<<M as BlockModel>::State, <M as BlockModel>::Observation, <M as BlockModel>::Input>
        + 'a,
>;

fn check_size(step: usize, wrong_size: Option<(usize, usize)>) -> Result<()> {
    let Some((found, wanted)) = wrong_size else { return Ok(()) };
    let name = format!("step {step}: the observation");
    Err(Error::invalid(name, format!("has {found} components, not {wanted}")))
}

/// Draws the noise that a block needs, and moves the block by the model's own dynamics.
pub fn advance_block<M: BlockModel>(
    model: &M,
    step: Step<'_, M::Input>,
    states: &mut [M::State],
    stream: &mut Stream,
) {
    let Some(first) = states.first() else { return };
    let count = states.len();
    let normals = stream.normals(count * model.normals_per_particle(step, first));
    model.draw_block(step, states, BlockNoise::new(&normals, count, stream));
}

#[diagnostic::do_not_recommend]
impl<M: Simulator> BlockModel for M {
    type State = M::State;
    type Observation = M::Observation;
    type Input = M::Input;

    fn blank(&self, step: Step<'_, M::Input>) -> M::State {
        self.draw_initial(step, &mut Stream::new(0, Purpose::Move, 0, 0).noise())
    }

    fn normals_per_particle(&self, step: Step<'_, M::Input>, first: &M::State) -> usize {
        self.normals(step, (step.index > 0).then_some(first))
    }

    fn draw_block(&self, step: Step<'_, M::Input>, states: &mut [M::State], noise: BlockNoise<'_>) {
        if step.index == 0 {
            let count = self.normals(step, None);
            return for_each_noise(states, noise, count, |x, noise| {
                *x = self.draw_initial(step, noise)
            });
        }
        vectorise!(states => {
            // Asked again here, where it is a constant that the compiler can unroll by.
            let Some(first) = states.first() else { return };
            let count = self.normals(step, Some(first));
            for_each_noise(states, noise, count, #[inline(always)] |state, noise| {
                *state = self.draw_transition(step, state, noise);
            });
        });
    }

    fn weigh_block(
        &self,
        step: Step<'_, M::Input>,
        states: &[M::State],
        observation: &M::Observation,
        out: &mut [f64],
    ) {
        vectorise!(out => {
            crate::simd::map_twice(out, states, #[inline(always)] |state| self.observe(step, state).log_density(observation));
        });
    }

    fn check_observation(
        &self,
        step: Step<'_, M::Input>,
        state: &M::State,
        observation: &M::Observation,
    ) -> Result<()> {
        check_size(step.index, self.observe(step, state).wrong_size(observation))
    }

    fn observes_singularly(&self, step: Step<'_, M::Input>, state: &M::State) -> bool {
        self.observe(step, state).is_singular()
    }

    fn observation_dimension(
        &self,
        step: Step<'_, M::Input>,
        state: &M::State,
        observation: &M::Observation,
    ) -> usize {
        self.observe(step, state).dimension_at(observation)
    }
}

/// A model whose transition density can be evaluated. Every [`Model`] is one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no transition density, which this method needs",
    label = "needs the density of a move from one state to the next",
    note = "implement `Model` in place of `Simulator`, if the density is known",
    note = "otherwise use the bootstrap filter, and smooth with `AncestryTree` or `FixedLag`"
)]
pub trait TransitionDensity: BlockModel {
    /// Writes the log-density of each child given the parent at the same position. At row 0 it
    /// is the initial density, and the parents mean nothing.
    fn weigh_pairs(
        &self,
        step: Step<'_, Self::Input>,
        parents: &[Self::State],
        children: &[Self::State],
        log_densities: &mut [f64],
    );

    /// Writes the log-density of one child given each parent, at a row after 0.
    fn weigh_parents(
        &self,
        step: Step<'_, Self::Input>,
        parents: &[Self::State],
        child: &Self::State,
        log_densities: &mut [f64],
    ) {
        self.weigh_pairs(step, parents, &vec![child.clone(); parents.len()], log_densities);
    }

    /// Whether the move into `step` is confined to a point or a subspace.
    fn moves_singularly(&self, _step: Step<'_, Self::Input>, _parent: &Self::State) -> bool {
        false
    }

    /// For a singular move, the [dimension](Density::dimension_at) of the child's density. It
    /// matters where that differs between parents, as when a state may stay exactly where it was.
    fn move_dimension(
        &self,
        _step: Step<'_, Self::Input>,
        _parent: &Self::State,
        _child: &Self::State,
    ) -> usize {
        0
    }
}

#[diagnostic::do_not_recommend]
impl<M: Model> TransitionDensity for M {
    fn weigh_pairs(
        &self,
        step: Step<'_, M::Input>,
        parents: &[M::State],
        children: &[M::State],
        out: &mut [f64],
    ) {
        if step.index == 0 {
            let initial = self.initial(step);
            for (out, child) in out.iter_mut().zip(children) {
                *out = initial.log_density(child);
            }
            return;
        }
        vectorise!(out => {
            for ((out, parent), child) in out.iter_mut().zip(parents).zip(children) {
                *out = self.transition(step, parent).log_density(child);
            }
        });
    }

    fn weigh_parents(
        &self,
        step: Step<'_, M::Input>,
        parents: &[M::State],
        child: &M::State,
        out: &mut [f64],
    ) {
        vectorise!(out => {
            for (out, parent) in out.iter_mut().zip(parents) {
                *out = self.transition(step, parent).log_density(child);
            }
        });
    }

    fn moves_singularly(&self, step: Step<'_, M::Input>, parent: &M::State) -> bool {
        match step.index {
            0 => self.initial(step).is_singular(),
            _ => self.transition(step, parent).is_singular(),
        }
    }

    fn move_dimension(
        &self,
        step: Step<'_, M::Input>,
        parent: &M::State,
        child: &M::State,
    ) -> usize {
        self.transition(step, parent).dimension_at(child)
    }
}

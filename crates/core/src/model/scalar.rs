//! Models stated for one particle at a time.

use crate::distributions::Density;
use crate::{Noise, Step};

/// A state-space model, stated as three distributions in scalar code.
///
/// Simulation and every filter, smoother and estimator work from this one definition. The
/// methods inline into a loop over particles, which the compiler vectorises: mark long ones
/// `#[inline]`, and use [`math::exp`](crate::math::exp) and [`math::ln`](crate::math::ln).
pub trait Model: Send + Sync {
    /// The hidden state: a number, a vector, or your own type.
    type State: Clone + Send + Sync + 'static;
    /// What is measured at each step.
    type Observation: Clone + Send + Sync + 'static;
    /// What else is known at each step, such as a control or a covariate; `()` for nothing.
    type Input: Clone + Send + Sync + 'static;

    /// The state at row 0.
    fn initial(&self, step: Step<'_, Self::Input>) -> impl Density<Self::State>;

    /// The state at `step`, given the state one row earlier.
    fn transition(
        &self,
        step: Step<'_, Self::Input>,
        previous: &Self::State,
    ) -> impl Density<Self::State>;

    /// The observation at `step`, given the state.
    fn observation(
        &self,
        step: Step<'_, Self::Input>,
        state: &Self::State,
    ) -> impl Density<Self::Observation>;
}

/// A model whose state can be simulated, though it may have no transition density.
///
/// That is enough for the bootstrap and auxiliary filters, ancestry and fixed-lag smoothing,
/// maximum likelihood and PMMH.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be simulated",
    note = "implement `Model` or `Simulator` for it"
)]
pub trait Simulator: Send + Sync {
    /// The hidden state.
    type State: Clone + Send + Sync + 'static;
    /// What is measured at each step.
    type Observation: Clone + Send + Sync + 'static;
    /// What else is known at each step; `()` for nothing.
    type Input: Clone + Send + Sync + 'static;

    /// Draws the state at row 0.
    fn draw_initial(&self, step: Step<'_, Self::Input>, noise: &mut Noise<'_>) -> Self::State;

    /// Draws the state at `step`, given the state one row earlier.
    fn draw_transition(
        &self,
        step: Step<'_, Self::Input>,
        previous: &Self::State,
        noise: &mut Noise<'_>,
    ) -> Self::State;

    /// The distribution of the observation at `step`, given the state.
    fn observe(
        &self,
        step: Step<'_, Self::Input>,
        state: &Self::State,
    ) -> impl Density<Self::Observation>;

    /// How many of a draw's calls to [`Noise::normal`] to serve from a vectorised batch. It is
    /// asked for one particle of each block; `previous` is `None` at row 0.
    #[inline(always)]
    fn normals(&self, _step: Step<'_, Self::Input>, _previous: Option<&Self::State>) -> usize {
        0
    }
}

#[diagnostic::do_not_recommend]
impl<M: Model> Simulator for M {
    type State = M::State;
    type Observation = M::Observation;
    type Input = M::Input;

    #[inline(always)]
    fn draw_initial(&self, step: Step<'_, M::Input>, noise: &mut Noise<'_>) -> M::State {
        self.initial(step).draw(noise)
    }

    #[inline(always)]
    fn draw_transition(
        &self,
        step: Step<'_, M::Input>,
        previous: &M::State,
        noise: &mut Noise<'_>,
    ) -> M::State {
        self.transition(step, previous).draw(noise)
    }

    #[inline(always)]
    fn observe(&self, step: Step<'_, M::Input>, state: &M::State) -> impl Density<M::Observation> {
        self.observation(step, state)
    }

    #[inline(always)]
    fn normals(&self, step: Step<'_, M::Input>, previous: Option<&M::State>) -> usize {
        match previous {
            Some(previous) => self.transition(step, previous).normals(),
            None => self.initial(step).normals(),
        }
    }
}

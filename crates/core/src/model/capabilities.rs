//! What a model may state beyond its three distributions, to open up further methods.

use super::{BlockModel, Model};
use crate::distributions::{Density, Gaussian};
use crate::{Noise, Result, Step, Vector, math};

/// A model whose initial state and transition are normal, with any mean.
///
/// With [`GaussianObservation`] it allows the extended and unscented Kalman filters. To state
/// each distribution once, have the [`Model`] methods call these.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not say that its transition is normal",
    note = "implement `GaussianTransition`, or use the `Laplace` proposal, which needs nothing"
)]
pub trait GaussianTransition: BlockModel<State: Vector> {
    /// The state at row 0.
    fn gaussian_initial(&self, step: Step<'_, Self::Input>) -> impl Gaussian<Self::State>;

    /// The state at `step`, given the state one row earlier.
    fn gaussian_transition(
        &self,
        step: Step<'_, Self::Input>,
        previous: &Self::State,
    ) -> impl Gaussian<Self::State>;

    /// The Jacobian of the transition's mean at `previous`, times `direction`. With `None` it is
    /// derived by finite differences.
    #[inline(always)]
    fn transition_slope(
        &self,
        _step: Step<'_, Self::Input>,
        _previous: &Self::State,
        _direction: &Self::State,
    ) -> Option<Self::State> {
        None
    }
}

/// A model whose observation is a function of the state plus normal noise.
///
/// It allows the linearised and unscented proposals.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not say that its observation is normal",
    note = "implement `GaussianObservation`, or use the `Laplace` proposal, which needs nothing"
)]
pub trait GaussianObservation: BlockModel<State: Vector, Observation: Vector> {
    /// The observation at `step`, given the state.
    fn gaussian_observation(
        &self,
        step: Step<'_, Self::Input>,
        state: &Self::State,
    ) -> impl Gaussian<Self::Observation>;

    /// The Jacobian of the observation's mean at `state`, times `direction`. With `None` it is
    /// derived by finite differences.
    #[inline(always)]
    fn observation_slope(
        &self,
        _step: Step<'_, Self::Input>,
        _state: &Self::State,
        _direction: &Self::State,
    ) -> Option<Self::Observation> {
        None
    }
}

/// Says that the observation's mean is linear in the state, and its noise independent of it.
///
/// With a normal transition, the optimal proposal is then known.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not say that its observation is linear, so no optimal proposal is known",
    note = "if it is, add `impl LinearObservation for {Self} {{}}`; if not, use `Linearised`"
)]
pub trait LinearObservation: GaussianObservation {}

/// A model whose states are 0, 1, …, `states() − 1`: a hidden Markov model.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not say how many states it has",
    note = "implement `FiniteState` for a `Model` whose `State` is `usize`"
)]
pub trait FiniteState: Model<State = usize> {
    /// The number of states.
    fn states(&self) -> usize;

    /// The states that can follow `previous`, each with its probability. Override this when
    /// they are few.
    fn successors(
        &self,
        step: Step<'_, Self::Input>,
        previous: &usize,
    ) -> impl Iterator<Item = (usize, f64)> {
        let transition = self.transition(step, previous);
        (0..self.states()).map(move |next| (next, math::exp(transition.log_density(&next))))
    }

    /// Whether the successors are the same at every row, whatever the input. A smoother may then
    /// ask for them only once.
    fn has_fixed_successors(&self) -> bool {
        false
    }
}

/// A sum over a hidden path, with one term for each step: Σ h(xₜ₋₁, xₜ, yₜ).
pub trait Additive<M: BlockModel>: Send + Sync {
    /// The number of sums.
    fn size(&self) -> usize;

    /// Writes one step's term of each sum. `terms` starts as zeros; `previous` is `None` at
    /// row 0, and `observation` in a gap.
    fn terms(
        &self,
        step: Step<'_, M::Input>,
        previous: Option<&M::State>,
        state: &M::State,
        observation: Option<&M::Observation>,
        terms: &mut [f64],
    );
}

/// A model that EM can fit: given the hidden path, its likelihood depends only on some sums.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not give the sums that EM needs",
    note = "implement `SufficientStatistics`, or fit with the default method, which needs none"
)]
pub trait SufficientStatistics: BlockModel + Sized {
    /// The sums.
    fn statistics(&self) -> impl Additive<Self> + 'static;

    /// The model that maximises the expected log-likelihood, given the smoothed `sums`.
    /// `free` says of each parameter, in order, whether it may change.
    fn maximise(&self, sums: &[f64], free: &[bool]) -> Result<Self>;
}

/// A model with unknown parameters that can be drawn given the hidden path, as Clapp and
/// Godsill's smoothers need.
pub trait UnknownParameters: Send + Sync {
    /// The hidden state.
    type State: Clone + Send + Sync + 'static;
    /// What is measured at each step.
    type Observation: Clone + Send + Sync + 'static;
    /// What the parameters' posterior needs to know of a path and its observations.
    type Statistics: Clone + Send + Sync + 'static;
    /// The model once its parameters are known: a [`FiniteState`] or a
    /// [`LinearModel`](crate::LinearModel), without inputs.
    type Given;

    /// The statistics before any row.
    fn prior(&self) -> Self::Statistics;

    /// Adds one row to the statistics. `previous` is `None` at row 0, and `observation` in a gap.
    fn absorb(
        &self,
        statistics: &mut Self::Statistics,
        previous: Option<&Self::State>,
        state: &Self::State,
        observation: Option<&Self::Observation>,
    );

    /// Adds each of some consecutive states with its row, which a model may do more quickly at once.
    fn absorb_path(
        &self,
        statistics: &mut Self::Statistics,
        previous: Option<&Self::State>,
        path: &[Self::State],
        rows: &[Option<Self::Observation>],
    ) {
        let mut previous = previous;
        for (state, row) in path.iter().zip(rows) {
            self.absorb(statistics, previous, state, row.as_ref());
            previous = Some(state);
        }
    }

    /// The model at parameters drawn from their posterior.
    fn draw_model(
        &self,
        statistics: &Self::Statistics,
        noise: &mut Noise<'_>,
    ) -> Result<Self::Given>;
}

/// A model whose unknown parameters can be integrated out, as sequential imputations need.
pub trait Marginalised: UnknownParameters {
    /// Draws the next state given the path so far and the new observation, and returns it with
    /// the observation's log-density given that path (0 in a gap).
    fn impute(
        &self,
        statistics: &Self::Statistics,
        previous: Option<&Self::State>,
        observation: Option<&Self::Observation>,
        noise: &mut Noise<'_>,
    ) -> (Self::State, f64);
}

//! Choosing among Clapp and Godsill's methods.

use corpuscle_core::{FiniteState, LinearModel, Marginalised, Model, UnknownParameters, Vector};
use corpuscle_filters::Settings;

use super::moves::{LagMethod, Toolkit};
use super::{Gibbs, stretch, trellis};

/// Describes a [`LaggedSmoother`](crate::LaggedSmoother). By default it uses the smoothing density
/// with a lag of 15, decides as soon as a state is settled, and starts from the prior.
#[derive(Clone)]
#[must_use]
pub struct LaggedBuilder<M: UnknownParameters> {
    pub(super) toolkit: Toolkit<M>,
    pub(super) settings: Settings,
    pub(super) method: LagMethod,
    pub(super) lag: usize,
    /// `None` decides at the end.
    pub(super) delay: Option<usize>,
    pub(super) gibbs: Option<Gibbs>,
}

impl<M: UnknownParameters> LaggedBuilder<M> {
    /// For a model with finitely many states once its parameters are known.
    pub fn finite(model: M, settings: impl Into<Settings>) -> Self
    where
        M: UnknownParameters<State = usize>,
        M::Given: FiniteState + Model<Observation = M::Observation, Input = ()>,
    {
        let toolkit = Toolkit {
            model,
            solve: trellis::solve,
            explain: stretch::explain_finite,
            impute: None,
        };
        Self::new(toolkit, settings.into())
    }

    /// For a model that is linear Gaussian once its parameters are known.
    pub fn linear(model: M, settings: impl Into<Settings>) -> Self
    where
        M::State: Vector,
        M::Given: LinearModel<Observation = M::Observation, Input = ()>,
    {
        let toolkit = Toolkit {
            model,
            solve: stretch::linear,
            explain: stretch::explain_linear,
            impute: None,
        };
        Self::new(toolkit, settings.into())
    }

    fn new(toolkit: Toolkit<M>, settings: Settings) -> Self {
        Self {
            toolkit,
            settings,
            method: LagMethod::default(),
            lag: 15,
            delay: Some(0),
            gibbs: None,
        }
    }

    /// Chooses sequential imputations, which look no rows ahead: give them a decision delay.
    pub fn imputations(mut self) -> Self
    where
        M: Marginalised,
    {
        self.toolkit.impute = Some(M::impute);
        self.method(LagMethod::Imputations)
    }

    /// Chooses the method.
    pub fn method(self, method: LagMethod) -> Self {
        Self { method, ..self }
    }

    /// Sets how many rows ahead each state's draw looks.
    pub fn lag(self, lag: usize) -> Self {
        Self { lag, ..self }
    }

    /// Waits until `delay` more states are settled before reporting one.
    pub fn decide_after(self, delay: usize) -> Self {
        Self { delay: Some(delay), ..self }
    }

    /// Reports nothing until [`finish`](crate::LaggedSmoother::finish), and then the surviving
    /// paths.
    pub fn decide_at_end(self) -> Self {
        Self { delay: None, ..self }
    }

    /// Starts the particles from a Gibbs sampler on the first rows.
    pub fn start_with(self, gibbs: Gibbs) -> Self {
        Self { gibbs: Some(gibbs), ..self }
    }
}

impl<M: UnknownParameters> std::fmt::Debug for LaggedBuilder<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { settings, method, lag, delay, gibbs, .. } = self;
        f.debug_tuple("LaggedBuilder").field(&(settings, method, lag, delay, gibbs)).finish()
    }
}

//! The three ways to state a model. Each level gives the one below for free:
//! [`Model`] → [`Simulator`] → [`BlockModel`].

mod block;
mod capabilities;
mod linear;
mod scalar;
mod simulation;
mod varied;

pub use block::{BlockModel, BoxedVaried, TransitionDensity, advance_block};
pub use capabilities::{
    Additive, FiniteState, GaussianObservation, GaussianTransition, LinearObservation,
    Marginalised, SufficientStatistics, UnknownParameters,
};
pub use linear::{LinearMap, LinearModel, RegimeModel};
pub use scalar::{Model, Simulator};
pub use simulation::{Simulated, Simulation, simulate, simulate_with};
pub use varied::Varied;

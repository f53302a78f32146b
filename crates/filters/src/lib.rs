//! Filters: the hidden state given the data so far, and the likelihood.
//!
//! [`ParticleFilter`] is sequential importance sampling and the bootstrap, guided, auxiliary and
//! quasi-random filters. [`MixtureKalmanFilter`] and [`EnsembleKalmanFilter`] run on the same engine. [`KalmanFilter`] and
//! [`ForwardFilter`] are exact, and [`GaussianFilter`] is the extended and the unscented Kalman
//! filter. All share the verbs of [`Filter`].
//!
//! ```
//! use corpuscle_filters::distributions::{Density, Normal};
//! use corpuscle_filters::{Filter, Model, ParticleFilter, Step};
//!
//! struct Walk;
//! impl Model for Walk {
//!     type State = f64;
//!     type Observation = f64;
//!     type Input = ();
//!     fn initial(&self, _: Step) -> impl Density<f64> { Normal::new(0.0, 1.0) }
//!     fn transition(&self, _: Step, x: &f64) -> impl Density<f64> { Normal::new(*x, 1.0) }
//!     fn observation(&self, _: Step, x: &f64) -> impl Density<f64> { Normal::new(*x, 1.0) }
//! }
//!
//! let mut filter = ParticleFilter::builder(100_000).seed(7).build(Walk)?;
//! let log_likelihood = filter.run(&[Some(1.0), None, Some(2.0)])?;
//! assert!((log_likelihood - -3.382).abs() < 0.02);
//! assert!((filter.belief()?.mean()? - 1.571).abs() < 0.02);
//! # Ok::<(), corpuscle_filters::Error>(())
//! ```

mod collapse;
mod engine;
mod ensemble;
mod filter;
mod forward;
mod history;
mod kalman;
mod lineage;
mod masses;
mod mixture;
mod observer;
mod particle;
mod settings;

pub use collapse::CollapseCheck;
pub use corpuscle_proposals::*;
pub use engine::SavedParticles;
pub use ensemble::{EnsembleKalmanFilter, EnsembleOptions, Localisation, SavedEnsemble, Update};
pub use filter::{Filter, Progress};
pub use forward::ForwardFilter;
pub use history::{DEFAULT_MEMORY_LIMIT, History};
pub use kalman::{GaussianFilter, KalmanFilter, Moments};
pub use mixture::{Component, MixtureKalmanFilter};
pub use observer::{Generation, Observer};
pub use particle::{FilterBuilder, MoveContext, ParticleFilter, Replicates, SavedFilter};
pub use settings::Settings;

/// Plumbing shared by Corpuscle's own crates. It is not part of the API, and may change.
#[doc(hidden)]
pub mod internal {
    pub use corpuscle_core::internal::*;

    pub use crate::engine::{Engine, Parts};
    pub use crate::forward::{add_log_likelihoods, forward_step, log_of_share};
    pub use crate::history::{check_memory, state_bytes};
    pub use crate::kalman::{ABREAST, FixedMaps, Sensor, SmoothedParts, log_likelihoods_abreast};
    pub use crate::lineage::Kinship;
}

//! Smoothers: the hidden state's past, given later data.
//!
//! | method | when | time for each row | needs |
//! |---|---|---|---|
//! | [`rts`], [`forward_backward`], [`sample_states`], [`viterbi`] | afterwards | exact | a linear or finite model |
//! | [`backward_simulation`] | afterwards | O(N) by MCMC, O(N²) exactly | a transition density |
//! | [`backward_reweighting`] | afterwards | O(N²) | a transition density |
//! | [`two_filter()`] | afterwards | O(N) | a transition density in every direction of a vector |
//! | [`ConditionalSmc`] | within a Markov chain | O(N) | a transition density |
//! | [`AncestryTree`] | online | O(N) | nothing |
//! | [`FixedLag`] | online, after a lag | O(N) | nothing |
//! | [`Sums`] | online | O(N) or O(N²) | depends on the method |
//! | [`LaggedSmoother`] | online, after a lag | O(N × lag) | [`UnknownParameters`] |
//!
//! ```
//! use corpuscle_smoothers::distributions::{Density, Normal};
//! use corpuscle_smoothers::{Backward, Model, ParticleFilter, Step, backward_simulation};
//!
//! struct Walk;
//! impl Model for Walk {
//!     type State = f64;
//!     type Observation = f64;
//!     type Input = ();
//!     fn initial(&self, _: Step) -> impl Density<f64> { Normal::new(0.0, 1.0) }
//!     fn transition(&self, _: Step, x: &f64) -> impl Density<f64> { Normal::new(2.0 * x, 1.0) }
//!     fn observation(&self, _: Step, x: &f64) -> impl Density<f64> { Normal::new(*x, 1.0) }
//! }
//!
//! let history = ParticleFilter::new(Walk, 20_000)?.record(&[1.0, 3.0])?;
//! let paths = backward_simulation(&Walk, &history, 20_000, Backward::default())?;
//! assert!((paths.marginal(0)?.mean()? - 1.0).abs() < 0.03);
//! # Ok::<(), corpuscle_smoothers::Error>(())
//! ```

mod ancestry;
mod backward;
mod conditional;
mod estimates;
mod finite;
mod fixed_lag;
mod kernel;
mod linear;
mod paths;
mod reweighting;
mod sums;
mod two_filter;
mod unknown;

pub use ancestry::AncestryTree;
pub use backward::{Backward, backward_simulation, backward_simulation_with};
pub use conditional::ConditionalSmc;
pub use corpuscle_filters::*;
pub use estimates::{LaterErrors, smoothed_estimates};
pub use finite::{forward_backward, sample_states, viterbi};
pub use fixed_lag::FixedLag;
pub use linear::rts;
pub use paths::Paths;
pub use reweighting::{backward_reweighting, backward_reweighting_with};
pub use sums::Sums;
pub use two_filter::{Marginal, two_filter, two_filter_with};
pub use unknown::{Gibbs, LagMethod, LaggedBuilder, LaggedSmoother};

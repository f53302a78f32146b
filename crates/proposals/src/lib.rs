//! Ways to move particles with an eye on the observation, for Corpuscle's filters.
//!
//! | proposal | needs | suits |
//! |---|---|---|
//! | [`Prior`] | nothing | noisy observations |
//! | [`Optimal`] | a normal transition and a linear, normal observation | sharp sensors |
//! | [`FiniteOptimal`] | finitely many states | hidden Markov models |
//! | [`Linearised`], [`Unscented`] | a normal observation | smooth, non-linear sensors |
//! | [`Laplace`] | nothing | counts, volatility, any smooth likelihood |
//! | [`Pmc`], [`Ais`] | a transition density and a vector state | likelihoods without derivatives |
//! | [`Guided`] | your own [`Guide`] | what you know and we do not |
//!
//! Every one is weighted exactly and serves row 0 too. Where one misses part of its target, a share
//! of the particles is drawn from the prior. They are usually handed to a filter's
//! builder, but also work alone:
//!
//! ```
//! use corpuscle_proposals::distributions::{Density, Normal};
//! use corpuscle_proposals::{Block, Laplace, Model, Proposal, Purpose, Step, Stream};
//!
//! struct Walk;
//! impl Model for Walk {
//!     type State = f64;
//!     type Observation = f64;
//!     type Input = ();
//!     fn initial(&self, _: Step) -> impl Density<f64> { Normal::new(0.0, 1.0) }
//!     fn transition(&self, _: Step, x: &f64) -> impl Density<f64> { Normal::new(*x, 1.0) }
//!     fn observation(&self, _: Step, x: &f64) -> impl Density<f64> { Normal::new(*x, 0.01) }
//! }
//!
//! let (mut states, mut log_weights) = ([0.0; 100], [0.0; 100]);
//! let mut stream = Stream::new(1, Purpose::User, 0, 0);
//! let block = Block::new(&mut states, &mut log_weights, &mut stream);
//! Laplace.propose(&Walk, Step::new(1, &()), &2.0, block)?;
//! assert!(states.iter().all(|x| (x - 2.0).abs() < 0.05));
//! # Ok::<(), corpuscle_proposals::Error>(())
//! ```

mod adaptive;
mod chan;
mod defence;
mod finite;
mod guide;
mod look_ahead;
mod proposal;
mod steered;

pub use adaptive::{Ais, Pmc};
pub use chan::{ChanGrowth, Surrogate};
pub use corpuscle_core::*;
pub use finite::FiniteOptimal;
pub use guide::{Guide, Guided};
pub use look_ahead::{LookAhead, PointPrediction};
pub use proposal::{Block, Prior, Proposal};
pub use steered::{Laplace, Linearised, Optimal, Unscented};

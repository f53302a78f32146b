//! Sampling the parameters' posterior, by three methods that share their priors and their summaries.

mod chain;
mod correlation;
mod diagnostics;
mod draw;
mod gibbs;
mod leaps;
mod marginal;
mod narrow;
mod pmmh;
mod priors;
mod sampling;
mod scales;
mod sketch;
mod smc2;
mod strides;
mod summary;
mod target;
mod walk;

pub use diagnostics::Diagnostics;
pub use gibbs::{JointPosterior, ParticleGibbs};
pub use marginal::DensityPoint;
pub use pmmh::Pmmh;
pub use sampling::sample_bytes;
pub use smc2::{PosteriorSoFar, SMC2_FIRST_PARTICLES, SequentialPosterior, Smc2};
pub use summary::Posterior;

//! The particle filter: a model and its parts, on the engine.

mod builder;
mod filter;
mod forecast;
mod hilbert;
mod jitter;
mod rejuvenation;
mod replicates;

pub use builder::FilterBuilder;
pub use filter::{ParticleFilter, SavedFilter};
pub use rejuvenation::MoveContext;
pub use replicates::Replicates;

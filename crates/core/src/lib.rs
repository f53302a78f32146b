//! The foundations of Corpuscle: weighted particles, resampling, random streams, distributions,
//! and the traits that state a model.
//!
//! ```
//! use corpuscle_core::distributions::{Density, Normal};
//! use corpuscle_core::{ImportanceSample, Resampling};
//!
//! // A N(0, 1) prior and the observation 1 in unit noise give the posterior N(0.5, 0.5).
//! let prior = Normal::new(0.0, 1.0);
//! let posterior = |x: &f64| prior.log_density(x) + Normal::new(*x, 1.0).log_density(&1.0);
//! let sample = ImportanceSample::draw(&prior, posterior, 10_000, 1)?;
//!
//! let mean = sample.estimate(|x| *x)?;
//! assert!((mean.value - 0.5).abs() < 4.0 * mean.standard_error);
//!
//! let equal = sample.particles().resample(Resampling::Systematic, 500, 2)?;
//! assert_eq!(equal.weights().ess(), 500.0);
//! # Ok::<(), corpuscle_core::Error>(())
//! ```

mod algebra;
mod angles;
mod atomic_file;
mod blocks;
mod checkpoint;
mod column;
mod covariance;
mod cumulative;
mod deviations;
pub mod distributions;
pub mod draws;
mod error;
mod estimate;
mod importance;
pub mod math;
mod model;
mod pages;
mod parameters;
mod particles;
mod random;
mod resampling;
mod row;
mod scratch;
#[doc(hidden)]
pub mod simd;
mod student;
mod summary;
mod threads;
mod vector;
mod weights;

pub use blocks::{BLOCK, MAX_PARTICLES};
pub use checkpoint::{Checkpoint, CheckpointError, FORMAT_VERSION};
pub use covariance::{Covariance, MAX_DIMENSION};
pub use error::{Error, Result};
pub use estimate::Estimate;
pub use importance::ImportanceSample;
pub use model::{
    Additive, BlockModel, FiniteState, GaussianObservation, GaussianTransition, LinearMap,
    LinearModel, LinearObservation, Marginalised, Model, RegimeModel, Simulated, Simulation,
    Simulator, SufficientStatistics, TransitionDensity, UnknownParameters, simulate, simulate_with,
};
pub use parameters::{Parameter, Parametric, Range};
pub use particles::Particles;
pub use random::{BlockNoise, Noise, Purpose, Stream};
pub use resampling::{Resampling, Trigger};
pub use row::{Row, Step, with_previous};
pub use scratch::Scratch;
pub use simd::InstructionSet;
pub use summary::Summary;
pub use threads::with_threads;
pub use vector::{Numbers, Vector};
pub use weights::Weights;
pub use {nalgebra, rand, rand_distr, statrs};

/// Plumbing shared by Corpuscle's own crates. It is not part of the API, and may change.
#[doc(hidden)]
pub mod internal {
    pub use crate::algebra::{EigenLimits, map_eigenvalues, product, symmetric_eigen};
    pub use crate::angles::{Angles, circular_mean, straddles_the_cut, turned_towards, unroll};
    pub use crate::atomic_file::{AtomicFile, abandon_files};
    pub use crate::blocks::{Pace, Split, check_particles, for_each_block, in_pool, try_resize};
    pub use crate::checkpoint::{
        PartCount, PartReader, PartWriter, same_setting, write_checkpoint,
    };
    pub use crate::column::{Column, mean_about, mean_and_covariance, normalise};
    pub use crate::covariance::{check_dimension, cholesky};
    pub use crate::deviations::{Deviations, FamilySums};
    pub use crate::model::{BoxedVaried, Varied, advance_block};
    pub use crate::random::{NormalsAhead, SobolPoints, for_each_noise};
    pub use crate::resampling::{Ancestors, Resampler};
    pub use crate::simd::{dot, fold_pairs, max, min, position, sum};
    pub use crate::student::Student;
    pub use crate::threads::{inside_pool, parallel_for_each, parallel_map, thread_count};
    pub use crate::vector::component;
}

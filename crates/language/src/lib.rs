//! State-space models as text files, checked and run without a compiler.
//!
//! A [`TextModel`] implements the same traits as a model written in Rust, so every filter, smoother
//! and estimator takes it. They are re-exported here, unless the feature `methods` is turned off.
//! The manual's page on model files describes the language.
//!
//! ```
//! use corpuscle_language::{Filter, KalmanFilter, ParticleFilter, TextModel};
//!
//! let model = TextModel::new("walk.ssm", "
//!     time
//!     param sd: positive = 0.5
//!     state x
//!     data y
//!     initial { x ~ normal(0, 1) }
//!     step    { x ~ normal(x, sd * sqrt(dt)) }
//!     observe { y ~ normal(x, 1) }
//! ")?;
//! let rows = model.rows(&[0.0, 1.0, 2.5, 7.0], &[[0.3], [f64::NAN], [1.1], [2.0]], None)?;
//!
//! let exact = KalmanFilter::new(model.clone()).run(&rows)?;
//! let mut filter = ParticleFilter::new(model, 10_000)?;
//! let estimate = filter.run(&rows)?;
//! assert!((estimate - exact).abs() < 4.0 * filter.log_likelihood_estimate()?.standard_error);
//! # Ok::<(), corpuscle_language::Error>(())
//! ```
//!
//! | from | to | in |
//! |---|---|---|
//! | text | a syntax tree | `syntax` |
//! | that | a graph for each block and use, with its loops unrolled | `lower` |
//! | a graph | shared numbers, and vector loops for the rest | `machine` |
//! | a failed row | the statement that made the bad value | `explain` |

mod abilities;
mod affine;
mod compiled;
mod ensemble;
mod explain;
mod families;
mod functions;
mod graph;
mod inputs;
pub mod limits;
mod linear;
mod lower;
mod machine;
mod model;
mod outline;
mod particles;
mod paths;
#[cfg(feature = "methods")]
mod places;
mod priors;
mod reports;
mod routines;
mod row_input;
mod source;
mod syntax;
mod timetable;
mod varied;

pub use abilities::{Ability, Obstacle};
#[cfg(not(feature = "methods"))]
pub use corpuscle_core::*;
#[cfg(feature = "methods")]
pub use corpuscle_estimation::*;
pub use inputs::Inputs;
pub use model::TextModel;
pub use outline::{Constant, Outline, Prior, Time, Unit};
pub use paths::Paths;
pub use row_input::RowInput;
pub use source::TextError;
pub use timetable::{Position, TextRow, Timetable};

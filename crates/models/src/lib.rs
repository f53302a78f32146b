//! Ready-made state-space models. They use only the public traits, as your own model would.
//!
//! Constructors check every parameter, and each `Default` is the setting usual in the literature.
//!
//! ```
//! use corpuscle_models::{Parametric, StochasticVolatility, simulate};
//!
//! let model = StochasticVolatility::new(0.98, 0.17, 0.64)?;
//! let calmer = model.with("sigma", 0.1)?;
//! assert_eq!(simulate(&calmer, 500, 1)?.observations.len(), 500);
//! assert!(model.with("phi", 1.0).is_err());
//! # Ok::<(), corpuscle_models::Error>(())
//! ```

#[macro_use]
mod macros;

mod ar1;
mod ar1_sums;
mod change_point;
mod channel;
mod counts;
mod growth;
mod linear_gaussian;
mod local_level;
mod sensor_walk;
mod starts;
mod switching;
mod tracking;
mod volatility;

pub use ar1::{Ar1, PulsatedAr1};
pub use change_point::{ChangePoint, Segment};
pub use channel::{BlindChannel, Channel};
pub use corpuscle_core::*;
pub use counts::{BinomialLogit, Ricker};
pub use growth::Growth;
pub use linear_gaussian::LinearGaussian;
pub use local_level::LocalLevel;
pub use sensor_walk::SensorWalk;
pub use starts::StartFromData;
pub use switching::SwitchingAr;
pub use tracking::{BearingsOnly, ManoeuvringTarget};
pub use volatility::StochasticVolatility;

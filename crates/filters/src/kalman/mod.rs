//! The Kalman filter and its non-linear relatives.

mod abreast;
mod backward;
mod beliefs;
mod factors;
mod linear;
mod linearise;
mod moments;
mod nonlinear;
mod packs;
mod sensor;
mod steady;
mod transition;

pub use abreast::{ABREAST, FixedMaps, log_likelihoods_abreast};
pub use backward::SmoothedParts;
pub use linear::KalmanFilter;
pub use moments::Moments;
pub use nonlinear::GaussianFilter;
pub use sensor::Sensor;
pub(crate) use {
    beliefs::{Before, Beliefs},
    packs::{COMPONENTS, Number, each},
    transition::Transition,
};

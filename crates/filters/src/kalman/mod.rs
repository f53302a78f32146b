//! The Kalman filter and its non-linear relatives.

mod linear;
mod linearise;
mod moments;
mod nonlinear;

pub use linear::KalmanFilter;
pub use moments::{Moments, Sensor};
pub use nonlinear::GaussianFilter;

//! The Kalman filter and its non-linear relatives.

mod backward;
mod factors;
mod linear;
mod linearise;
mod moments;
mod nonlinear;
mod sensor;

pub use backward::SmoothedParts;
pub use linear::KalmanFilter;
pub use moments::Moments;
pub use nonlinear::GaussianFilter;
pub use sensor::Sensor;

//! Everything that answers row by row, behind one interface.

mod ensemble;
mod lagged;
mod particle;
mod recursive;
mod run;
mod stepper;
mod tabulated;

pub(crate) use lagged::Lagged;
pub(crate) use recursive::Recursive;
pub use run::{EnsembleHealth, Estimates, Footprint, StepHealth, StreamingRun, inconsistent};
pub(crate) use stepper::Stepper;
pub(crate) use tabulated::Tabulated;

//! Searches that run beside a filter, on a stream.
//!
//! The rows come in blocks. At the end of each, perturbed filters run over it from the particles
//! that the main filter had at its start, and their scores give the search one iteration.

mod evidence;
mod learning;
mod probes;
mod recursive;
mod tuner;

pub use recursive::{RecursiveFit, RecursiveOptions, SavedRecursiveFit};
pub use tuner::{Cost, Tuner};

//! The interpreter: programs, and the columns of numbers that they run on.

mod columns;
mod densities;
mod draws;
mod lanes;
mod program;
mod schedule;
mod shared;

pub(crate) use columns::{Machine, Trace};
pub(crate) use densities::log_density;
pub(crate) use draws::Randomness;
pub(crate) use program::{Operand, Program};
pub(crate) use schedule::schedule;
pub(crate) use shared::{Moment, Routine};

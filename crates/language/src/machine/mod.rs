//! The interpreter: programs, and the columns of numbers that they run on.

mod chains;
mod columns;
mod densities;
mod draws;
mod instruction;
mod lanes;
mod program;
mod schedule;
mod shared;

pub(crate) use columns::{Machine, Trace};
pub(crate) use densities::log_density;
pub(crate) use draws::Randomness;
pub(crate) use instruction::Operand;
pub(crate) use program::Program;
pub(crate) use schedule::{Outputs, schedule};
pub(crate) use shared::{Moment, Routine};

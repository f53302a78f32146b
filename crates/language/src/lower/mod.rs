//! From the syntax tree to graphs. Every mistake that is not one of syntax is found here.
//!
//! Constants are worked out on the way, so that loops unroll and indices are checked. A block may be
//! lowered for several uses, and what stops one of the optional uses is why the model lacks a method.

mod arguments;
mod arrays;
mod blocks;
mod calls;
mod declarations;
mod draws;
mod expressions;
mod lowering;
mod names;
mod ode;
mod reading;
mod statements;

pub(crate) use blocks::{Lowered, lower};
pub(crate) use declarations::{Override, declare};
pub(crate) use lowering::{Context, Purpose};
pub(crate) use names::Declared;

//! Saying where a bad value came from.
//!
//! Nothing is checked while particles run: a bad argument gives NaN, which every operation passes
//! on. Once a row has failed, its block runs again with the same noise and one particle is traced.

mod defects;
mod history;
mod wording;

pub(crate) use history::History;
pub(crate) use wording::Complaint;

//! The commands. None is generic: each is compiled once, whatever the model.

pub(crate) mod filter;
pub(crate) mod fit;
mod priors;
pub(crate) mod sample;
mod screening;
pub(crate) mod simulate;
pub(crate) mod smooth;
mod whole_series;

//! A model with its own type: the only code that is compiled for each model.

mod kernels;
mod recipe;

pub(crate) use recipe::Recipe;

//! Model files, through the library.

mod bad_values;
mod ensemble;
mod exercise;
mod families;
mod generator;
mod hostile;
mod methods;
mod mistakes;
mod programs;
mod scalar;
mod support;
mod time;
mod varied;

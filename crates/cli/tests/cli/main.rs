//! The `corpuscle` command, run as a user runs it.

mod checks;
mod commands;
mod doubts;
mod errors;
mod estimators;
mod files;
mod manual;
mod many_series;
mod memory;
mod methods;
mod model_files;
mod options;
mod outputs;
mod real_data;
mod resuming;
mod sandbox;
#[cfg(unix)]
mod streams;

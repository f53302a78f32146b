//! The `corpuscle` command, run as a user runs it.

mod commands;
mod doubts;
mod errors;
mod manual;
mod options;
mod real_data;
mod resuming;
mod sandbox;
#[cfg(unix)]
mod streams;

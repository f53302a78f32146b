//! The project's own tasks: `cargo xtask --help`.

mod claim;
mod compare;
mod experiment;
mod html;
mod package;
mod papers;
mod python;
mod record;
mod studies;
mod suite;
mod workspace;

use std::process::ExitCode;

use clap::Parser;

/// Corpuscle's own tasks.
#[derive(Debug, Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Rerun the five papers' experiments, with figures and verdicts
    Reproduce(suite::Options),
    /// Run the long statistical studies of our own methods
    Study(suite::Options),
    /// Time `particles` and `smcx`, installed from PyPI, beside us and the plain loop
    Compare(compare::Options),
    /// Check that the crates keep the released API, package, stand alone and install, and that the Python package does
    Package {
        /// Only the Python package
        #[arg(long)]
        python: bool,
    },
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Reproduce(options) => papers::SUITE.run(&options),
        Task::Study(options) => studies::SUITE.run(&options),
        Task::Compare(options) => compare::run(&options),
        Task::Package { python: true } => python::check_installs(),
        Task::Package { python: false } => package::check().and_then(|()| python::check_installs()),
    };
    if let Err(cause) = outcome {
        eprintln!("error: {cause:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

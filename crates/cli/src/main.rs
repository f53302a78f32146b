//! The `corpuscle` command.

mod args;
mod catalogue;
mod charts;
mod choices;
mod commands;
mod failure;
mod input;
mod names;
mod online;
mod output;
mod parameters;
mod report;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use args::{Cli, Command};
use failure::{Failure, Outcome};

fn run(command: &Command) -> Outcome<()> {
    let common = match command {
        Command::Models { model, json } => return commands::models(model.as_deref(), *json),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "corpuscle", &mut script);
            return report::print(&String::from_utf8_lossy(&script));
        }
        Command::Simulate(args) => &args.common,
        Command::Filter(args::FilterArgs { series, .. })
        | Command::Smooth(args::SmoothArgs { series, .. })
        | Command::Fit(args::FitArgs { series, .. })
        | Command::Sample(args::SampleArgs { series, .. }) => &series.common,
    };
    let entry = catalogue::find(&common.model)?;
    let threads = common
        .threads
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, |n| n.get().min(64)));
    corpuscle::with_threads(threads, || entry.run(command))?
}

fn main() -> ExitCode {
    run(&Cli::parse().command).map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

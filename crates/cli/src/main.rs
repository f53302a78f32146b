//! The `corpuscle` command: flags, files, signals and the terminal around `corpuscle-analysis`.

mod args;
mod files;
mod invocation;
mod paths;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use corpuscle_analysis::{Analysis, Failure, ModelChoice, Result, list_models};
use serde_json::json;

use args::{Cli, Command};
use files::Files;
use invocation::Invocation;
use terminal::{Terminal, print, say};

/// Past this, more threads by default only cost memory.
const MOST_DEFAULT_THREADS: usize = 64;

fn main() -> ExitCode {
    let Err(failure) = run(Cli::parse().command) else { return ExitCode::SUCCESS };
    match failure {
        Failure::OutputClosed => ExitCode::SUCCESS,
        Failure::Cancelled => ExitCode::from(terminal::INTERRUPTED_EXIT),
        Failure::Usage { message, .. } => {
            say(&format!("error: {message}"));
            ExitCode::from(2)
        }
        other => {
            say(&format!("error: {other}"));
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command) -> Result<()> {
    let invocation = match command {
        Command::Models { model, json } => return models(model.as_deref(), json),
        Command::Completions { shell } => return completions(shell),
        Command::Simulate(args) => Invocation::simulate(args),
        Command::Filter(args) => Invocation::filter(args),
        Command::Smooth(args) => Invocation::smooth(args),
        Command::Fit(args) => Invocation::fit(args),
        Command::Sample(args) => Invocation::sample(args),
    };
    // A mistyped model is the first thing to say, before any fault in the paths.
    list_models(Some(&invocation.request.model))?;
    let available = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = invocation.threads.unwrap_or(available.min(MOST_DEFAULT_THREADS));
    corpuscle_core::with_threads(threads, || analyse(&invocation))?
}

fn analyse(invocation: &Invocation) -> Result<()> {
    let paths = &invocation.paths;
    paths.check()?;
    let terminal =
        Terminal::new(paths.prints_table(), paths.data.as_deref().is_some_and(paths::is_dash));
    let outcome = Analysis::new(&invocation.request)
        .monitor(&terminal)
        .destination(&mut Files::new(paths))
        .stream(std::io::stdin())
        .run()?;

    let summary =
        if invocation.json { format!("{}\n", json!(outcome.summary)) } else { outcome.text };
    terminal.print_summary(&summary)?;
    if terminal::was_interrupted() {
        // An estimator on the whole series has said in a warning how far it came.
        if outcome.last_line.is_some() || outcome.summary.steps == 0 {
            say(&format!("note: interrupted after {} rows in all", outcome.summary.steps));
        }
        return Err(Failure::Cancelled);
    }
    Ok(())
}

fn models(name: Option<&str>, as_json: bool) -> Result<()> {
    let listings = list_models(name.map(ModelChoice::from).as_ref())?;
    if as_json {
        return print(&format!("{}\n", json!(listings)));
    }
    let paragraphs: Vec<String> =
        listings.iter().map(|(name, listing)| format!("{name}: {listing}")).collect();
    print(&paragraphs.join("\n"))
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "corpuscle", &mut script);
    print(&String::from_utf8_lossy(&script))
}

//! The `corpuscle` command: flags, files, signals and the terminal around `corpuscle-analysis`.
//!
//! It is a library only so that the Python package can install the same command. **It is not an API for users.**

#![doc(hidden)]

mod args;
mod files;
mod invocation;
mod limits;
mod outlet;
mod paths;
mod signals;
mod table;
mod terminal;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};
use corpuscle_analysis::{Analysis, Failure, Monitor, Result, list_models};
use corpuscle_core::InstructionSet;
use serde_json::json;

pub use args::bytes;
use args::{CheckArgs, Cli, Command, SeriesArgs};
pub use files::Files;
use invocation::{Invocation, model_choice};
pub use paths::Paths;
use terminal::{Terminal, print, say};

/// Past this, more threads by default only cost memory.
const MOST_DEFAULT_THREADS: usize = 64;

/// Runs the command, whose own name is the first argument, and returns its exit code.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    limits::share_one_heap();
    let code = match run(Cli::parse_from(arguments).command) {
        Ok(()) | Err(Failure::OutputClosed | Failure::Cancelled) => 0,
        Err(failure) => {
            say(&format!("error: {failure}"));
            if matches!(failure, Failure::Usage { .. }) { 2 } else { 1 }
        }
    };
    signals::received().map_or(code, signals::exit_code)
}

/// One for each core.
pub fn default_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(MOST_DEFAULT_THREADS)
}

fn run(command: Command) -> Result<()> {
    let mut invocation = match command {
        Command::Models { model, json } => return models(model.as_deref(), json),
        Command::Check(CheckArgs { series: SeriesArgs { data: None, common, .. }, .. }) => {
            return check(&common.model, common.json);
        }
        Command::Completions { shell } => return completions(shell),
        Command::Simulate(args) => Invocation::simulate(args),
        Command::Filter(args) => Invocation::filter(args),
        Command::Smooth(args) => Invocation::smooth(args),
        Command::Fit(args) => Invocation::fit(args),
        Command::Profile(args) => Invocation::profile(args),
        Command::Check(args) => Invocation::check(args),
        Command::Sample(args) => Invocation::sample(args),
    };
    // A mistyped model is the first thing to say, before any fault in the paths.
    if invocation.paths.model.is_none() {
        list_models(Some(&invocation.request.model))?;
    }
    let threads = invocation.threads.unwrap_or_else(default_threads);
    limit_instructions()?;
    signals::watch();
    corpuscle_core::with_threads(threads, || within_the_systems_limit(&mut invocation))?
}

/// Narrower vectors give the same results, so this is only for timing them.
fn limit_instructions() -> Result<()> {
    const VARIABLE: &str = "CORPUSCLE_INSTRUCTIONS";
    let most = match std::env::var_os(VARIABLE).unwrap_or_default().to_str() {
        Some("" | "avx512") => InstructionSet::Avx512,
        Some("avx2") => InstructionSet::Avx2,
        Some("baseline") => InstructionSet::Baseline,
        _ => return Err(Failure::usage(format!("{VARIABLE} must be avx512, avx2 or baseline"))),
    };
    InstructionSet::limit(most);
    Ok(())
}

/// Called once the threads have their stacks, so that what is left can be measured.
fn within_the_systems_limit(invocation: &mut Invocation) -> Result<()> {
    let asked = invocation.request.memory_limit;
    let limit = limits::room().map_or(asked, |room| room.min(asked));
    invocation.request.memory_limit = limit;
    analyse(invocation).map_err(|failure| {
        if limit < asked && failure.is_about_memory() {
            return Failure::usage(
                failure
                    .to_string()
                    .replace("--memory-limit", "this shell's `ulimit`, which sets the limit here"),
            );
        }
        failure
    })
}

fn analyse(invocation: &Invocation) -> Result<()> {
    let paths = &invocation.paths;
    paths.check()?;
    let terminal =
        Terminal::new(paths.prints_table(), paths.data.as_deref().is_some_and(paths::is_dash));
    let mut files = Files::new(paths, &terminal);
    let analysis = Analysis::new(&invocation.request).monitor(&terminal).stream(std::io::stdin());
    let outcome =
        analysis.destination(&mut files).run().map_err(|failure| files.explain(failure))?;
    for note in files.notes() {
        terminal.message(&note);
    }

    let summary = &outcome.summary;
    let printed = if invocation.json {
        terminal.print_summary(&(serde_json::to_string(summary).map_err(Failure::run)? + "\n"))
    } else {
        terminal.print_summary(&outcome.text)
    };
    // An estimator on the whole series has said in a warning how far it came.
    if signals::received().is_some() && (outcome.last_line.is_some() || summary.steps == 0) {
        say(&format!("note: interrupted after {} rows in all", summary.steps));
    }
    match summary.failed_series() {
        0 => printed,
        failed => {
            Err(Failure::run(format!("{failed} of the series failed; the results are the others'")))
        }
    }
}

fn models(name: Option<&str>, as_json: bool) -> Result<()> {
    let listings = list_models(name.map(model_choice).as_ref())?;
    if as_json {
        return print(&format!("{}\n", json!(listings)));
    }
    let paragraphs: Vec<String> =
        listings.iter().map(|(name, listing)| format!("{name}: {listing}")).collect();
    print(&paragraphs.join("\n"))
}

fn check(model: &str, as_json: bool) -> Result<()> {
    for (name, listing) in list_models(Some(&model_choice(model)))? {
        print(&if as_json {
            format!("{}\n", json!(listing))
        } else {
            format!("{name}: {listing}")
        })?;
        for warning in &listing.warnings {
            say(&format!("warning: {warning}"));
        }
    }
    Ok(())
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "corpuscle", &mut script);
    print(&String::from_utf8_lossy(&script))
}

//! Timing the peers beside us, in turn, on one core.

mod builds;
mod cases;
mod jobs;
mod peer;
mod steps;
mod track;
mod whole;

use std::process::{Command, Stdio};

use anyhow::Result;
use corpuscle::InstructionSet;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Table {
    /// Whole commands, against pypomp, statsmodels and the last release
    Jobs,
    /// The library's steps, against particles, smcx and a plain loop
    Steps,
}

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Only cases whose names contain one of these
    cases: Vec<String>,
    /// Only one of the two tables
    #[arg(long)]
    only: Option<Table>,
    /// How many times each contestant runs each case; the median counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..))]
    rounds: u64,
}

impl Options {
    fn wants(&self, name: &str) -> bool {
        self.cases.is_empty() || self.cases.iter().any(|part| name.contains(part))
    }
}

/// Threads and processes started from here on inherit the one core.
fn pin_to_one_core() {
    let pinned = Command::new("taskset")
        .args(["-cp", "0", &std::process::id().to_string()])
        .stdout(Stdio::null())
        .status();
    if !pinned.is_ok_and(|status| status.success()) {
        eprintln!("cannot pin to one core with taskset, so a peer may use several");
    }
}

fn processor() -> Option<String> {
    let listing = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    let field = |name: &str| {
        let mut pairs = listing.lines().filter_map(|line| line.split_once(':'));
        pairs.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
    };
    Some(format!("{}, family {}", field("model name")?, field("cpu family")?))
}

pub fn run(options: &Options) -> Result<()> {
    let processor = processor().unwrap_or_else(|| "An unknown processor".to_owned());
    println!("{processor}; we run on {:?}.", InstructionSet::active());
    // The real series are not in the repository, and the steps do without them.
    if options.only.is_none() && std::env::var_os("CORPUSCLE_DATA").is_none() {
        eprintln!("skipped: the whole jobs, which need CORPUSCLE_DATA");
    } else if options.only != Some(Table::Steps) {
        whole::run(options)?;
    }
    if options.only != Some(Table::Jobs) {
        pin_to_one_core();
        steps::run(options)?;
    }
    Ok(())
}

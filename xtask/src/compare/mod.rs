//! Timing the peers beside us, in turn, on one core.

mod builds;
mod cases;
mod jobs;
mod machine;
mod options;
mod peer;
mod python;
mod steps;
mod track;
mod whole;

use anyhow::Result;
use corpuscle::InstructionSet;

use machine::{pin_to_one_core, processor};
pub use options::Options;
use options::Table;

pub fn run(options: &Options) -> Result<()> {
    let processor = processor().unwrap_or_else(|| "An unknown processor".to_owned());
    println!("{processor}; we run on {:?}.", InstructionSet::active());
    if options.only == Some(Table::Python) {
        return python::run(options);
    }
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

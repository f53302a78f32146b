//! What to compare.

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Table {
    /// Whole commands, against pypomp, statsmodels and the last release
    Jobs,
    /// The library's steps, against particles, smcx and a plain loop
    Steps,
    /// The Python package: a call, a NumPy model and a Dask cluster. It runs only if it is asked for
    Python,
}

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Only cases whose names contain one of these
    cases: Vec<String>,
    /// Only one of the tables
    #[arg(long)]
    pub only: Option<Table>,
    /// How many times each contestant runs each case; the median counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..))]
    pub rounds: u64,
}

impl Options {
    pub fn wants(&self, name: &str) -> bool {
        self.cases.is_empty() || self.cases.iter().any(|part| name.contains(part))
    }
}

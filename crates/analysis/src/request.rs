//! What to run.

use std::time::Duration;

use corpuscle::DEFAULT_MEMORY_LIMIT;
use serde::ser::Error as _;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Map, Value};

use crate::failure::Failure;
use crate::options::{
    CheckOptions, FilterOptions, FitOptions, ParticleOptions, ProfileOptions, ReadingOptions,
    SampleOptions, SimulateOptions, SmoothOptions, check_finite,
};
use crate::source::Source;

/// Everything that decides a result, unless a time limit cuts it short. The number of threads does not, so it is not here.
///
/// In serde data only `model` and `command` are required, and an unknown name is refused.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Request {
    /// The model.
    pub model: ModelChoice,
    /// What to do with it.
    #[serde(serialize_with = "finite_command")]
    pub command: Command,
    /// The observations, which every command but a simulation needs.
    #[serde(default)]
    pub data: Option<Data>,
    /// A model file's inputs, with times of their own. Without it they are columns of the data.
    #[serde(default)]
    pub inputs: Option<Source>,
    /// The parameters' values, or for an estimator its start. Later ones override earlier ones.
    #[serde(default)]
    pub parameters: Vec<Parameters>,
    /// The seed of all randomness; 0 by default.
    #[serde(default)]
    pub seed: Option<u64>,
    /// How to read the data.
    #[serde(default)]
    pub reading: ReadingOptions,
    /// How to run a particle method.
    #[serde(default, serialize_with = "only_finite")]
    pub particles: ParticleOptions,
    /// Work that needs more bytes than this is refused; 2 GiB by default.
    #[serde(default = "default_memory_limit")]
    pub memory_limit: u64,
    /// A checkpoint to carry on from, with its settings. The data are then the new rows only,
    /// unless it is of an estimator on the whole series, whose request must be given again as it was.
    #[serde(default)]
    pub resume: Option<Source>,
    /// What to make beside the summary.
    #[serde(default)]
    pub outputs: Outputs,
}

fn default_memory_limit() -> u64 {
    DEFAULT_MEMORY_LIMIT
}

fn only_finite<S: Serializer>(options: &ParticleOptions, serializer: S) -> Result<S::Ok, S::Error> {
    options.check_finite().map_err(S::Error::custom)?;
    options.serialize(serializer)
}

fn finite_command<S: Serializer>(command: &Command, serializer: S) -> Result<S::Ok, S::Error> {
    command.check_finite().map_err(S::Error::custom)?;
    command.serialize(serializer)
}

impl Request {
    /// A request with no data yet, and every option at its default. A name is a built-in model's.
    pub fn new(model: impl Into<ModelChoice>, command: Command) -> Self {
        Self {
            model: model.into(),
            command,
            data: None,
            inputs: None,
            parameters: Vec::new(),
            seed: None,
            reading: ReadingOptions::default(),
            particles: ParticleOptions::default(),
            memory_limit: DEFAULT_MEMORY_LIMIT,
            resume: None,
            outputs: Outputs::default(),
        }
    }
}

/// Which model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ModelChoice {
    /// A name from [`list_models`](crate::list_models).
    Builtin(String),
    /// A model file.
    File(Source),
    /// The functions that a front end gives beside the request, with a name for them.
    #[doc(hidden)]
    Functions(String),
}

impl From<&str> for ModelChoice {
    fn from(name: &str) -> Self {
        Self::Builtin(name.to_owned())
    }
}

/// What to do, with the options that belong to it alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Command {
    /// Draw a series.
    Simulate(SimulateOptions),
    /// Estimate each row's state from the rows so far.
    Filter(FilterOptions),
    /// Estimate each row's state from later rows too.
    Smooth(SmoothOptions),
    /// Maximise the likelihood.
    Fit(FitOptions),
    /// Profile the likelihood in one parameter.
    Profile(ProfileOptions),
    /// Set a fitted model against its data.
    Check(CheckOptions),
    /// Sample the posterior.
    Sample(SampleOptions),
}

impl Command {
    /// Settings travel and are recorded as JSON, where NaN and infinity would read as not given.
    pub(crate) fn check_finite(&self) -> Result<(), Failure> {
        match self {
            Self::Fit(options) => check_finite(&[("--cooling", options.cooling)]),
            Self::Profile(options) => {
                check_finite(&[("--cooling", options.fit.cooling), ("--level", options.level)])
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn time_limit(&self) -> Result<Option<Duration>, Failure> {
        let seconds = match self {
            Self::Fit(options) => options.time_limit,
            Self::Profile(options) => options.fit.time_limit,
            Self::Sample(options) => options.time_limit,
            _ => None,
        };
        match seconds {
            None => Ok(None),
            Some(seconds) if seconds > 0.0 => Ok(Duration::try_from_secs_f64(seconds).ok()),
            Some(_) => Err(Failure::usage("--time-limit must be a number of seconds above 0")),
        }
    }
}

/// The observations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Data {
    /// A table as text, in any form that the command reads.
    Text(Source),
    /// Named columns of numbers, oldest first. `None` and NaN are gaps.
    Columns(#[serde(serialize_with = "without_infinities")] Vec<(String, Vec<Option<f64>>)>),
    /// Text from the reader given to [`Analysis::stream`](crate::Analysis::stream), with a name
    /// for messages.
    Stream(String),
}

/// JSON would write an infinity as `null`, and so turn a fault in the data into a gap.
fn without_infinities<S: Serializer>(
    columns: &[(String, Vec<Option<f64>>)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    for (name, values) in columns {
        if values.iter().flatten().any(|value| value.is_infinite()) {
            return Err(S::Error::custom(format!("column `{name}` has an infinite value")));
        }
    }
    columns.serialize(serializer)
}

/// Some parameters' values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Parameters {
    /// From each name to a number, a list, or a list of rows.
    Values(Map<String, Value>),
    /// As `--set` takes them: `a=1,b=[[1,0],[0,1]]`.
    Text(String),
    /// A TOML file, or the JSON that a fit has given.
    File(Source),
}

/// What to make beside the summary. By default, only the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Outputs {
    /// The table. A filter without table, figure or checkpoint is faster: it summarises no rows.
    pub table: bool,
    /// The figure.
    pub figure: bool,
    /// A checkpoint after the last row. Rows that still wait for their lag then stay in it.
    pub checkpoint: bool,
}

impl Default for Outputs {
    fn default() -> Self {
        Self { table: true, figure: false, checkpoint: false }
    }
}

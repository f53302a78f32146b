//! The command line's grammar.

use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Arg, Args, Parser, Subcommand};
use corpuscle_analysis::{
    DateOrderName, DecimalName, DelimiterName, FilterMethod, FitMethod, GradientName, Named,
    PeriodName, PolishName, ProposalName, RandomNumbersName, ResamplingName, SampleMethod,
    SmoothMethod, TableName, TransformName, UpdateName,
};

/// Filter, smooth and fit a time series with a state-space model.
#[derive(Debug, Parser)]
#[command(
    name = "corpuscle",
    version,
    after_help = "Example: corpuscle filter local-level nile.csv --plot nile.svg"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// List the models, with their parameters, ranges and methods
    Models {
        /// Show only this one
        model: Option<String>,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Say what a model file declares; with data, set a fitted model against them
    Check(CheckArgs),
    /// Draw a series from a model; the table goes to standard output unless another output is asked for
    Simulate(SimulateArgs),
    /// Estimate each row's hidden state from the rows so far, and the likelihood
    Filter(FilterArgs),
    /// Estimate each row's hidden state from later rows too
    Smooth(SmoothArgs),
    /// Find the parameters of maximum likelihood
    Fit(FitArgs),
    /// Find one parameter's profile likelihood, and its confidence interval
    Profile(ProfileArgs),
    /// Sample the parameters' posterior
    Sample(SampleArgs),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

#[derive(Debug, Args)]
pub struct Common {
    /// The path of a .ssm file, or a name from `corpuscle models`
    pub model: String,
    /// A table of a model file's inputs, with its own time column
    #[arg(long, value_name = "FILE")]
    pub inputs: Option<PathBuf>,
    /// Parameters, as a=1,b=2; for an estimator, the start
    #[arg(long, value_name = "NAME=VALUE,...")]
    pub set: Vec<String>,
    /// Parameters from a TOML file, or from what `fit --json` printed; --set overrides them
    #[arg(long, value_name = "FILE")]
    pub params: Option<PathBuf>,
    /// Write the table as CSV; - prints it, and moves the summary to standard error
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Draw the result
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// Give the summary as one JSON object
    #[arg(long)]
    pub json: bool,
    /// The seed of all randomness [default: 0]
    #[arg(long)]
    pub seed: Option<u64>,
    /// Threads to use; they never change a result [default: all]
    #[arg(long)]
    pub threads: Option<usize>,
    /// Refuse work that needs more memory than this, such as 500M or 8G
    #[arg(long, value_name = "SIZE", default_value = "2G", value_parser = bytes)]
    pub memory_limit: u64,
}

#[derive(Debug, Args)]
pub struct SeriesArgs {
    #[command(flatten)]
    pub common: Common,
    /// A table of observations, or - for standard input
    #[arg(required = true)]
    pub data: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub particles: ParticleArgs,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Reading the data")]
pub struct Reading {
    /// The observed column, by name or number; repeat it for a vector
    #[arg(long, value_name = "NAME")]
    pub column: Vec<String>,
    /// Take logarithms, or 100 times their differences
    #[arg(long, value_parser = words::<TransformName>())]
    pub transform: Option<TransformName>,
    /// Subtract the mean, after any transform
    #[arg(long)]
    pub demean: bool,
    /// The time column, or several such as year,month; `none` takes the rows as they stand
    #[arg(long, value_name = "NAME,...")]
    pub time_column: Option<String>,
    /// Keep only these rows; repeatable
    #[arg(long, value_name = "COLUMN=VALUE")]
    pub r#where: Vec<String>,
    /// Run once for each value of this column, with one table and one summary
    #[arg(long, value_name = "COLUMN")]
    pub by: Option<String>,
    /// One more spelling of a gap, such as -999; repeatable
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub missing: Vec<String>,
    /// Make a gap of each time that is absent from a regular series
    #[arg(long)]
    pub fill_gaps: bool,
    /// Keep only the rows of this period, in a file that mixes them
    #[arg(long, value_parser = words::<PeriodName>())]
    pub period: Option<PeriodName>,
    /// Read a table whose time runs across the columns
    #[arg(long)]
    pub wide: bool,
    /// What separates the fields, if it is not detected
    #[arg(long, value_parser = words::<DelimiterName>())]
    pub delimiter: Option<DelimiterName>,
    /// The decimal mark, if it is not detected
    #[arg(long, value_parser = words::<DecimalName>())]
    pub decimal: Option<DecimalName>,
    /// The order of day, month and year, if it is not detected
    #[arg(long, value_parser = words::<DateOrderName>())]
    pub date_order: Option<DateOrderName>,
    /// The encoding, such as windows-1251, if it is not detected
    #[arg(long, value_name = "LABEL")]
    pub encoding: Option<String>,
    /// Pass over this many lines at the top
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub skip_lines: usize,
    /// Stop reading after this line
    #[arg(long, value_name = "N")]
    pub last_line: Option<usize>,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Particles")]
pub struct ParticleArgs {
    /// How many [default: filter, check 10000; sqmc 4096; mkf, smooth 1000; enkf 100; gibbs, smc2 64; recursive 2000; fit, sample: as needed]
    #[arg(long, value_name = "N")]
    pub particles: Option<usize>,
    /// Where new particles are drawn from
    #[arg(long, value_parser = words::<ProposalName>())]
    pub proposal: Option<ProposalName>,
    /// The resampling scheme [default: systematic]
    #[arg(long, value_name = "SCHEME", value_parser = words::<ResamplingName>())]
    pub resampling: Option<ResamplingName>,
    /// Resample when ESS < F × N; 0 never, 1 always [default: 0.5; fit: 1]
    #[arg(long, value_name = "F", value_parser = finite, allow_negative_numbers = true)]
    pub ess_threshold: Option<f64>,
    /// Resample when exp(entropy) < F × N instead
    #[arg(long, value_name = "F", value_parser = finite, conflicts_with = "ess_threshold")]
    pub entropy_threshold: Option<f64>,
    /// Resample on this power of the weights [default: 1]
    #[arg(long, value_name = "POWER", value_parser = finite)]
    pub resampling_exponent: Option<f64>,
    /// Spread the copies after resampling, with a bandwidth from 0 to 1
    #[arg(long, value_name = "BANDWIDTH", value_parser = finite)]
    pub jitter: Option<f64>,
    /// pmc: the number of populations [default: 5]
    #[arg(long, value_name = "N")]
    pub populations: Option<usize>,
    /// pmc: the most that the spread is divided by between populations [default: 1.5]
    #[arg(long, value_name = "F", value_parser = finite)]
    pub shrink_limit: Option<f64>,
    /// ais: the forgetting factor [default: 0.99]
    #[arg(long, value_name = "F", value_parser = finite)]
    pub forgetting: Option<f64>,
    /// ais: particles drawn before it adapts [default: 20]
    #[arg(long, value_name = "N")]
    pub ais_warm_up: Option<usize>,
    /// ais: start each row with the last row's spread
    #[arg(long)]
    pub carry_over: bool,
    /// pmc, ais: start at the last estimate with this spread, and not at the prediction
    #[arg(long, value_name = "SD", value_parser = finite)]
    pub starting_sd: Option<f64>,
    /// pmc, ais: the share of draws from the prior [default: 0.25]
    #[arg(long, value_name = "F", value_parser = finite)]
    pub defensive: Option<f64>,
}

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Checkpoints")]
pub struct Checkpoints {
    /// Save a checkpoint at the end, or on Ctrl-C; on a whole series, every few seconds too
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// Carry on from a checkpoint: a stream with its new rows only, anything else by the same command
    #[arg(long, value_name = "FILE")]
    pub resume: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Freedom {
    /// Parameters to leave alone; initial_* ones are fixed unless freed
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub fix: Vec<String>,
    /// initial_* parameters to estimate too
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub free: Vec<String>,
}

#[derive(Debug, Args)]
pub struct Starts {
    /// Fit from this many starts, drawn from --box, the priors or about --set [default: 8 with --box; if2: 4]
    #[arg(long, value_name = "N")]
    pub starts: Option<usize>,
    /// Where starts are drawn; the fit may leave it
    #[arg(long, value_name = "NAME=LOW:HIGH,...")]
    pub r#box: Vec<String>,
}

#[derive(Debug, Args)]
pub struct SimulateArgs {
    /// The number of rows
    #[arg(long, value_name = "T", required_unless_present = "times")]
    pub steps: Option<usize>,
    /// For a model file with `time`: the time from row to row [default: 1]
    #[arg(long, value_name = "DT", value_parser = fraction, allow_negative_numbers = true)]
    pub every: Option<f64>,
    /// For such a model: a table whose time column gives the rows' times
    #[arg(long, value_name = "FILE", conflicts_with = "every")]
    pub times: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Debug, Args)]
pub struct FilterArgs {
    /// [default: bootstrap; guided with --proposal; mkf for models with regimes]
    #[arg(long, value_parser = words::<FilterMethod>())]
    pub method: Option<FilterMethod>,
    /// Pool the log-likelihoods of R independent filters; the table is the first's
    #[arg(long, value_name = "R")]
    pub replicates: Option<usize>,
    /// mkf: judge each row's regime this many rows later [default: 0]
    #[arg(long, visible_alias = "lag", value_name = "ROWS")]
    pub delay: Option<usize>,
    /// enkf: how the members are drawn towards the data [default: square-root]
    #[arg(long, value_parser = words::<UpdateName>())]
    pub update: Option<UpdateName>,
    /// enkf: multiply the spread by this after each row with data [default: 1]
    #[arg(long, value_name = "F", value_parser = finite, allow_negative_numbers = true)]
    pub inflation: Option<f64>,
    /// enkf: fade each datum's effect over about this many indices of the states
    #[arg(long, alias = "localization", value_name = "RADIUS", value_parser = finite, allow_negative_numbers = true)]
    pub localisation: Option<f64>,
    /// Add this many rows of forecasts to the table
    #[arg(long, value_name = "ROWS", default_value_t = 0, conflicts_with = "save")]
    pub forecast: usize,
    #[command(flatten)]
    pub series: SeriesArgs,
    #[command(flatten)]
    pub checkpoints: Checkpoints,
}

#[derive(Debug, Args)]
pub struct SmoothArgs {
    /// [default: backward; fixed-lag with --lag, or without a transition density]
    #[arg(long, value_parser = words::<SmoothMethod>())]
    pub method: Option<SmoothMethod>,
    /// fixed-lag: how many later rows each estimate waits for [default: 20]
    #[arg(long, value_name = "ROWS")]
    pub lag: Option<usize>,
    /// Pool the log-likelihoods of R independent filters
    #[arg(long, value_name = "R")]
    pub replicates: Option<usize>,
    #[command(flatten)]
    pub series: SeriesArgs,
    #[command(flatten)]
    pub checkpoints: Checkpoints,
}

#[derive(Debug, Args)]
pub struct FitArgs {
    /// All but `exact` use particles [default: exact if the model allows, newton if it is smooth, else if2]
    #[arg(long, value_parser = words::<FitMethod>())]
    pub method: Option<FitMethod>,
    /// recursive: rows in each update; 1 is the printed algorithm [default: 10]
    #[arg(long, value_name = "ROWS")]
    pub block: Option<usize>,
    /// recursive: how the gradient is estimated [default: fdsa]
    #[arg(long, value_parser = words::<GradientName>())]
    pub gradient: Option<GradientName>,
    #[command(flatten)]
    pub starts: Starts,
    /// if2: what follows it [default: newton if the likelihood proves smooth, else scoring]
    #[arg(long, value_parser = words::<PolishName>())]
    pub polish: Option<PolishName>,
    /// if2: passes through the data [default: until the climb levels off]
    #[arg(long, value_name = "M")]
    pub passes: Option<usize>,
    /// if2: the sd of a parameter's steps, on a log or logit scale if it has bounds [default: chosen]
    #[arg(long, value_name = "NAME=SD")]
    pub step: Vec<String>,
    /// if2: multiply all steps by this in every 50 passes [default: they follow the particles' moves]
    #[arg(long, value_name = "FACTOR", value_parser = finite, allow_negative_numbers = true)]
    pub cooling: Option<f64>,
    /// `quasi` lets fewer particles do, and takes effect where a pilot shows so [default: quasi for a file with up to 3 states and normal draws]
    #[arg(long, value_parser = words::<RandomNumbersName>())]
    pub random_numbers: Option<RandomNumbersName>,
    /// Stop after this long, and report what there is
    #[arg(long, value_name = "SECONDS", value_parser = finite, allow_negative_numbers = true)]
    pub time_limit: Option<f64>,
    #[command(flatten)]
    pub freedom: Freedom,
    #[command(flatten)]
    pub series: SeriesArgs,
    #[command(flatten)]
    pub checkpoints: Checkpoints,
}

#[derive(Debug, Args)]
pub struct ProfileArgs {
    /// The parameter to profile
    #[arg(long, value_name = "NAME")]
    pub parameter: String,
    /// The values to cover [default: a little past the interval's ends]
    #[arg(long, value_name = "LOW:HIGH", allow_hyphen_values = true)]
    pub range: Option<String>,
    /// How many values, from 9 to 1000; more are added as the ends need [default: 25]
    #[arg(long, value_name = "N")]
    pub points: Option<usize>,
    /// The confidence level, from 0.5 to 0.9999 [default: 0.95]
    #[arg(long, value_name = "F", value_parser = finite)]
    pub level: Option<f64>,
    #[command(flatten)]
    pub fit: FitArgs,
}

#[derive(Debug, Args)]
#[command(mut_args = without_data_only_a_listing)]
pub struct CheckArgs {
    /// Series to simulate beside the data [default: 500]
    #[arg(long, value_name = "N")]
    pub simulations: Option<usize>,
    /// Parameters that were not fitted, which the AIC does not count; nor does it initial_* ones, unless freed
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub fix: Vec<String>,
    /// initial_* parameters that were fitted
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub free: Vec<String>,
    #[command(flatten)]
    pub series: SeriesArgs,
}

fn without_data_only_a_listing(arg: Arg) -> Arg {
    match arg.get_id().as_str() {
        "model" | "json" => arg,
        "data" => arg.required(false),
        _ => arg.requires("data"),
    }
}

#[derive(Debug, Args)]
pub struct SampleArgs {
    /// [default: pmmh]
    #[arg(long, value_parser = words::<SampleMethod>())]
    pub method: Option<SampleMethod>,
    /// What --out holds: the draws; for gibbs, those with their paths; for smc2, the posterior by rows [default: draws]
    #[arg(long, value_parser = words::<TableName>())]
    pub table: Option<TableName>,
    /// Draws kept from each chain; for smc2, parameter particles in all
    #[arg(long, value_name = "K")]
    pub iterations: usize,
    /// The number of chains
    #[arg(long, value_name = "N", default_value_t = 4)]
    pub chains: usize,
    /// Iterations of each chain before those kept [default: K / 4, and at least 100]
    #[arg(long, value_name = "N")]
    pub warm_up: Option<usize>,
    /// A prior: flat, uniform(a,b), normal(m,sd), lognormal(m,sd), exponential(rate), gamma(shape,rate) or beta(a,b)
    #[arg(long, value_name = "NAME=PRIOR")]
    pub prior: Vec<String>,
    /// `correlated` and `quasi` let fewer particles do, and take effect where a pilot shows so [default: for a model file, each that suits it]
    #[arg(long, value_parser = words::<RandomNumbersName>())]
    pub random_numbers: Option<RandomNumbersName>,
    #[command(flatten)]
    pub starts: Starts,
    /// Stop after this long, and report what there is
    #[arg(long, value_name = "SECONDS", value_parser = finite, allow_negative_numbers = true)]
    pub time_limit: Option<f64>,
    #[command(flatten)]
    pub freedom: Freedom,
    #[command(flatten)]
    pub series: SeriesArgs,
    #[command(flatten)]
    pub checkpoints: Checkpoints,
}

/// Accepts the names of a `T`, and lists them in the help.
fn words<T: Named>() -> impl TypedValueParser<Value = T> {
    let words = T::ALL.iter().map(|value| PossibleValue::new(value.name()).aliases(value.alias()));
    PossibleValuesParser::new(words).try_map(|word| {
        let is_called = |value: &&T| value.name() == word || value.alias() == Some(&word);
        T::ALL.iter().find(is_called).copied().ok_or("not a known word")
    })
}

fn finite(text: &str) -> Result<f64, &'static str> {
    match text.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(value),
        _ => Err("expected a finite number"),
    }
}

/// A number, or one over another, such as 1/52.
fn fraction(text: &str) -> Result<f64, &'static str> {
    match text.split_once('/') {
        Some((above, below)) => Ok(finite(above)? / finite(below)?),
        None => finite(text),
    }
}

/// Reads 500M, 8G, 8GB or 8GiB, all in powers of 1024.
/// Reads a size such as `500M`.
pub fn bytes(text: &str) -> Result<u64, &'static str> {
    const UNITS: [char; 4] = ['K', 'M', 'G', 'T'];
    let text = text.to_ascii_uppercase();
    let text = text.trim_end_matches('B').trim_end_matches('I');
    if let Some(unit) = UNITS.iter().position(|&unit| text.ends_with(unit))
        && let Ok(size) = finite(text.trim_end_matches(UNITS).trim())
        && size > 0.0
    {
        return Ok((size * 1024f64.powi(unit as i32 + 1)) as u64);
    }
    Err("expected a size with a unit, such as 500M or 8G")
}

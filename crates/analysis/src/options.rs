//! The options of a request. Each has the name of its flag, and `None` stands for its default.

use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::names::{
    DateOrderName, DecimalName, DelimiterName, FilterMethod, FitMethod, GradientName, PeriodName,
    PolishName, ProposalName, RandomNumbersName, ResamplingName, SampleMethod, SmoothMethod,
    TableName, TransformName, UpdateName,
};
use crate::source::Source;

/// Drawing a series from the model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// The number of rows, which must be given unless the times are.
    pub steps: Option<usize>,
    /// For a model with `time`: the time from row to row; 1 by default.
    pub every: Option<f64>,
    /// For such a model: a table whose time column gives the rows' times. It may hold the inputs too.
    pub times: Option<Source>,
}

/// Estimating each row's hidden state from the rows so far, and the likelihood.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FilterOptions {
    /// By default `bootstrap`; `guided` with a proposal; `mkf` for a model with regimes.
    pub method: Option<FilterMethod>,
    /// Independent filters, for the log-likelihood's standard error. The table is the first's.
    pub replicates: Option<usize>,
    /// For `mkf`: how many rows later each row's regime is judged; 0 by default.
    pub delay: Option<usize>,
    /// For `enkf`: how the members are drawn towards the data; `square-root` by default.
    pub update: Option<UpdateName>,
    /// For `enkf`: what the spread is multiplied by after each row with data; 1 by default.
    pub inflation: Option<f64>,
    /// For `enkf`: the radius of a datum's effect, in the indices of a model file's states.
    pub localisation: Option<f64>,
    /// Rows of forecasts to add to the table.
    pub forecast: usize,
}

/// Estimating each row's hidden state from later rows too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SmoothOptions {
    /// By default `backward`; `fixed-lag` with a lag, or for a model without a transition density.
    pub method: Option<SmoothMethod>,
    /// For `fixed-lag`: how many later rows each estimate waits for; 20 by default.
    pub lag: Option<usize>,
    /// Independent filters, for the log-likelihood's standard error.
    pub replicates: Option<usize>,
}

/// Finding the parameters of maximum likelihood.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FitOptions {
    /// By default `exact` if the model allows, `newton` if its likelihood can be made smooth, and else `if2`.
    pub method: Option<FitMethod>,
    /// How many starts; by default 8 with a box, 4 for `if2`, and else only those given or guessed.
    pub starts: Option<usize>,
    /// Where some parameters' starts are drawn, each as `name=low:high`.
    pub r#box: Vec<String>,
    /// For `if2`: what follows it; by default `newton` if the likelihood proves smooth, and else `scoring`.
    pub polish: Option<PolishName>,
    /// For `recursive`: the rows in each update; 10 by default.
    pub block: Option<usize>,
    /// For `recursive`: how the gradient is estimated; `fdsa` by default.
    pub gradient: Option<GradientName>,
    /// For `if2`: the passes through the data. By default they go on until the climb levels off.
    pub passes: Option<usize>,
    /// For `if2`: some parameters' first steps, each as `name=sd`.
    pub step: Vec<String>,
    /// For `if2`: what the steps are multiplied by in 50 passes. By default they follow the particles' moves.
    pub cooling: Option<f64>,
    /// `quasi` takes effect where a pilot shows that it saves work. It is the default for a model file.
    pub random_numbers: Option<RandomNumbersName>,
    /// Parameters to leave alone. Those named `initial_*` are fixed unless freed.
    pub fix: Vec<String>,
    /// `initial_*` parameters to estimate too.
    pub free: Vec<String>,
    /// Seconds after which to stop, and give what there is.
    pub time_limit: Option<f64>,
}

/// Finding one parameter's profile likelihood, and its interval.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ProfileOptions {
    /// The parameter, which must be given.
    pub parameter: Option<String>,
    /// The values to cover, as `low:high`. By default they reach a little past the interval's ends.
    pub range: Option<String>,
    /// The number of points; 25 by default.
    pub points: Option<usize>,
    /// The confidence level; 0.95 by default.
    pub level: Option<f64>,
    /// The fit that comes first.
    pub fit: FitOptions,
}

/// Setting a fitted model against its data.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CheckOptions {
    /// The number of simulations; 500 by default.
    pub simulations: Option<usize>,
    /// Parameters that were not fitted, which the AIC does not count. Nor does it those named `initial_*`, unless freed.
    pub fix: Vec<String>,
    /// `initial_*` parameters that were fitted.
    pub free: Vec<String>,
}

/// Sampling the parameters' posterior.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SampleOptions {
    /// `pmmh` by default.
    pub method: Option<SampleMethod>,
    /// What the table holds: by default `draws`; for `gibbs`, those with their `paths`; for `smc2`, the posterior by `rows`.
    pub table: Option<TableName>,
    /// The draws kept from each chain, which must be given. For `smc2`, the parameter particles of all chains together.
    pub iterations: Option<usize>,
    /// The number of chains; 4 by default.
    pub chains: Option<usize>,
    /// Iterations before those kept; by default a quarter as many, and at least 100.
    pub warm_up: Option<usize>,
    /// Priors, each as `name=normal(0,1)` or the like.
    pub prior: Vec<String>,
    /// `correlated` and `quasi` take effect where a pilot shows that they save work. By default a model file tries both.
    pub random_numbers: Option<RandomNumbersName>,
    /// The starts of a global fit that comes first. A model whose default fit is `if2` has one anyway.
    pub starts: Option<usize>,
    /// Where some parameters' starts are drawn for it, each as `name=low:high`.
    pub r#box: Vec<String>,
    /// Parameters to leave alone. Those named `initial_*` are fixed unless freed.
    pub fix: Vec<String>,
    /// `initial_*` parameters to estimate too.
    pub free: Vec<String>,
    /// Seconds after which to stop, and give what there is.
    pub time_limit: Option<f64>,
}

/// How to read the data. What is not given is detected.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReadingOptions {
    /// The observed columns, by name or by number from 1.
    pub column: Vec<String>,
    /// Logarithms, or 100 times their differences.
    pub transform: Option<TransformName>,
    /// Whether to subtract the mean, after any transform.
    pub demean: bool,
    /// The time column, or several with commas between them, or `none` to take the rows as they stand.
    pub time_column: Option<String>,
    /// What separates the fields.
    pub delimiter: Option<DelimiterName>,
    /// The decimal mark.
    pub decimal: Option<DecimalName>,
    /// The order of day, month and year.
    pub date_order: Option<DateOrderName>,
    /// The encoding, such as `windows-1251`.
    pub encoding: Option<String>,
    /// Lines to pass over at the top.
    pub skip_lines: usize,
    /// The last line to read.
    pub last_line: Option<usize>,
    /// More spellings of a gap, such as `-999`.
    pub missing: Vec<String>,
    /// Whether a time that is absent from a regular series becomes a gap.
    pub fill_gaps: bool,
    /// The rows to keep, each as `column=value`. Several values of one column keep them all.
    pub r#where: Vec<String>,
    /// A column, for one run on each of its values.
    pub by: Option<String>,
    /// Keeps only the rows whose time is a period of this length.
    pub period: Option<PeriodName>,
    /// Whether time runs across the columns.
    pub wide: bool,
}

/// How to run a particle method.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ParticleOptions {
    /// How many. The default depends on the command and its method.
    pub particles: Option<usize>,
    /// Where new particles are drawn from.
    pub proposal: Option<ProposalName>,
    /// The resampling scheme; `systematic` by default.
    pub resampling: Option<ResamplingName>,
    /// Resample when the ESS is below this share of the particles; 0.5 by default, and 1 in a fit.
    pub ess_threshold: Option<f64>,
    /// Resample when exp(entropy) is below this share instead.
    pub entropy_threshold: Option<f64>,
    /// Resample on this power of the weights; 1 by default.
    pub resampling_exponent: Option<f64>,
    /// Spread the copies after resampling, with a bandwidth from 0 to 1.
    pub jitter: Option<f64>,
    /// For `pmc`: the number of populations; 5 by default.
    pub populations: Option<usize>,
    /// For `pmc`: the most that the spread is divided by between populations; 1.5 by default.
    pub shrink_limit: Option<f64>,
    /// For `ais`: the forgetting factor; 0.99 by default.
    pub forgetting: Option<f64>,
    /// For `ais`: the particles drawn before it adapts; 20 by default.
    pub ais_warm_up: Option<usize>,
    /// For `ais`: whether each row starts with the last row's spread.
    pub carry_over: bool,
    /// For `pmc` and `ais`: start at the last estimate with this spread, and not at the prediction.
    pub starting_sd: Option<f64>,
    /// For `pmc` and `ais`: the share of draws from the prior; 0.25 by default.
    pub defensive: Option<f64>,
}

impl ParticleOptions {
    /// Settings travel and are recorded as JSON, where NaN and infinity would read as not given.
    pub(crate) fn check_finite(&self) -> Result<()> {
        let reals = [
            ("--ess-threshold", self.ess_threshold),
            ("--entropy-threshold", self.entropy_threshold),
            ("--resampling-exponent", self.resampling_exponent),
            ("--jitter", self.jitter),
            ("--shrink-limit", self.shrink_limit),
            ("--forgetting", self.forgetting),
            ("--starting-sd", self.starting_sd),
            ("--defensive", self.defensive),
        ];
        check_finite(&reals)
    }
}

pub(crate) fn check_finite(options: &[(&str, Option<f64>)]) -> Result<()> {
    for (flag, value) in options {
        if value.is_some_and(|value| !value.is_finite()) {
            return Err(Failure::usage(format!("{flag} must be a finite number")));
        }
    }
    Ok(())
}

//! What a request gives.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::destination::Table;
use crate::monitor::Message;

/// The result of a request.
///
/// It has a table, a figure and a checkpoint if they were asked for and did not go to a
/// [`Destination`](crate::Destination).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The summary.
    pub summary: Summary,
    /// The summary as a few lines for a person.
    pub text: String,
    /// Every note and warning, in order.
    pub messages: Vec<Message>,
    /// The table.
    pub table: Option<Table>,
    /// The figure, as an SVG document.
    pub figure: Option<String>,
    /// The contents of a checkpoint file.
    #[serde(with = "serde_bytes")]
    pub checkpoint: Option<Vec<u8>>,
    /// Whether the monitor cancelled the run, so that all this is only the work so far.
    pub cancelled: bool,
    /// For a resumable run, the line of the last row that it took in; for columns of numbers, that
    /// row's number, from 1. The data for resuming start after it. `None` if it took in no row.
    pub last_line: Option<usize>,
}

/// What `--json` prints. A field that a command does not give is left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The model's name.
    pub model: String,
    /// The method's name.
    pub method: String,
    /// The number of rows, those before a checkpoint included.
    pub steps: usize,
    /// How many of them are gaps.
    pub missing: usize,
    /// The seed.
    pub seed: u64,
    /// The values used; for a fit the estimates, and for a sample the posterior means.
    pub parameters: Map<String, Value>,
    /// The number of particles.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub particles: Option<usize>,
    /// A fit's work, in particles × rows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub particle_steps: Option<u64>,
    /// The natural logarithm of the likelihood, with all constants.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_likelihood: Option<f64>,
    /// Its Monte Carlo error: from the replicates, or else from the one run's ancestry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_likelihood_standard_error: Option<f64>,
    /// Each replicate's own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replicate_log_likelihoods: Option<Vec<f64>>,
    /// For `smc2`, the natural logarithm of the data's density under the priors.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_evidence: Option<f64>,
    /// Its Monte Carlo error.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log_evidence_standard_error: Option<f64>,
    /// The belief about the last row, under the table's names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_state: Option<IndexMap<String, f64>>,
    /// For a smoother that follows paths, the fewest distinct ones through any row.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub distinct_paths: Option<usize>,
    /// Each free parameter's standard error, where it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub standard_errors: Option<IndexMap<String, Option<f64>>>,
    /// The free parameters that ended on a bound.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub on_bound: Option<Vec<String>>,
    /// Whether the fit ended at a maximum that the data determine.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub converged: Option<bool>,
    /// Akaike's criterion for a fit or a check: twice its free parameters, less twice its log-likelihood.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub aic: Option<f64>,
    /// For a global fit, where each start ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub starts: Option<Vec<EndSummary>>,
    /// The parameter that was profiled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parameter: Option<String>,
    /// Its interval's confidence level.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub level: Option<f64>,
    /// Its interval, with `None` for an open end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<[Option<f64>; 2]>,
    /// For a check, the residuals of each datum that has enough of them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub residuals: Option<IndexMap<String, ResidualSummary>>,
    /// For chains with particles, whether their random numbers were correlated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub correlated: Option<bool>,
    /// The share of proposals that the chains accepted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub acceptance_rate: Option<f64>,
    /// The number of particles that would mix best for the work.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub advised_particles: Option<usize>,
    /// Each free parameter's posterior.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub posterior: Option<IndexMap<String, PosteriorSummary>>,
    /// Each free parameter's prior, as `--prior` takes it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub priors: Option<IndexMap<String, String>>,
    /// With `by`, each series' own summary. `steps` and `missing` are then their totals,
    /// `parameters` is empty, and `warnings` has them all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub series: Option<IndexMap<String, SeriesSummary>>,
    /// In plain words, any reason to doubt the result.
    pub warnings: Vec<String>,
}

impl Summary {
    /// How many of its [`series`](Self::series) failed.
    pub fn failed_series(&self) -> usize {
        let all = self.series.iter().flat_map(IndexMap::values);
        all.filter(|series| matches!(series, SeriesSummary::Failed { .. })).count()
    }
}

/// What came of one series of a long table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum SeriesSummary {
    /// The summary that it gives alone.
    Done(Box<Summary>),
    /// It gave no result.
    #[non_exhaustive]
    Failed {
        /// Why.
        error: String,
        /// The same, where every summary has its doubts.
        warnings: Vec<String>,
    },
}

/// Where one start of a global fit ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EndSummary {
    /// The free parameters at the start.
    pub start: IndexMap<String, f64>,
    /// The same at the end.
    pub end: IndexMap<String, f64>,
    /// The log-likelihood there, from plain filters, if any could run.
    pub log_likelihood: Option<f64>,
    /// Its Monte Carlo error.
    pub log_likelihood_standard_error: Option<f64>,
    /// `best`, `polished`, `other peak`, `dropped`, `failed` or `unfinished`.
    pub fate: String,
}

/// One datum's residuals, which a right model makes independent and standard normal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ResidualSummary {
    /// How many there are.
    pub count: usize,
    /// Their mean.
    pub mean: f64,
    /// Their standard deviation.
    pub sd: f64,
    /// The share of the data within their prediction's 90% band.
    pub coverage: f64,
    /// The correlation of each with the next.
    pub autocorrelation: f64,
    /// Of the tests for `bias`, `spread`, `shape`, `dependence`, `clustering` and an `outlier`.
    pub p_values: IndexMap<String, f64>,
}

/// One parameter's posterior.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PosteriorSummary {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The 5% quantile.
    pub q05: f64,
    /// The median.
    pub q50: f64,
    /// The 95% quantile.
    pub q95: f64,
    /// The effective number of draws, in the bulk.
    pub ess: f64,
    /// The same for the 5% and 95% quantiles.
    pub tail_ess: f64,
    /// Rank-normalised split R-hat; `None` if it is not finite, as for chains that never moved.
    pub rhat: Option<f64>,
}

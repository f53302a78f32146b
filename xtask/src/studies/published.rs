//! The published models in models/, run on their real series as the command runs them.

use std::path::PathBuf;

use anyhow::{Context as _, Result};
use corpuscle::{Estimate, Purpose, Stream};
use corpuscle_analysis::{
    Command, Data, FilterOptions, FitOptions, ModelChoice, Parameters, Request, Source, Summary,
};
use serde_json::{Map, Value, json};

use crate::experiment::{Context, Findings};
use crate::workspace::root;

pub type Values = Map<String, Value>;

/// A model in models/, with its series in the data folder.
pub struct Published {
    pub name: &'static str,
    pub folder: PathBuf,
}

impl Published {
    pub fn find(name: &'static str, context: &Context, findings: &mut Findings) -> Option<Self> {
        if context.data.is_none() {
            findings.ours("skipped, as no data folder was given.");
            println!("  skipped: no data folder");
        }
        Some(Self { name, folder: context.data.clone()? })
    }

    pub fn run(
        &self,
        command: Command,
        values: &Values,
        particles: Option<usize>,
        seed: u64,
    ) -> Result<Summary> {
        Ok(corpuscle_analysis::run(&self.request(command, values, particles, seed))?.summary)
    }

    pub fn request(
        &self,
        command: Command,
        values: &Values,
        particles: Option<usize>,
        seed: u64,
    ) -> Request {
        let model = root().join(format!("models/{}.ssm", self.name));
        let mut request = Request::new(ModelChoice::File(Source::Path(model)), command);
        request.data =
            Some(Data::Text(Source::Path(self.folder.join(format!("{}.csv", self.name)))));
        let inputs = self.folder.join(format!("{}_inputs.csv", self.name));
        request.inputs = inputs.exists().then_some(Source::Path(inputs));
        request.parameters.push(Parameters::Values(values.clone()));
        request.particles.particles = particles;
        request.seed = Some(seed);
        request.outputs.table = false;
        request
    }

    pub fn fit(&self, start: &Values, seed: u64) -> Result<Summary> {
        self.run(Command::Fit(FitOptions::default()), start, None, seed)
    }

    pub fn score(&self, values: &Values, seed: u64) -> Result<Estimate> {
        let mut options = FilterOptions::default();
        options.replicates = Some(10);
        let summary = self.run(Command::Filter(options), values, Some(20_000), !seed)?;
        let score = summary.log_likelihood.zip(summary.log_likelihood_standard_error);
        score.map(|(value, error)| Estimate::new(value, error)).context("no log-likelihood")
    }

    /// The file's values, each multiplied by its own factor from 0.7 to 1.3.
    pub fn off_by_30_per_cent(&self, seed: u64) -> Result<Values> {
        let filter = Command::Filter(FilterOptions::default());
        let mut values = self.run(filter, &Values::new(), Some(1000), 0)?.parameters;
        let mut stream = Stream::new(seed, Purpose::User, 0, 1);
        let mut shift = |value: &mut Value| {
            *value = json!(value.as_f64().map(|value| value * (0.7 + 0.6 * stream.uniform())));
        };
        for value in values.values_mut() {
            match value {
                Value::Array(entries) => entries.iter_mut().for_each(&mut shift),
                _ => shift(value),
            }
        }
        Ok(values)
    }
}

pub fn named(names: [&str; 3], values: [f64; 3]) -> Values {
    names.into_iter().zip(values).map(|(name, value)| (name.to_owned(), value.into())).collect()
}

/// On logarithms the model is an AR(1) in noise, which is 0 one step before the first row.
pub fn gompertz_exactly(counts: &[f64], [rate, sigma, tau]: [f64; 3]) -> f64 {
    let memory = (-rate).exp();
    let mut mean = 0.0;
    let mut variance = 0.0;
    let mut total = 0.0;
    for log_count in counts.iter().map(|count| count.ln()) {
        mean *= memory;
        variance = memory * memory * variance + sigma * sigma;
        let spread = variance + tau * tau;
        let surprise = log_count - mean;
        total -= 0.5 * ((std::f64::consts::TAU * spread).ln() + surprise * surprise / spread)
            + log_count;
        mean += variance / spread * surprise;
        variance *= tau * tau / spread;
    }
    total
}

/// The processor time that this process has had, where the system says.
pub fn processor_minutes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    // After the program's name come the state and ten other fields, and then hundredths of a second.
    let fields = status.rsplit(')').next().unwrap_or_default().split_whitespace();
    let ticks: Vec<f64> = fields.skip(11).take(2).filter_map(|field| field.parse().ok()).collect();
    if ticks.is_empty() { f64::NAN } else { ticks.iter().sum::<f64>() / 6000.0 }
}

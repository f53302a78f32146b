//! Default fits of published models from poor starts, each scored by independent filters.

use std::path::PathBuf;

use anyhow::{Context as _, Result};
use corpuscle::{Estimate, Purpose, Stream};
use corpuscle_analysis::{
    Command, Data, FilterOptions, FitOptions, ModelChoice, Parameters, Request, Source, Summary,
};
use serde_json::{Map, Value, json};

use crate::claim::Kind::{Exact, Ours};
use crate::claim::Verdict;
use crate::experiment::{Context, Experiment, Findings};
use crate::workspace::root;

pub const SMALL: Experiment =
    Experiment { name: "global-small", title: "Consett and Gompertz from poor starts", run: small };
pub const DACCA: Experiment =
    Experiment { name: "global-dacca", title: "Cholera in Dacca from a poor start", run: dacca };
pub const LONDON: Experiment =
    Experiment { name: "global-london", title: "Measles in London from a poor start", run: london };

const METHOD: &str = "`fit` with a start and no other setting. The result is scored by 10 filters of 20,000 \
                      particles, with seeds of their own.";
const GOMPERTZ_MAXIMUM: f64 = 37.87797;

type Values = Map<String, Value>;

/// A model in models/, with its series in the data folder.
struct Published {
    name: &'static str,
    folder: PathBuf,
}

impl Published {
    fn find(name: &'static str, context: &Context, findings: &mut Findings) -> Option<Self> {
        if context.data.is_none() {
            findings.ours("skipped, as no data folder was given.");
            println!("  skipped: no data folder");
        }
        Some(Self { name, folder: context.data.clone()? })
    }

    fn run(
        &self,
        command: Command,
        values: &Values,
        particles: Option<usize>,
        seed: u64,
    ) -> Result<Summary> {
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
        Ok(corpuscle_analysis::run(&request)?.summary)
    }

    fn fit(&self, start: &Values, seed: u64) -> Result<Summary> {
        self.run(Command::Fit(FitOptions::default()), start, None, seed)
    }

    fn score(&self, values: &Values, seed: u64) -> Result<Estimate> {
        let mut options = FilterOptions::default();
        options.replicates = Some(10);
        let summary = self.run(Command::Filter(options), values, Some(20_000), !seed)?;
        let score = summary.log_likelihood.zip(summary.log_likelihood_standard_error);
        score.map(|(value, error)| Estimate::new(value, error)).context("no log-likelihood")
    }

    /// The file's values, each multiplied by its own factor from 0.7 to 1.3.
    fn off_by_30_per_cent(&self, seed: u64) -> Result<Values> {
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

fn named(names: [&str; 3], values: [f64; 3]) -> Values {
    names.into_iter().zip(values).map(|(name, value)| (name.to_owned(), value.into())).collect()
}

/// The processor time that this process has had, where the system says.
fn processor_minutes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    // After the program's name come the state and ten other fields, and then hundredths of a second.
    let fields = status.rsplit(')').next().unwrap_or_default().split_whitespace();
    let ticks: Vec<f64> = fields.skip(11).take(2).filter_map(|field| field.parse().ok()).collect();
    if ticks.is_empty() { f64::NAN } else { ticks.iter().sum::<f64>() / 6000.0 }
}

fn small(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(format!(
        "{METHOD} Gompertz's is scored exactly, by the Kalman filter on logarithms."
    ));
    let Some(model) = Published::find("consett", context, findings) else { return Ok(()) };
    consett(&model, context, findings)?;
    gompertz(&Published { name: "gompertz", ..model }, context, findings)
}

fn consett(model: &Published, context: &Context, findings: &mut Findings) -> Result<()> {
    let names = ["beta", "rho", "eta"];
    let from = |start: [f64; 3], seed| {
        model.score(&model.fit(&named(names, start), seed)?.parameters, seed)
    };
    let mut scores = vec![from([15.0, 0.5, 0.06], context.seed)?];
    scores.extend(context.replicates(context.size(9, 1), |seed| {
        let mut stream = Stream::new(seed, Purpose::User, 0, 1);
        let ends = [(5.0, 80.0), (0.2, 0.9), (0.01, 0.99)];
        from(ends.map(|(low, high)| low + (high - low) * stream.uniform()), seed)
    })?);
    let above = scores.iter().filter(|score| score.value > -104.8).count();
    let heights: Vec<String> = scores.iter().map(|score| format!("{:.2}", score.value)).collect();
    findings.claim(
        Ours,
        "consett",
        "From the course's start and nine others in a wide box, at least 9 fits end above −104.8.",
        format!("{above} of {}: {}", scores.len(), heights.join(", ")),
        Verdict::of(scores.len() - above <= scores.len() / 10),
    );
    Ok(())
}

/// On logarithms the model is an AR(1) in noise, which is 0 one step before the first row.
fn gompertz_exactly(counts: &[f64], [rate, sigma, tau]: [f64; 3]) -> f64 {
    let memory = (-rate).exp();
    let (mut mean, mut variance, mut total) = (0.0, 0.0, 0.0);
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

fn gompertz(model: &Published, context: &Context, findings: &mut Findings) -> Result<()> {
    let names = ["r", "sigma", "tau"];
    let counts = context.column("gompertz.csv", "Y")?.context("no series")?;
    let top = gompertz_exactly(&counts, [0.03218, 0.06943, 0.11685]);
    findings.claim(
        Exact,
        "gompertz-judge",
        "The Kalman filter that judges the fits gives the known maximum.",
        format!("{top:.5} against {GOMPERTZ_MAXIMUM}"),
        Verdict::of((top - GOMPERTZ_MAXIMUM).abs() < 1e-4),
    );
    let shortfalls = context.replicates(context.size(20, 2), |seed| {
        let mut stream = Stream::new(seed, Purpose::User, 0, 1);
        let start = [0.1; 3].map(|value| value * 10f64.powf(2.0 * stream.uniform() - 1.0));
        let fitted = model.fit(&named(names, start), seed)?.parameters;
        let values = names.map(|name| fitted[name].as_f64().unwrap_or(f64::NAN));
        Ok(GOMPERTZ_MAXIMUM - gompertz_exactly(&counts, values))
    })?;
    let near = shortfalls.iter().filter(|shortfall| **shortfall < 0.1).count();
    let worst = shortfalls.iter().copied().fold(0.0, f64::max);
    findings.claim(
        Ours,
        "gompertz",
        "From starts off by factors up to 10, at least 19 of 20 fits end within 0.1 of the exact maximum.",
        format!("{near} of {} (worst {worst:.3})", shortfalls.len()),
        Verdict::of(shortfalls.len() - near <= shortfalls.len() / 20),
    );
    Ok(())
}

fn dacca(context: &Context, findings: &mut Findings) -> Result<()> {
    large("dacca", -3752.0, context, findings)
}

fn london(context: &Context, findings: &mut Findings) -> Result<()> {
    large("london", -3804.9, context, findings)
}

fn large(name: &'static str, aim: f64, context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(METHOD);
    let Some(model) = Published::find(name, context, findings) else { return Ok(()) };
    if context.quick {
        findings.ours("skipped, as it has no quick form.");
        return Ok(());
    }
    let start = model.off_by_30_per_cent(context.seed)?;
    let before = processor_minutes();
    let fitted = model.fit(&start, context.seed)?;
    let minutes = processor_minutes() - before;
    let Estimate { value, standard_error, .. } = model.score(&fitted.parameters, context.seed)?;
    for warning in &fitted.warnings {
        println!("  warning: {warning}");
    }
    findings.claim(
        Ours,
        name,
        &format!("With every parameter off by up to 30%, the fit ends above {aim}."),
        format!("{value:.2} ± {standard_error:.2}, in {minutes:.1} processor minutes"),
        Verdict::of(value - 3.0 * standard_error > aim),
    );
    Ok(())
}

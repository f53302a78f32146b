//! Building the summary, as data and as text together.

use corpuscle::{Estimate, FittedParameter, Posterior};
use corpuscle_catalogue::Shape;
use indexmap::IndexMap;
use serde_json::{Map, Value};

use crate::failure::Result;
use crate::monitor::Messenger;
use crate::outcome::{PosteriorSummary, Summary};
use crate::text::{listed, number, short};

/// The text leaves more components than this to the table.
const MOST_COMPONENTS: usize = 8;
/// A log-likelihood larger than this is shown to five digits, and not to three decimals.
const HUGE: f64 = 1e12;

/// What every command reports.
#[derive(Clone, Debug)]
pub(crate) struct RunDescription {
    pub model: &'static str,
    pub method: &'static str,
    pub seed: u64,
    pub parameters: Map<String, Value>,
}

impl RunDescription {
    /// A figure's title, for data of this name.
    pub fn title(&self, data: &str) -> String {
        let file = std::path::Path::new(data).file_name().unwrap_or_default();
        format!("{}: {}, {}", file.display(), self.model, self.method)
    }
}

#[derive(Debug)]
pub(crate) struct Report {
    pub summary: Summary,
    pub text: String,
    /// Whether the run was cut short.
    pub cancelled: bool,
    pub last_line: Option<usize>,
}

impl Report {
    pub fn new(run: RunDescription, steps: usize, missing: usize) -> Self {
        let RunDescription { model, method, seed, parameters } = run;
        let shown =
            listed(parameters.iter().map(|(name, value)| format!("{name} = {}", short(value))));
        let summary = Summary {
            model: model.to_owned(),
            method: method.to_owned(),
            steps,
            missing,
            seed,
            parameters,
            ..Summary::default()
        };
        let text = format!("{model}, {method}: {steps} rows, {missing} missing\n");
        let mut report = Self { summary, text, cancelled: false, last_line: None };
        report.line("parameters", &shown);
        report
    }

    fn line(&mut self, heading: &str, text: &str) {
        self.text += &format!("{heading:<15} {text}\n");
    }

    pub fn particles(&mut self, particles: Option<usize>) {
        self.summary.particles = particles;
        if let Some(particles) = particles {
            self.line("particles", &particles.to_string());
        }
    }

    pub fn log_likelihood(&mut self, value: f64, standard_error: Option<f64>) {
        self.summary.log_likelihood = Some(value);
        self.summary.log_likelihood_standard_error = standard_error;
        let text = match standard_error {
            _ if value.abs() >= HUGE => number(value),
            Some(error) => format!("{value:.3} ± {error:.3}"),
            None => format!("{value:.3}"),
        };
        self.line("log-likelihood", &text);
    }

    /// One run's log-likelihood, or several runs' pooled with its standard error.
    pub fn replicates(&mut self, log_likelihoods: Vec<f64>) -> Result<()> {
        if let [only] = log_likelihoods[..] {
            self.log_likelihood(only, None);
            return Ok(());
        }
        let pooled = Estimate::log_mean(&log_likelihoods)?;
        self.log_likelihood(pooled.value, Some(pooled.standard_error));
        self.summary.replicate_log_likelihoods = Some(log_likelihoods);
        Ok(())
    }

    pub fn last_state(&mut self, shape: &Shape, belief: &[f64]) {
        self.summary.last_state = Some(shape.columns().into_iter().zip(belief.to_vec()).collect());
        let mut parts = Vec::new();
        for (k, name) in shape.components.iter().enumerate().take(MOST_COMPONENTS) {
            let [mean, sd, ..] = Shape::statistics(belief, k);
            parts.push(format!("{name} = {} ± {}", number(mean), number(sd)));
        }
        for (event, probability) in shape.events.iter().zip(&belief[shape.first_event()..]) {
            parts.push(format!("P({}) = {probability:.3}", event.name));
        }
        self.line("last state", &parts.join(", "));
    }

    pub fn estimates(&mut self, parameters: &[FittedParameter], converged: bool) {
        self.line("converged", if converged { "yes" } else { "no" });
        let mut standard_errors = IndexMap::new();
        let mut on_bound = Vec::new();
        for parameter in parameters {
            let name = &parameter.name;
            standard_errors.insert(name.clone(), parameter.standard_error);
            if parameter.on_bound {
                on_bound.push(name.clone());
            }
            let error = match parameter.standard_error {
                Some(error) => format!("± {}", number(error)),
                None if parameter.on_bound => "(on a bound)".into(),
                None => "(no standard error)".into(),
            };
            self.line(&format!("  {name}"), &format!("{} {error}", number(parameter.value)));
        }
        self.summary.standard_errors = Some(standard_errors);
        self.summary.on_bound = Some(on_bound);
        self.summary.converged = Some(converged);
    }

    pub fn posterior(&mut self, posterior: &Posterior) {
        self.summary.acceptance_rate = Some(posterior.acceptance_rate);
        self.line("acceptance rate", &format!("{:.3}", posterior.acceptance_rate));
        self.summary.advised_particles = posterior.advised_particles;
        if let Some(advised) = posterior.advised_particles {
            self.line("advice", &format!("about {advised} particles give the most for the work"));
        }
        let mut summaries = IndexMap::new();
        for (name, diagnostics) in posterior.names.iter().zip(&posterior.diagnostics) {
            let corpuscle::Diagnostics { summary, ess, rhat, .. } = *diagnostics;
            let corpuscle::Summary { mean, sd, q05, q50, q95, .. } = summary;
            let finite_rhat = rhat.is_finite().then_some(rhat);
            let summary = PosteriorSummary { mean, sd, q05, q50, q95, ess, rhat: finite_rhat };
            summaries.insert(name.clone(), summary);
            let [mean, sd, low, high] = [mean, sd, q05, q95].map(number);
            let text =
                format!("{mean} ± {sd}, 90% in {low} to {high}, ESS {ess:.0}, R-hat {rhat:.3}");
            self.line(&format!("  {name}"), &text);
        }
        self.summary.posterior = Some(summaries);
    }

    /// Says each warning, and records it.
    pub fn warn(&mut self, warnings: Vec<String>, messenger: &Messenger<'_>) {
        for warning in warnings {
            messenger.warn(warning.clone());
            self.summary.warnings.push(warning);
        }
    }
}

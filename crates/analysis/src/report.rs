//! Building the summary, as data and as text together.

use std::fmt::Write as _;

use corpuscle::{
    CheckedComponent, Estimate, FittedParameter, Posterior, Profile, Replicates, Residuals,
};
use corpuscle_catalogue::Shape;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::failure::Result;
use crate::monitor::Messenger;
use crate::names::{FilterMethod, Named};
use crate::outcome::{EndSummary, PosteriorSummary, ResidualSummary, Summary};
use crate::text::{ends, listed, number, short};

/// The text leaves more components than this to the table.
const MOST_COMPONENTS: usize = 8;
/// A log-likelihood larger than this is shown to five digits, and not to three decimals.
const HUGE: f64 = 1e12;

/// A log-likelihood is low by half its variance. Past this standard error, that is more than the error.
const TOO_NOISY: f64 = 2.0;

/// What every command reports.
#[derive(Clone, Debug)]
pub(crate) struct RunDescription {
    pub model: String,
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

#[derive(Debug, Serialize, Deserialize)]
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
            model: model.clone(),
            method: method.to_owned(),
            steps,
            missing,
            seed,
            parameters,
            ..Summary::default()
        };
        let text = format!("{model}, {method}: {steps} rows, {missing} missing\n");
        let mut report = Self { summary, text, cancelled: false, last_line: None };
        if !shown.is_empty() {
            report.line("parameters", &shown);
        }
        report
    }

    fn line(&mut self, heading: &str, text: &str) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.text, "{heading:<15} {text}");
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

    /// One run's log-likelihood, or several runs' pooled. `own_error` is the first run's own.
    pub fn replicates(
        &mut self,
        log_likelihoods: Vec<f64>,
        own_error: Option<f64>,
        messenger: &Messenger<'_>,
    ) -> Result<()> {
        if let [only] = log_likelihoods[..] {
            self.log_likelihood(only, own_error);
            if let Some(error) = own_error.filter(|error| *error > TOO_NOISY) {
                messenger.doubt(format!(
                    "the log-likelihood is noisy, and so probably too low by about {}; use more \
                     --particles, or a --proposal that follows the data",
                    number((error * error / 2.0).round())
                ));
            }
            return Ok(());
        }
        let replicates = Replicates::pool(log_likelihoods)?;
        let Estimate { value, mut standard_error, .. } = replicates.pooled;
        // A few replicates may agree by chance.
        let expected = own_error.unwrap_or(0.0) / (replicates.log_likelihoods.len() as f64).sqrt();
        // A quasi-random run's own error is no guide to theirs.
        if standard_error < expected / 2.0 && self.summary.method != FilterMethod::Sqmc.name() {
            standard_error = expected;
        }
        self.log_likelihood(value, Some(standard_error));
        if let Some(warning) = replicates.warning() {
            messenger.doubt(warning);
        }
        self.summary.replicate_log_likelihoods = Some(replicates.log_likelihoods);
        Ok(())
    }

    pub fn log_evidence(&mut self, Estimate { value, standard_error, .. }: Estimate) {
        self.summary.log_evidence = Some(value);
        self.summary.log_evidence_standard_error = Some(standard_error);
        let shown = if value.abs() < HUGE { format!("{value:.3}") } else { number(value) };
        self.line("log-evidence", &format!("{shown} ± {standard_error:.3}"));
    }

    pub fn distinct_paths(&mut self, distinct: Option<usize>) {
        self.summary.distinct_paths = distinct;
        if let Some(distinct) = distinct {
            self.line("distinct paths", &format!("{distinct} or more through every row"));
        }
    }

    /// `errors` is empty for an exact method.
    pub fn last_state(&mut self, shape: &Shape, belief: &[f64], errors: &[f64]) {
        let values = shape.columns().into_iter().zip(belief.to_vec());
        let errors = shape.error_columns().into_iter().zip(errors.to_vec());
        self.summary.last_state = Some(values.chain(errors).collect());
        let mut parts = Vec::new();
        for k in shape.foremost(MOST_COMPONENTS) {
            let name = &shape.components[k];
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

    pub fn aic(&mut self, aic: f64) {
        self.summary.aic = Some(aic);
        self.line("AIC", &if aic.abs() < HUGE { format!("{aic:.2}") } else { number(aic) });
    }

    pub fn starts(&mut self, ends: Vec<EndSummary>) {
        let mut text = ends.len().to_string();
        let (best, others): (Vec<_>, Vec<_>) = ends.iter().partition(|end| end.fate == "best");
        if let Some(top) = best.first().and_then(|best| best.log_likelihood) {
            let mut drops: Vec<f64> =
                others.iter().filter_map(|end| Some(top - end.log_likelihood?)).collect();
            drops.sort_by(f64::total_cmp);
            let shown = drops
                .iter()
                .take(MOST_COMPONENTS)
                .map(|drop| number((10.0 * drop).round() / 10.0 + 0.0));
            let more = if drops.len() > MOST_COMPONENTS { ", ..." } else { "" };
            if !drops.is_empty() {
                text += &format!("; the others ended lower by {}{more}", listed(shown));
            }
        }
        self.line("starts", &text);
        self.summary.starts = Some(ends);
    }

    pub fn interval(&mut self, parameter: &str, level: f64, profile: Option<&Profile>) {
        let interval = profile.map_or([None; 2], |profile| profile.interval);
        let [low, high] = ends(interval);
        self.line(
            &format!("{}% interval", number(100.0 * level)),
            &format!("{parameter}: {low} to {high}"),
        );
        self.summary.parameter = Some(parameter.to_owned());
        self.summary.level = Some(level);
        self.summary.interval = Some(interval);
    }

    pub fn residuals(&mut self, components: &[CheckedComponent]) {
        let mut summaries = IndexMap::new();
        for CheckedComponent { name, residuals, .. } in components {
            let Some(residuals) = residuals else { continue };
            let Residuals { count, mean, sd, coverage, .. } = *residuals;
            let autocorrelation = residuals.autocorrelations[0];
            if summaries.len() < MOST_COMPONENTS {
                let [mean, sd] = [mean, sd].map(|value| {
                    if value.abs() < HUGE { format!("{value:.2}") } else { number(value) }
                });
                let text = format!(
                    "{name}: mean {mean}, sd {sd}, autocorrelation {autocorrelation:.2}; {:.0}% in the 90% band",
                    100.0 * coverage
                );
                self.line("residuals", &text);
            }
            let p_values =
                residuals.p_values.iter().map(|(fault, p)| (fault.name().to_owned(), *p)).collect();
            summaries.insert(
                name.clone(),
                ResidualSummary { count, mean, sd, coverage, autocorrelation, p_values },
            );
        }
        self.summary.residuals = Some(summaries);
    }

    /// For chains that were stopped before their first draws.
    pub fn no_posterior(&mut self) {
        self.summary.posterior = Some(IndexMap::new());
        self.summary.priors = Some(IndexMap::new());
    }

    pub fn posterior(&mut self, posterior: &Posterior) {
        self.summary.correlated = posterior.particles.and(Some(posterior.correlated));
        if posterior.correlated {
            self.line("random numbers", "correlated");
        }
        self.summary.acceptance_rate = Some(posterior.acceptance_rate);
        self.line("acceptance rate", &format!("{:.3}", posterior.acceptance_rate));
        self.summary.advised_particles = posterior.advised_particles;
        if let Some(advised) = posterior.advised_particles {
            self.line("advice", &format!("about {advised} particles give the most for the work"));
        }
        let mut summaries = IndexMap::new();
        for (name, diagnostics) in posterior.names.iter().zip(&posterior.diagnostics) {
            let corpuscle::Diagnostics { summary, ess, tail_ess, rhat, .. } = *diagnostics;
            let corpuscle::Summary { mean, sd, q05, q50, q95, .. } = summary;
            let finite_rhat = rhat.is_finite().then_some(rhat);
            let summary =
                PosteriorSummary { mean, sd, q05, q50, q95, ess, tail_ess, rhat: finite_rhat };
            summaries.insert(name.clone(), summary);
            let [mean, sd, low, high] = [mean, sd, q05, q95].map(number);
            let text = format!(
                "{mean} ± {sd}, 90% in {low} to {high}, ESS {ess:.0} (tails {tail_ess:.0}), R-hat {rhat:.3}"
            );
            self.line(&format!("  {name}"), &text);
        }
        self.summary.posterior = Some(summaries);
        let priors = posterior.names.iter().cloned().zip(posterior.priors.iter().cloned());
        let priors: IndexMap<String, String> = priors.collect();
        self.line("priors", &listed(priors.iter().map(|(name, text)| format!("{name}={text}"))));
        self.summary.priors = Some(priors);
    }
}

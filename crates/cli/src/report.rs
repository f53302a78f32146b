//! The summary at the end of a command: a few lines for a person, or one JSON object.

use std::io::{self, Write};

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Map, Value, json};

use crate::args::Common;
use crate::failure::{Failure, Outcome, say};
use crate::names::listed;

/// What every command reports.
#[derive(Clone, Debug)]
pub struct Basics {
    pub model: &'static str,
    pub method: String,
    pub steps: usize,
    pub missing: usize,
    pub seed: u64,
    pub parameters: Map<String, Value>,
}

impl Basics {
    pub fn title(&self, input: &crate::input::Input) -> String {
        let file = std::path::Path::new(input.reader.name()).file_name().unwrap_or_default();
        format!("{}: {}, {}", file.display(), self.model, self.method)
    }
}

#[derive(Debug)]
pub struct Report {
    fields: Map<String, Value>,
    lines: Vec<String>,
    warnings: Vec<String>,
}

impl Report {
    pub fn new(Basics { model, method, steps, missing, seed, parameters }: Basics) -> Self {
        let fields = json!({ "model": model, "method": method, "steps": steps, "missing": missing, "seed": seed });
        let lines =
            vec![format!("{model}, {method}: {steps} rows, {missing} missing"), String::new()];
        let mut report = Self {
            fields: fields.as_object().cloned().unwrap_or_default(),
            lines,
            warnings: Vec::new(),
        };
        report.replace_parameters(parameters);
        report
    }

    pub fn replace_parameters(&mut self, parameters: Map<String, Value>) {
        self.line(
            "parameters",
            listed(parameters.iter().map(|(name, value)| format!("{name} = {}", short(value)))),
        );
        self.lines.swap_remove(1);
        self.field("parameters", parameters);
    }

    pub fn field(&mut self, name: &str, value: impl serde::Serialize) {
        self.fields.insert(name.to_owned(), json!(value));
    }

    pub fn line(&mut self, heading: &str, text: impl std::fmt::Display) {
        self.lines.push(format!("{heading:<15} {text}"));
    }

    pub fn particles(&mut self, particles: Option<usize>) {
        if let Some(particles) = particles {
            self.field("particles", particles);
            self.line("particles", particles);
        }
    }

    pub fn log_likelihood(&mut self, value: f64, standard_error: Option<f64>) {
        self.field("log_likelihood", value);
        standard_error.inspect(|error| self.field("log_likelihood_standard_error", error));
        let error = standard_error.map_or(String::new(), |error| format!(" ± {error:.3}"));
        self.line(
            "log-likelihood",
            if value.abs() < 1e12 { format!("{value:.3}{error}") } else { number(value) },
        );
    }

    /// One run's log-likelihood, or several runs' pooled with its standard error.
    pub fn replicates(&mut self, log_likelihoods: &[f64]) -> Outcome<()> {
        if let [only] = log_likelihoods {
            self.log_likelihood(*only, None);
        } else {
            let pooled = corpuscle::Estimate::log_mean(log_likelihoods)?;
            self.log_likelihood(pooled.value, Some(pooled.standard_error));
            self.field("replicate_log_likelihoods", log_likelihoods);
        }
        Ok(())
    }

    pub fn warn(&mut self, warning: String) {
        say("warning", &warning);
        self.record_warnings([warning]);
    }

    /// Warnings that have been said already.
    pub fn record_warnings(&mut self, warnings: impl IntoIterator<Item = String>) {
        self.warnings.extend(warnings);
    }

    pub fn print(mut self, common: &Common, table_printed: bool) -> Outcome<()> {
        self.fields.insert("warnings".into(), json!(self.warnings));
        let text = if common.json {
            Value::Object(self.fields).to_string()
        } else {
            self.lines.join("\n")
        } + "\n";
        if table_printed || common.out.as_deref().is_some_and(crate::output::is_dash) {
            return io::stderr()
                .write_all(text.as_bytes())
                .map_err(|cause| Failure::writing("the summary", cause));
        }
        print(&text)
    }
}

pub fn print(text: &str) -> Outcome<()> {
    let mut output = io::stdout();
    output
        .write_all(text.as_bytes())
        .and_then(|()| output.flush())
        .map_err(|cause| Failure::writing("the output", cause))
}

/// Five significant digits.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.4e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A number, or a list or matrix if it is small.
pub fn short(value: &Value) -> String {
    match value {
        Value::Array(items) if items.len() > 6 => format!("({} entries or rows)", items.len()),
        Value::Array(items) => format!("[{}]", listed(items.iter().map(short))),
        _ => value.as_f64().map_or_else(|| value.to_string(), number),
    }
}

/// A bar on standard error, shown only on a terminal and cleared at the end.
pub fn progress(total: Option<usize>, unit: &str) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (
            ProgressBar::new(total as u64),
            format!("{{bar:30}} {{pos}}/{{len}} {unit}, {{eta}} left"),
        ),
        None => {
            (ProgressBar::new_spinner(), format!("{{spinner}} {{pos}} {unit}, {{elapsed}} {{msg}}"))
        }
    };
    let style =
        ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_finish(indicatif::ProgressFinish::AndClear)
}

//! Reading priors, such as `name=normal(0,1)`.

use std::sync::Arc;

use corpuscle::distributions::{Beta, Density, Gamma, LogNormal, Normal, Uniform};
use corpuscle::{Parameter, Parametric, Range};
use corpuscle_catalogue::{AnyModel, LogPrior};

use crate::failure::{Failure, Result};
use crate::parameters::{element_name, family};
use crate::preparation::Prepared;

const FORMS: &str = "flat, uniform(a,b), normal(mean,sd), lognormal(mean,sd), exponential(rate), \
                     gamma(shape,rate) or beta(a,b)";

/// A prior that was given.
#[derive(Clone)]
pub(super) struct Prior {
    pub name: String,
    pub text: String,
    pub log_density: LogPrior,
    /// Where it is not zero.
    support: Range,
}

impl Prior {
    pub fn parse(given: &str) -> Result<Self> {
        if let Some((name, text)) = given.split_once('=')
            && let Some((family, arguments)) = split_call(text)
            && let Some((log_density, support)) = log_prior(family.trim(), &arguments)
        {
            let name = name.trim().to_owned();
            return Ok(Self { name, text: text.trim().to_owned(), log_density, support });
        }
        if let Some((name, text)) = given.split_once('=')
            && let Ok(prior) = corpuscle_language::Prior::parse(name.trim(), text)
        {
            return Ok(Self::of_a_file(prior));
        }
        Err(Failure::usage(format!(
            "--prior {given}: write NAME= and then a valid {FORMS}; or one as in a model file"
        )))
    }

    /// Whether it can be drawn from.
    pub fn is_proper(&self) -> bool {
        !self.text.starts_with("flat")
    }

    fn of_a_file(prior: corpuscle_language::Prior) -> Self {
        Self {
            name: prior.parameter.clone(),
            text: prior.text.clone(),
            support: prior.support(),
            log_density: Arc::new(move |value| prior.log_density(value)),
        }
    }
}

/// Those that were given, and a file's own for the rest. One given for an array covers its elements.
pub(super) fn with_the_models(given: Vec<Prior>, model: &AnyModel, fixed: &[String]) -> Vec<Prior> {
    if model.is_builtin() {
        return given;
    }
    let parameters = model.parameters();
    let mut all = Vec::new();
    for prior in given {
        let name = element_name(&prior.name);
        let elements: Vec<&Parameter> =
            parameters.iter().filter(|parameter| family(&parameter.name) == name).collect();
        all.extend(
            elements.iter().map(|element| Prior { name: element.name.clone(), ..prior.clone() }),
        );
        if elements.is_empty() {
            all.push(Prior { name, ..prior });
        }
    }
    for own in model.file().map(|file| file.outline().priors.clone()).unwrap_or_default() {
        if !fixed.contains(&own.parameter) && !all.iter().any(|prior| prior.name == own.parameter) {
            all.push(Prior::of_a_file(own));
        }
    }
    all
}

/// Where the data suggest a value that its prior rules out, the posterior leans on the prior's end.
/// Returns the ranges of such priors, and moves each start that was only a guess into its own.
pub(super) fn start_inside(
    priors: &[Prior],
    prepared: &mut Prepared<'_>,
) -> Result<Vec<(String, Range)>> {
    let mut ranges = Vec::new();
    for (index, typical) in prepared.typical.parameters().into_iter().enumerate() {
        let Some(prior) = priors.iter().rfind(|prior| prior.name == typical.name) else { continue };
        if prepared.fixed.contains(&prior.name) || prior.support.contains(typical.value) {
            continue;
        }
        let lower = prior.support.lower().max(typical.range.lower());
        let upper = prior.support.upper().min(typical.range.upper());
        if !(lower < upper) {
            let Parameter { name, range, .. } = typical;
            return Err(Failure::usage(format!(
                "--prior: {name}'s prior lies outside its range, {range}"
            )));
        }
        let range = Range::open(lower, upper);
        let start = prepared.model.values()[index];
        let was_given = !prepared.missing.iter().any(|name| name == family(&prior.name));
        if was_given && !range.contains(start) {
            // The sampler refuses it, or else starts on the prior's very end.
            continue;
        }
        if !range.contains(start) {
            let inside = if upper.is_finite() {
                lower.midpoint(upper)
            } else {
                lower + start.abs().max(1e-3)
            };
            prepared.model = prepared.model.with(&prior.name, inside)?;
        }
        ranges.push((prior.name.clone(), range));
    }
    Ok(ranges)
}

/// A family's name, and the finite numbers in any brackets after it.
fn split_call(text: &str) -> Option<(&str, Vec<f64>)> {
    let Some((family, rest)) = text.split_once('(') else { return Some((text, Vec::new())) };
    let mut arguments = Vec::new();
    for argument in rest.trim().strip_suffix(')')?.split_terminator(',') {
        arguments.push(argument.trim().parse().ok().filter(|value: &f64| value.is_finite())?);
    }
    Some((family, arguments))
}

fn log_prior(family: &str, arguments: &[f64]) -> Option<(LogPrior, Range)> {
    let positive = Range::POSITIVE;
    Some(match (family, arguments) {
        ("flat", []) => (Arc::new(|_| 0.0), Range::REAL),
        ("uniform", &[low, high]) if low < high => {
            (of(Uniform::new(low, high)), Range::open(low, high))
        }
        ("normal", &[mean, sd]) if sd > 0.0 => (of(Normal::new(mean, sd)), Range::REAL),
        ("lognormal", &[mean, sd]) if sd > 0.0 => (of(LogNormal::new(mean, sd)), positive),
        ("exponential", &[rate]) if rate > 0.0 => (of(Gamma::with_rate(1.0, rate)), positive),
        ("gamma", &[shape, rate]) if shape > 0.0 && rate > 0.0 => {
            (of(Gamma::with_rate(shape, rate)), positive)
        }
        ("beta", &[a, b]) if a > 0.0 && b > 0.0 => (of(Beta::new(a, b)), Range::open(0.0, 1.0)),
        _ => return None,
    })
}

fn of(density: impl Density<f64> + Send + Sync + 'static) -> LogPrior {
    Arc::new(move |value| density.log_density(&value))
}

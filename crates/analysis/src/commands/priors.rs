//! Reading priors, such as `name=normal(0,1)`.

use std::sync::Arc;

use corpuscle::distributions::{Density, LogNormal, Normal, Statrs};
use corpuscle::statrs::distribution::{Beta, Exp, Gamma, Uniform};
use corpuscle_catalogue::LogPrior;

use crate::failure::{Failure, Result};

const FORMS: &str = "flat, uniform(a,b), normal(mean,sd), lognormal(mean,sd), exponential(rate), \
                     gamma(shape,rate) or beta(a,b)";

/// The parameter's name, and its prior.
pub(super) fn parse(text: &str) -> Result<(String, LogPrior)> {
    if let Some((name, prior)) = text.split_once('=')
        && let Some((family, arguments)) = split_call(prior)
        && let Some(prior) = log_prior(family.trim(), &arguments)
    {
        return Ok((name.trim().to_owned(), prior));
    }
    Err(Failure::usage(format!("--prior {text}: write NAME= and then a valid {FORMS}")))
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

fn log_prior(family: &str, arguments: &[f64]) -> Option<LogPrior> {
    Some(match (family, arguments) {
        ("flat", []) => Arc::new(|_| 0.0),
        ("uniform", &[low, high]) => of(Statrs(Uniform::new(low, high).ok()?)),
        ("normal", &[mean, sd]) if sd > 0.0 => of(Normal::new(mean, sd)),
        ("lognormal", &[mean, sd]) if sd > 0.0 => of(LogNormal::new(mean, sd)),
        ("exponential", &[rate]) => of(Statrs(Exp::new(rate).ok()?)),
        ("gamma", &[shape, rate]) => of(Statrs(Gamma::new(shape, rate).ok()?)),
        ("beta", &[a, b]) => of(Statrs(Beta::new(a, b).ok()?)),
        _ => return None,
    })
}

fn of(density: impl Density<f64> + Send + Sync + 'static) -> LogPrior {
    Arc::new(move |value| density.log_density(&value))
}

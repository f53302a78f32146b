//! The free parameters' priors.

use std::sync::Arc;

use corpuscle_core::distributions::{Density, LogNormal, Normal};
use corpuscle_core::math::ln;
use corpuscle_core::{Error, Parameter, Result};

use crate::Axis;
use crate::free::Free;

/// With one bound, the default prior's spread in logarithms: a factor of 12 either way.
const LOG_SPREAD: f64 = 2.5;
/// With none, its spread as a multiple of the start's size.
const SPREAD: f64 = 10.0;

pub(super) type LogPrior = Arc<dyn Fn(f64) -> f64 + Send + Sync>;

/// One for each free parameter: the last given for it, or else a default.
pub(super) fn complete(given: &[(String, LogPrior)], free: &Free) -> Result<Vec<LogPrior>> {
    let parameters: Vec<Parameter> = free.iter().cloned().collect();
    let mut priors: Vec<LogPrior> = parameters.iter().map(default_prior).collect();
    for (name, prior) in given {
        Parameter::find(&free.parameters, name)?;
        let Ok(index) = Parameter::find(&parameters, name) else {
            return Err(Error::invalid(name, "is fixed, so it takes no prior"));
        };
        let start = parameters[index].value;
        if !prior(start).is_finite() {
            let reason = format!("starts at {start}, where its prior has no density");
            return Err(Error::invalid(name, reason));
        }
        priors[index] = prior.clone();
    }
    Ok(priors)
}

fn default_prior(parameter: &Parameter) -> LogPrior {
    let start = parameter.value;
    let lower = parameter.range.lower();
    let upper = parameter.range.upper();
    let away_from = |bound: f64| -> LogPrior {
        let distance = LogNormal::new(ln((start - bound).abs()), LOG_SPREAD);
        Arc::new(move |value| distance.log_density(&(value - bound).abs()))
    };
    match (lower.is_finite(), upper.is_finite()) {
        (true, true) => Arc::new(|_| 0.0),
        (true, false) => away_from(lower),
        (false, true) => away_from(upper),
        (false, false) => {
            let normal = Normal::new(start, SPREAD * start.abs().max(1.0));
            Arc::new(move |value| normal.log_density(&value))
        }
    }
}

/// The joint prior on the scale searched, so with the Jacobian.
pub(super) fn log_prior(priors: &[LogPrior], axes: &[Axis], places: &[f64]) -> f64 {
    let mut total = 0.0;
    for ((prior, axis), &place) in priors.iter().zip(axes).zip(places) {
        if axis.confine(place) != place {
            return f64::NEG_INFINITY;
        }
        total += prior(axis.value(place)) + axis.log_slope(place);
    }
    total
}

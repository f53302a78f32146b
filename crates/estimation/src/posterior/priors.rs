//! The free parameters' priors.

use std::sync::Arc;

use corpuscle_core::distributions::{Density, LogNormal, Normal};
use corpuscle_core::math::ln;
use corpuscle_core::{Error, Parameter, Result, Summary};

use crate::Axis;
use crate::free::Free;

/// With one bound, the default prior's spread in logarithms: a factor of 12 either way.
const LOG_SPREAD: f64 = 2.5;
/// With none, its spread as a multiple of the typical size.
const SPREAD: f64 = 10.0;
/// The spread of a uniform prior's logit, which serves for a flat prior's logarithm too.
const LOGIT_SPREAD: f64 = 1.8;
/// A flat prior ends here, so that the draws' squares are finite.
const FLAT_UP_TO: f64 = 1e100;
/// A default prior matters if moving it by its own spread, or taking it away, would move the
/// posterior by more than this many of that one's.
const MATTERS: f64 = 0.5;

pub(super) type LogPrior = Arc<dyn Fn(f64) -> f64 + Send + Sync>;

/// Values of the right size for all of a model's parameters, which default priors are placed by.
#[derive(Clone)]
pub(super) struct Typical {
    pub values: Vec<f64>,
    /// The least size of a parameter without bounds.
    pub scale: f64,
}

pub(super) struct Prior {
    log_density: LogPrior,
    pub text: String,
    /// `None` if it was given.
    default: Option<Placing>,
}

/// Where a default prior lies, on the scale searched.
struct Placing {
    /// `None` for a flat one.
    centre: Option<f64>,
    spread: f64,
}

/// One for each free parameter: the last given for it, or else a default. None depends on the start.
pub(super) fn complete(
    given: &[(String, LogPrior)],
    typical: Option<&Typical>,
    free: &Free,
) -> Result<Vec<Prior>> {
    let parameters: Vec<Parameter> = free.iter().cloned().collect();
    let mut priors = Vec::new();
    for (parameter, &index) in parameters.iter().zip(&free.indices) {
        let centre = typical.and_then(|typical| Some((*typical.values.get(index)?, typical.scale)));
        priors.push(default_prior(parameter, centre));
    }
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
        priors[index] =
            Prior { log_density: prior.clone(), text: "as given".into(), default: None };
    }
    Ok(priors)
}

/// `typical` is a value of the right size, and the least size for a parameter without bounds.
fn default_prior(parameter: &Parameter, typical: Option<(f64, f64)>) -> Prior {
    let lower = parameter.range.lower();
    let upper = parameter.range.upper();
    let flat = |text: String, spread: f64| Prior {
        log_density: Arc::new(
            |value| if value.abs() < FLAT_UP_TO { 0.0 } else { f64::NEG_INFINITY },
        ),
        text,
        default: Some(Placing { centre: None, spread }),
    };
    let typical = typical.filter(|&(value, _)| lower < value && value < upper);
    match (lower.is_finite(), upper.is_finite(), typical) {
        (true, true, _) => flat(format!("uniform({lower},{upper})"), LOGIT_SPREAD),
        (false, false, None) => flat("flat".into(), FLAT_UP_TO.sqrt()),
        (_, _, None) => flat("flat".into(), LOGIT_SPREAD),
        (false, false, Some((mean, scale))) => {
            let sd = SPREAD * mean.abs().max(scale);
            Prior {
                log_density: Arc::new(move |value| Normal::new(mean, sd).log_density(&value)),
                text: format!("normal({mean:?},{sd:?})"),
                default: Some(Placing { centre: Some(mean), spread: sd }),
            }
        }
        (has_lower, _, Some((value, _))) => {
            let bound = if has_lower { lower } else { upper };
            let log_distance = ln((value - bound).abs());
            let distance = LogNormal::new(log_distance, LOG_SPREAD);
            let mut text = format!("lognormal({log_distance:?},{LOG_SPREAD})");
            if bound != 0.0 || !has_lower {
                text += &format!(" of the distance from {bound}");
            }
            let centre = Axis::inside(value, parameter.range).start();
            Prior {
                log_density: Arc::new(move |value| distance.log_density(&(value - bound).abs())),
                text,
                default: Some(Placing { centre: Some(centre), spread: LOG_SPREAD }),
            }
        }
    }
}

impl Prior {
    /// It may lack its constant.
    pub fn log_density(&self, value: f64) -> f64 {
        (self.log_density)(value)
    }

    /// Says so if it is a default that shapes the posterior, which is given on the scale searched.
    pub fn warning(&self, name: &str, posterior: &Summary) -> Option<String> {
        let Placing { centre, spread } = self.default.as_ref()?;
        let influence = posterior.sd / spread;
        let strain = centre.map_or(0.0, |centre| (posterior.mean - centre).abs() / spread);
        (influence * strain.max(1.0) > MATTERS).then(|| {
            format!(
                "{name}: the data say little about it, so its default prior shapes the posterior; \
                 give it a prior of your own"
            )
        })
    }
}

/// The joint prior on the scale searched, so with the Jacobian.
pub(super) fn log_prior(priors: &[Prior], axes: &[Axis], places: &[f64]) -> f64 {
    let mut total = 0.0;
    for ((prior, axis), &place) in priors.iter().zip(axes).zip(places) {
        if axis.confine(place) != place {
            return f64::NEG_INFINITY;
        }
        total += (prior.log_density)(axis.value(place)) + axis.log_slope(place);
    }
    total
}

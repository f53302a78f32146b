//! Named, bounded parameters.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The values that a parameter may take. They are always finite.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Range {
    lower: f64,
    upper: f64,
    closed: bool,
    /// Whether the upper end is the opposite of what `closed` says.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    half_open: bool,
}

impl Range {
    /// Any finite number.
    pub const REAL: Self = Self::open(f64::NEG_INFINITY, f64::INFINITY);
    /// Above 0.
    pub const POSITIVE: Self = Self::open(0.0, f64::INFINITY);
    /// 0 or above.
    pub const NON_NEGATIVE: Self = Self::closed(0.0, f64::INFINITY);
    /// From 0 to 1.
    pub const PROBABILITY: Self = Self::closed(0.0, 1.0);
    /// Strictly between −1 and 1.
    pub const CORRELATION: Self = Self::open(-1.0, 1.0);

    /// Between two ends, without them.
    pub const fn open(lower: f64, upper: f64) -> Self {
        Self { lower, upper, closed: false, half_open: false }
    }

    /// Between two ends, with them.
    pub const fn closed(lower: f64, upper: f64) -> Self {
        Self { lower, upper, closed: true, half_open: false }
    }

    /// Between two ends, each with whether it is included.
    pub fn between((lower, has_lower): (f64, bool), (upper, has_upper): (f64, bool)) -> Self {
        let has_lower = has_lower && lower.is_finite();
        let has_upper = has_upper && upper.is_finite();
        if lower.is_finite() && upper.is_finite() {
            return Self { lower, upper, closed: has_lower, half_open: has_lower != has_upper };
        }
        Self { lower, upper, closed: has_lower || has_upper, half_open: false }
    }

    /// The lower end, or −∞.
    pub fn lower(self) -> f64 {
        self.lower
    }

    /// The upper end, or ∞.
    pub fn upper(self) -> f64 {
        self.upper
    }

    /// Whether `value` is allowed.
    pub fn contains(self, value: f64) -> bool {
        let is_above = self.lower < value || (self.closed && value == self.lower);
        let is_below = value < self.upper || (self.closed != self.half_open && value == self.upper);
        value.is_finite() && is_above && is_below
    }

    /// Refuses a value out of range, naming it.
    pub fn check(self, name: &str, value: f64) -> Result<()> {
        if self.contains(value) {
            return Ok(());
        }
        Err(Error::invalid(name, format!("must be in {self}, not {value:?}")))
    }
}

impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let left = if self.contains(self.lower) { '[' } else { '(' };
        let right = if self.contains(self.upper) { ']' } else { ')' };
        f.pad(&format!("{left}{}, {}{right}", self.lower, self.upper))
    }
}

/// A parameter's name, value and range.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parameter {
    /// The name.
    pub name: String,
    /// The current value.
    pub value: f64,
    /// The values allowed.
    pub range: Range,
}

impl Parameter {
    /// Describes a parameter.
    pub fn new(name: impl Into<String>, value: f64, range: Range) -> Self {
        Self { name: name.into(), value, range }
    }

    /// The position of the one called `name`, or an error with a suggestion.
    pub fn find(parameters: &[Self], name: &str) -> Result<usize> {
        let names: Vec<&str> = parameters.iter().map(|parameter| &*parameter.name).collect();
        let found = names.iter().position(|known| *known == name);
        found.ok_or_else(|| Error::unknown_name("parameter", name, &names))
    }

    /// Refuses `values` unless there is one for each parameter, within its range.
    pub fn check_all(parameters: &[Self], values: &[f64]) -> Result<()> {
        if parameters.len() != values.len() {
            let reason = format!("must number {}, not {}", parameters.len(), values.len());
            return Err(Error::invalid("the parameter values", reason));
        }
        parameters.iter().zip(values).try_for_each(|(p, &value)| p.range.check(&p.name, value))
    }
}

/// Not generic, so that it is compiled once and not for each model.
fn values_of(parameters: Vec<Parameter>) -> Vec<f64> {
    parameters.iter().map(|parameter| parameter.value).collect()
}

/// A model whose parameters can be read and changed by name, and so estimated.
///
/// [`parametric!`](crate::parametric) writes this for a struct with `f64` fields.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not name its parameters, so they cannot be estimated",
    note = "add `parametric!({Self} {{ field: Range::POSITIVE, ... }});`, or implement `Parametric`"
)]
pub trait Parametric: Sized {
    /// The parameters, always in the same order.
    fn parameters(&self) -> Vec<Parameter>;

    /// The same model with other values, in the order of [`parameters`](Self::parameters).
    fn with_values(&self, values: &[f64]) -> Result<Self>;

    /// For each covariance matrix among the parameters, the positions of its lower triangle's
    /// entries, by rows. A fit then searches its correlations, and so never leaves the valid ones.
    fn covariances(&self) -> Vec<Vec<usize>> {
        Vec::new()
    }

    /// The parameters' values.
    fn values(&self) -> Vec<f64> {
        values_of(self.parameters())
    }

    /// The same model with one parameter changed.
    fn with(&self, name: &str, value: f64) -> Result<Self> {
        let mut values = self.values();
        values[Parameter::find(&self.parameters(), name)?] = value;
        self.with_values(&values)
    }

    /// The model itself, if its parameters are within their ranges.
    fn checked(self) -> Result<Self> {
        Parameter::check_all(&self.parameters(), &self.values()).map(|()| self)
    }
}

/// Implements [`Parametric`] for a `Clone` struct, from its `f64` fields and their ranges.
///
/// ```
/// use corpuscle_core::{Parametric, Range, parametric};
///
/// #[derive(Clone)]
/// struct Walk { drift: f64, sigma: f64 }
/// parametric!(Walk { drift: Range::REAL, sigma: Range::POSITIVE });
///
/// let walk = Walk { drift: 0.0, sigma: 1.0 };
/// assert_eq!(walk.with("sigma", 2.0)?.sigma, 2.0);
/// assert!(walk.with("sigma", -2.0).is_err());
/// # Ok::<(), corpuscle_core::Error>(())
/// ```
#[macro_export]
macro_rules! parametric {
    ($model:ty { $($field:ident: $range:expr),+ $(,)? }) => {
        impl $crate::Parametric for $model {
            fn parameters(&self) -> ::std::vec::Vec<$crate::Parameter> {
                ::std::vec![$($crate::Parameter::new(stringify!($field), self.$field, $range)),+]
            }

            fn with_values(&self, values: &[f64]) -> $crate::Result<Self> {
                $crate::Parameter::check_all(&$crate::Parametric::parameters(self), values)?;
                let mut model = <Self as ::std::clone::Clone>::clone(self);
                for (field, value) in [$(&mut model.$field),+].into_iter().zip(values) {
                    *field = *value;
                }
                Ok(model)
            }
        }
    };
}

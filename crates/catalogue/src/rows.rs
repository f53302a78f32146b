//! One type of row for every model, and the way to each model's own types.

use std::borrow::Cow;
use std::sync::Arc;

use corpuscle::{Numbers, Prediction, Result, Vector};
use corpuscle_language::{RowInput, TextRow};
use serde::{Deserialize, Serialize};

use crate::state::AnySize;

/// Any model's observation. It is stored as the model's own type would be.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Observed {
    /// A count. It comes first, since a stored count could also be read as a real number.
    Count(u64),
    /// One real number.
    Real(f64),
    /// Several, with NaN for a missing one.
    Vector(Box<[f64]>),
}

/// What a model is told beside the observation. It is stored as the model's own type would be.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Known {
    /// For a built-in model that looks back, the observation one row earlier.
    Before(f64),
    /// For a model file.
    Row(Arc<RowInput>),
}

/// Any model's input, if it has one.
pub type Input = Option<Known>;

/// A model file's input.
pub fn input_of(input: RowInput) -> Input {
    Some(Known::Row(Arc::new(input)))
}

/// A model file's row.
pub fn row_of((data, input): TextRow) -> Row {
    (data.map(|data| Observed::Vector(data.into())), input_of(input))
}

/// A step as a model file takes it. Only a forged checkpoint holds another kind of input.
pub(crate) fn file_step(step: corpuscle::Step<'_, Input>) -> corpuscle::Step<'_, RowInput> {
    let input = match step.input {
        Some(Known::Row(input)) => input,
        _ => RowInput::unknown(),
    };
    corpuscle::Step::new(step.index, input)
}

impl Observed {
    /// Its real numbers.
    #[inline]
    pub(crate) fn components(&self) -> &[f64] {
        match self {
            Self::Vector(values) => values,
            Self::Real(value) => std::slice::from_ref(value),
            Self::Count(_) => &[],
        }
    }
}

/// An observation, unless the row is a gap, and its input.
pub type Row = (Option<Observed>, Input);

/// How a built-in model takes the values of a row.
#[derive(Clone, Copy, Debug)]
pub struct RowFormat {
    observe: fn(&[Option<f64>]) -> Observed,
    looks_back: bool,
}

impl RowFormat {
    /// What a model that looks back is told of the row before the first.
    pub const BEFORE_THE_START: Option<f64> = Some(0.0);

    pub(crate) fn of<Y: Observation, U: ModelInput>() -> Self {
        Self { observe: Y::observe, looks_back: U::LOOKS_BACK }
    }

    /// `before` is the first value of the row before. A model that looks back cannot score the row
    /// after a gap.
    pub fn row(self, values: &[Option<f64>], before: Option<f64>) -> Row {
        let input = self.looks_back.then_some(Known::Before(before.unwrap_or(0.0)));
        let is_gap = values.iter().all(Option::is_none);
        if is_gap || (self.looks_back && before.is_none()) {
            return (None, input);
        }
        (Some((self.observe)(values)), input)
    }
}

/// A model's own type of observation.
pub(crate) trait Observation: Numbers {
    /// From a row with at least one value.
    fn observe(values: &[Option<f64>]) -> Observed;

    fn from_observed(observed: &Observed) -> Self;
}

impl Observation for u64 {
    fn observe(values: &[Option<f64>]) -> Observed {
        Observed::Count(values[0].unwrap_or(0.0) as u64)
    }

    fn from_observed(observed: &Observed) -> Self {
        match observed {
            Observed::Count(count) => *count,
            // Only a forged checkpoint holds another kind. No model can explain this count.
            _ => u64::MAX,
        }
    }
}

impl Observation for f64 {
    fn observe(values: &[Option<f64>]) -> Observed {
        Observed::Real(values[0].unwrap_or(f64::NAN))
    }

    #[inline]
    fn from_observed(observed: &Observed) -> Self {
        match observed {
            Observed::Real(value) => *value,
            _ => f64::NAN,
        }
    }
}

macro_rules! vector_observations {
    ($($vector:ty),+) => {$(
        impl Observation for $vector {
            fn observe(values: &[Option<f64>]) -> Observed {
                Observed::Vector(values.iter().map(|value| value.unwrap_or(f64::NAN)).collect())
            }

            fn from_observed(observed: &Observed) -> Self {
                let values = observed.components();
                let mut vector = <Self as Vector>::zeros(values.len());
                for (k, component) in vector.components_mut().iter_mut().enumerate() {
                    // NaN would pass for a gap, and infinity fails the step.
                    *component = values.get(k).copied().unwrap_or(f64::INFINITY);
                }
                vector
            }
        }
    )+};
}

vector_observations!([f64; 2], AnySize, Vec<f64>);

/// A model's own type of input.
pub(crate) trait ModelInput: Clone {
    /// Whether it is the observation one row earlier.
    const LOOKS_BACK: bool;

    fn from_input(input: &Input) -> Self;

    /// The same, without a copy where it is an `Input` already.
    fn borrowed(input: &Input) -> Cow<'_, Self> {
        Cow::Owned(Self::from_input(input))
    }
}

impl ModelInput for () {
    const LOOKS_BACK: bool = false;

    fn from_input(_: &Input) {}
}

impl ModelInput for f64 {
    const LOOKS_BACK: bool = true;

    fn from_input(input: &Input) -> f64 {
        match input {
            Some(Known::Before(before)) => *before,
            _ => 0.0,
        }
    }
}

impl ModelInput for RowInput {
    const LOOKS_BACK: bool = false;

    fn from_input(input: &Input) -> Self {
        Self::borrowed(input).into_owned()
    }

    fn borrowed(input: &Input) -> Cow<'_, Self> {
        Cow::Borrowed(file_step(corpuscle::Step::new(0, input)).input)
    }
}

impl ModelInput for Input {
    const LOOKS_BACK: bool = false;

    fn from_input(input: &Input) -> Self {
        input.clone()
    }

    fn borrowed(input: &Input) -> Cow<'_, Self> {
        Cow::Borrowed(input)
    }
}

/// A row in a model's own types.
pub(crate) fn typed_row<Y: Observation, U: ModelInput>((observed, input): &Row) -> (Option<Y>, U) {
    (observed.as_ref().map(Y::from_observed), U::from_input(input))
}

/// One simulated row.
#[derive(Debug)]
pub struct SimulatedRow {
    /// The state's real components, and any reports.
    pub reals: Vec<f64>,
    /// Its regime, or 0.
    pub regime: usize,
    /// The observation's components.
    pub observation: Vec<f64>,
    /// The observation's log-density given the state.
    pub log_density: f64,
}

/// Draws one more row each time that it is called. Only a model file needs the row's input.
pub type Simulation<'a> = Box<dyn FnMut(&Input) -> Result<SimulatedRow> + 'a>;

/// The same for many simulations together. It gives each datum's values.
pub type Simulations<'a> = Box<dyn FnMut(&Input) -> Result<Vec<Prediction>> + 'a>;

//! What a model declares.

use corpuscle_core::Parameter;

use crate::families::Family;

/// What dates are counted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// So many seconds, from the first row.
    Seconds(u32),
    /// The calendar's decimal year.
    Years,
}

impl Unit {
    /// The unit of a model that names none.
    pub const DAYS: Self = Self::Seconds(86_400);
}

pub(crate) const UNITS: [(&str, Unit); 6] = [
    ("seconds", Unit::Seconds(1)),
    ("minutes", Unit::Seconds(60)),
    ("hours", Unit::Seconds(3600)),
    ("days", Unit::DAYS),
    ("weeks", Unit::Seconds(7 * 86_400)),
    ("years", Unit::Years),
];

/// As a `time` line names it.
impl std::fmt::Display for Unit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(UNITS.iter().find(|(_, unit)| unit == self).map_or("", |(name, _)| name))
    }
}

/// A model's `time` line.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Time {
    /// What dates are counted in.
    pub unit: Unit,
    /// When the state starts, if not at the first row.
    pub from: Option<f64>,
    /// The longest step, if a row may take several.
    pub by: Option<f64>,
}

/// A parameter's prior.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prior {
    /// The parameter's name.
    pub parameter: String,
    /// The distribution, as it is written.
    pub text: String,
    pub(crate) family: Family,
    pub(crate) arguments: Vec<f64>,
}

/// A constant, with the value that it has in this model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constant {
    /// Its name.
    pub name: String,
    /// None for a number, and one or two for an array.
    pub sizes: Vec<usize>,
    /// Its elements, row by row.
    pub values: Vec<f64>,
}

impl Constant {
    /// Its elements' names, in the order of their values.
    pub fn element_names(&self) -> Vec<String> {
        element_names(&self.name, &self.sizes)
    }
}

/// A model's declarations. An array is listed by its elements, as `x[0]` or `m[0][1]`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Outline {
    /// The comment at the top of the file.
    pub about: String,
    /// The constants.
    pub constants: Vec<Constant>,
    /// The parameters, at the file's values.
    pub parameters: Vec<Parameter>,
    /// The priors that the file gives.
    pub priors: Vec<Prior>,
    /// The state's components, accumulators among them.
    pub states: Vec<String>,
    /// Whether each of those is an accumulator.
    pub accumulates: Vec<bool>,
    /// The observation's components.
    pub data: Vec<String>,
    /// The inputs.
    pub inputs: Vec<String>,
    /// Whether each of those is held, and not interpolated.
    pub is_held: Vec<bool>,
    /// The reports.
    pub reports: Vec<String>,
    /// `None` if each row is one step.
    pub time: Option<Time>,
}

/// The names of an array's elements, row by row.
pub(crate) fn element_names(name: &str, sizes: &[usize]) -> Vec<String> {
    let mut names = vec![name.to_owned()];
    for &size in sizes {
        names =
            names.iter().flat_map(|stem| (0..size).map(move |k| format!("{stem}[{k}]"))).collect();
    }
    names
}

impl Outline {
    /// The columns that a program is given: the state, its flag, and a second state or the previous data.
    pub(crate) fn given_columns(&self) -> usize {
        self.states.len() + 1 + self.states.len().max(self.data.len())
    }
}

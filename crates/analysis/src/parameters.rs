//! From the parameters that a user gives to a model, and back to names and values.

use corpuscle::nalgebra::DMatrix;
use corpuscle::{Error, Parameter, Parametric};
use corpuscle_catalogue::{AnyModel, StructuralValues};
use corpuscle_series::{Assignment, parse_assignments, parse_parameters, read_parameters};
use serde_json::{Map, Value};

use crate::choices::Choices;
use crate::failure::{Failure, Result};
use crate::request::{Parameters, Source};

/// Parameters of the state at row 0. One series says little about them, so they are not estimated
/// unless asked for.
pub(crate) fn is_initial(name: &str) -> bool {
    name.starts_with("initial_")
}

#[derive(Clone, Debug)]
struct GivenValue {
    assignment: Assignment,
    /// Where it came from, for messages.
    place: String,
}

/// The values given, less those that the model has taken for its structure.
#[derive(Clone, Debug, Default)]
pub(crate) struct GivenParameters {
    values: Vec<GivenValue>,
    /// The structural parameters that the model asked for.
    structural: Vec<&'static str>,
    /// Those of them that were given.
    taken: Vec<&'static str>,
    /// The number of observed columns, once the data are open.
    pub data_width: Option<usize>,
}

impl GivenParameters {
    /// From each of a request's; the later override.
    pub fn new(requested: &[Parameters]) -> Result<Self> {
        let mut given = Self::default();
        for parameters in requested {
            match parameters {
                Parameters::Values(values) => given.add_values(values, "the parameters")?,
                Parameters::Text(text) => given.add(parse_assignments(text, "--set")?, "--set"),
                Parameters::Toml(source) => {
                    let assignments = match source {
                        Source::Path(path) => read_parameters(path)?,
                        Source::Bytes { name, bytes } => parse_parameters(bytes.clone(), name)?,
                    };
                    given.add(assignments, &source.name());
                }
            }
        }
        Ok(given)
    }

    /// These, and for the rest a checkpoint's.
    pub fn over(&self, saved: Option<&Map<String, Value>>) -> Result<Self> {
        let mut given = Self::default();
        if let Some(saved) = saved {
            given.add_values(saved, "the checkpoint")?;
            given.values.retain(|own| self.position(&own.assignment.name).is_none());
        }
        given.values.extend_from_slice(&self.values);
        Ok(given)
    }

    /// They go through the same parser as text does, and so get the same checks.
    fn add_values(&mut self, values: &Map<String, Value>, source: &str) -> Result<()> {
        for (name, value) in values {
            self.add(parse_assignments(&format!("{name}={value}"), source)?, source);
        }
        Ok(())
    }

    fn add(&mut self, assignments: Vec<Assignment>, source: &str) {
        for assignment in assignments {
            let place = match assignment.line {
                Some(line) => format!("{source}, line {line}"),
                None => source.to_owned(),
            };
            self.remove(&assignment.name);
            self.values.push(GivenValue { assignment, place });
        }
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.values.iter().position(|given| given.assignment.name == name)
    }

    fn remove(&mut self, name: &str) -> Option<Assignment> {
        Some(self.values.remove(self.position(name)?).assignment)
    }

    /// Only the values of these parameters.
    pub fn only(&self, names: &[String]) -> Self {
        let mut kept = self.clone();
        kept.values.retain(|given| names.contains(&given.assignment.name));
        kept
    }

    /// `model` with the values that are left.
    pub fn apply(&self, model: &AnyModel) -> Result<AnyModel> {
        let parameters = model.parameters();
        let mut values = model.values();
        for GivenValue { assignment, place } in &self.values {
            let (index, value) = self
                .resolve(assignment, &parameters)
                .map_err(|error| Failure::from(error).at(place))?;
            values[index] = value;
        }
        Ok(model.with_values(&values)?)
    }

    /// The position of the parameter that is assigned to, and its checked value.
    fn resolve(
        &self,
        Assignment { name, rows, .. }: &Assignment,
        parameters: &[Parameter],
    ) -> corpuscle::Result<(usize, f64)> {
        let Ok(index) = Parameter::find(parameters, name) else {
            return Err(Error::unknown_name("parameter", name, &self.names(parameters)));
        };
        let [value] = rows.concat()[..] else {
            return Err(Error::invalid(name, "must be a single number"));
        };
        parameters[index].range.check(name, value)?;
        Ok((index, value))
    }

    /// Every name that can be given.
    fn names<'a>(&self, parameters: &'a [Parameter]) -> Vec<&'a str> {
        let mut names = families(parameters);
        for name in &self.structural {
            if !names.contains(name) {
                names.push(name);
            }
        }
        names
    }

    /// The names of a model's parameters that were not given.
    pub fn missing(&self, model: &AnyModel) -> Vec<String> {
        let mut missing = Vec::new();
        for name in self.names(&model.parameters()) {
            if !self.taken.contains(&name) && self.position(name).is_none() {
                missing.push(name.to_owned());
            }
        }
        missing
    }
}

impl StructuralValues for GivenParameters {
    fn take(&mut self, name: &'static str) -> Option<DMatrix<f64>> {
        self.structural.push(name);
        let rows = self.remove(name)?.rows;
        self.taken.push(name);
        Some(DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j]))
    }

    fn data_width(&self) -> Option<usize> {
        self.data_width
    }
}

/// The matrix that an entry belongs to, or a scalar's own name.
pub(crate) fn family(name: &str) -> &str {
    name.split('[').next().unwrap_or(name)
}

fn families(parameters: &[Parameter]) -> Vec<&str> {
    let mut names: Vec<&str> = parameters.iter().map(|parameter| family(&parameter.name)).collect();
    names.dedup();
    names
}

/// A model's parameters by name, with entries gathered into their vectors and matrices.
pub(crate) fn describe(model: &AnyModel) -> Map<String, Value> {
    let mut described = Map::new();
    for entries in model.parameters().chunk_by(|a, b| family(&a.name) == family(&b.name)) {
        let first = &entries[0];
        let value = match first.name.matches('[').count() {
            0 => first.value.into(),
            1 => entries.iter().map(|entry| entry.value).collect(),
            _ => matrix(entries),
        };
        described.insert(family(&first.name).to_owned(), value);
    }
    for &(name, value) in &model.facts().structure.constants {
        described.insert(name.to_owned(), value.into());
    }
    described
}

/// A list of rows. A covariance has only its lower triangle among the entries.
fn matrix(entries: &[Parameter]) -> Value {
    let rows: Vec<&[Parameter]> = entries.chunk_by(|_, next| !next.name.ends_with("[0]")).collect();
    let width = rows[rows.len() - 1].len();
    let entry = |i: usize, j: usize| rows[i].get(j).unwrap_or_else(|| &rows[j][i]).value;
    (0..rows.len()).map(|i| (0..width).map(|j| entry(i, j)).collect::<Value>()).collect()
}

/// The parameters that an estimator must leave alone. A matrix's name covers its entries.
pub(crate) fn fixed(model: &AnyModel, choices: &mut Choices) -> Result<Vec<String>> {
    let fix: Vec<String> = choices.pick("fix", Vec::new())?;
    let free: Vec<String> = choices.pick("free", Vec::new())?;
    let parameters = model.parameters();
    let constants = &model.facts().structure.constants;
    for given in fix.iter().chain(&free) {
        let is_parameter = parameters.iter().any(|parameter| covers(given, &parameter.name));
        // A constant is fixed anyway, and cannot be freed.
        let is_constant = constants.iter().any(|(name, _)| covers(given, name));
        if !is_parameter && (!is_constant || free.contains(given)) {
            return Err(Error::unknown_name("parameter", given, &families(&parameters)).into());
        }
    }

    let among = |list: &[String], name: &str| list.iter().any(|given| covers(given, name));
    let mut fixed = Vec::new();
    for Parameter { name, .. } in parameters {
        if among(&fix, &name) || (is_initial(&name) && !among(&free, &name)) {
            fixed.push(name);
        }
    }
    Ok(fixed)
}

fn covers(given: &str, name: &str) -> bool {
    let given = given.trim().to_lowercase();
    given == name || given == family(name)
}

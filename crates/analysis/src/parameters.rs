//! From the parameters that a user gives to a model, and back to names and values.

use corpuscle::nalgebra::DMatrix;
use corpuscle::{Error, Parameter, Parametric};
use corpuscle_catalogue::{AnyModel, StructuralValues};
use corpuscle_language::Constant;
use corpuscle_series::{Assignment, Naming};
use serde_json::{Map, Value};

use crate::choices::Choices;
use crate::failure::{Failure, Result};
use crate::request::Parameters;
use crate::source::Source;

/// Parameters of the state at row 0. One series says little about them, so they are not estimated
/// unless asked for. A file's names mean nothing: what it does not want estimated is a `const`.
pub(crate) fn is_initial(model: &AnyModel, name: &str) -> bool {
    name.starts_with("initial_") && model.is_builtin()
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
    structural: Vec<String>,
    /// Those of them that were given.
    taken: Vec<&'static str>,
    /// The number of observed columns, once the data are open.
    pub data_width: Option<usize>,
    /// A file's names are taken as they are written.
    naming: Naming,
    /// The files that gave no value, as a command that failed leaves one.
    pub empty_files: Vec<String>,
}

impl GivenParameters {
    /// From each of a request's; the later override.
    pub fn new(requested: &[Parameters], naming: Naming) -> Result<Self> {
        let mut given = Self { naming, ..Self::default() };
        for parameters in requested {
            match parameters {
                Parameters::Values(values) => given.add_values(values, "the parameters")?,
                Parameters::Text(text) => {
                    given.add(naming.parse_assignments(text, "--set")?, "--set")
                }
                Parameters::File(source) => {
                    let assignments = match source {
                        Source::Path(path) => naming.read_parameters(path)?,
                        Source::Bytes { name, bytes } => {
                            naming.parse_parameters(bytes.clone(), name)?
                        }
                    };
                    if assignments.is_empty() {
                        given.empty_files.push(source.name());
                    }
                    given.add(assignments, &source.name());
                }
            }
        }
        Ok(given)
    }

    /// These, and for the rest a checkpoint's.
    pub fn over(&self, saved: Option<&Map<String, Value>>) -> Result<Self> {
        let mut given = Self { naming: self.naming, ..Self::default() };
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
            self.add(self.naming.parse_assignments(&format!("{name}={value}"), source)?, source);
        }
        Ok(())
    }

    fn add(&mut self, assignments: Vec<Assignment>, source: &str) {
        for mut assignment in assignments {
            let place = match assignment.line {
                Some(line) => format!("{source}, line {line}"),
                None => source.to_owned(),
            };
            assignment.name = element_name(&assignment.name);
            self.remove(&assignment.name);
            self.values.push(GivenValue { assignment, place });
        }
    }

    /// Takes out the values that are for a file's constants.
    pub fn take_constants(&mut self, constants: &[Constant]) -> Result<Vec<(String, Vec<f64>)>> {
        let mut taken = Vec::new();
        for constant in constants {
            self.structural.push(constant.name.clone());
            let mut values = None;
            let is_for_it =
                |given: &mut GivenValue| family(&given.assignment.name) == constant.name;
            for GivenValue { assignment, place } in self.values.extract_if(.., is_for_it) {
                let so_far = values.take().unwrap_or_else(|| constant.values.clone());
                values = Some(
                    assign_to_constant(constant, so_far, &assignment)
                        .map_err(|error| Failure::from(error).at(&place))?,
                );
            }
            taken.extend(values.map(|values| (constant.name.clone(), values)));
        }
        Ok(taken)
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
            self.assign(assignment, &parameters, &mut values)
                .map_err(|error| Failure::from(error).at(place))?;
        }
        Ok(model.with_values(&values)?)
    }

    fn assign(
        &self,
        Assignment { name, rows, .. }: &Assignment,
        parameters: &[Parameter],
        values: &mut [f64],
    ) -> corpuscle::Result<()> {
        let is_meant = |index: &usize| {
            let own = &parameters[*index].name;
            own == name || (self.naming == Naming::Exact && family(own) == name)
        };
        let meant: Vec<usize> = (0..parameters.len()).filter(is_meant).collect();
        let Some(&last) = meant.last() else {
            if parameters.iter().any(|parameter| {
                self.naming == Naming::Exact && family(&parameter.name) == family(name)
            }) {
                return Err(Error::invalid(
                    name,
                    "is not an element of that parameter; they count from 0",
                ));
            }
            return Err(Error::unknown_name("parameter", name, &self.names(parameters)));
        };
        let given = rows.concat();
        let is_misshapen = rows.len() > 1
            && !parameters[last].name.ends_with(&format!(
                "[{}][{}]",
                rows.len() - 1,
                rows[0].len() - 1
            ));
        if given.len() != 1 && (given.len() != meant.len() || is_misshapen) {
            let or_all = if meant.len() == 1 {
                String::new()
            } else {
                format!(", or all {} of its elements in their shape", meant.len())
            };
            return Err(Error::invalid(name, format!("must be a single number{or_all}")));
        }
        for (&index, &value) in meant.iter().zip(given.iter().cycle()) {
            parameters[index].range.check(&parameters[index].name, value)?;
            values[index] = value;
        }
        Ok(())
    }

    /// Every name that can be given.
    fn names<'a>(&'a self, parameters: &'a [Parameter]) -> Vec<&'a str> {
        let mut names = families(parameters);
        for name in &self.structural {
            if !names.contains(&name.as_str()) {
                names.push(name);
            }
        }
        names
    }

    /// The names of a model's parameters that were not given.
    pub fn missing(&self, model: &AnyModel) -> Vec<String> {
        let mut missing = Vec::new();
        for name in self.names(&model.parameters()) {
            let is_given = |given: &GivenValue| family(&given.assignment.name) == name;
            if !self.taken.contains(&name) && !self.values.iter().any(is_given) {
                missing.push(name.to_owned());
            }
        }
        missing
    }
}

impl StructuralValues for GivenParameters {
    fn take(&mut self, name: &'static str) -> Option<DMatrix<f64>> {
        self.structural.push(name.to_owned());
        let rows = self.remove(name)?.rows;
        self.taken.push(name);
        Some(DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j]))
    }

    fn data_width(&self) -> Option<usize> {
        self.data_width
    }
}

/// `m[0, 1]` as `m[0][1]`.
pub(crate) fn element_name(written: &str) -> String {
    written.replace(' ', "").replace(',', "][")
}

/// A constant's elements after an assignment to it or to one of them. Its size may depend on another
/// constant, so a whole value is checked with the text.
fn assign_to_constant(
    constant: &Constant,
    mut values: Vec<f64>,
    assignment: &Assignment,
) -> corpuscle::Result<Vec<f64>> {
    let Assignment { name, rows, .. } = assignment;
    let given = rows.concat();
    if *name == constant.name {
        let is_transposed = given.len() == constant.values.len()
            && rows.len() > 1
            && constant.sizes.first() != Some(&rows.len());
        if is_transposed {
            return Err(Error::invalid(name, "has another number of rows"));
        }
        return Ok(given);
    }
    let position = constant.element_names().iter().position(|element| element == name);
    match (position.and_then(|position| values.get_mut(position)), &given[..]) {
        (Some(element), &[value]) => *element = value,
        _ => {
            return Err(Error::invalid(
                name,
                "must be an element of that constant, counted from 0, and a single number",
            ));
        }
    }
    Ok(values)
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
    let changed = &model.facts().structure.changed_constants;
    if let Some(file) = model.file() {
        for constant in
            file.outline().constants.iter().filter(|constant| changed.contains(&constant.name))
        {
            described.insert(constant.name.clone(), value_of(constant));
        }
    }
    described
}

/// A number, a list, or a list of rows.
pub(crate) fn value_of(constant: &Constant) -> Value {
    match constant.sizes[..] {
        [] => constant.values[0].into(),
        [_, width] => constant.values.chunks(width).collect(),
        _ => constant.values.clone().into(),
    }
}

/// A list of rows. A covariance has only its lower triangle among the entries.
fn matrix(entries: &[Parameter]) -> Value {
    let rows: Vec<&[Parameter]> = entries.chunk_by(|_, next| !next.name.ends_with("[0]")).collect();
    let width = rows[rows.len() - 1].len();
    let entry = |i: usize, j: usize| rows[i].get(j).unwrap_or_else(|| &rows[j][i]).value;
    (0..rows.len()).map(|i| (0..width).map(|j| entry(i, j)).collect::<Value>()).collect()
}

/// Whether a name as the user wrote it stands for this parameter. A matrix's name covers its entries.
pub(crate) fn covers(model: &AnyModel, given: &str, name: &str) -> bool {
    let given = if model.is_builtin() { given.trim().to_lowercase() } else { element_name(given) };
    given == name || given == family(name)
}

/// The parameters that an estimator must leave alone.
pub(crate) fn fixed(model: &AnyModel, choices: &mut Choices) -> Result<Vec<String>> {
    let fix: Vec<String> = choices.pick("fix", Vec::new())?;
    let free: Vec<String> = choices.pick("free", Vec::new())?;
    let parameters = model.parameters();
    let file = model.file();
    let covers = |given: &str, name: &str| covers(model, given, name);
    let mut constants: Vec<&str> =
        model.facts().structure.constants.iter().map(|(name, _)| *name).collect();
    constants.extend(
        file.iter()
            .flat_map(|file| &file.outline().constants)
            .map(|constant| constant.name.as_str()),
    );
    for given in fix.iter().chain(&free) {
        let is_parameter = parameters.iter().any(|parameter| covers(given, &parameter.name));
        // A constant is fixed anyway, and cannot be freed.
        let is_constant = constants.iter().any(|name| covers(given, name));
        if is_constant && file.is_some() && free.contains(given) {
            return Err(Failure::usage(format!(
                "`{given}` is a constant; to estimate it, declare it with `param`"
            )));
        }
        if !is_parameter && (!is_constant || free.contains(given)) {
            return Err(Error::unknown_name("parameter", given, &families(&parameters)).into());
        }
    }
    let among = |list: &[String], name: &str| list.iter().any(|given| covers(given, name));
    let mut fixed = Vec::new();
    for Parameter { name, .. } in parameters {
        if among(&fix, &name) || (is_initial(model, &name) && !among(&free, &name)) {
            fixed.push(name);
        }
    }
    Ok(fixed)
}

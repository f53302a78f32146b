//! From the parameters that a user gives to a model, and back to names and values.

use corpuscle::nalgebra::DMatrix;
use corpuscle::{Error, Parameter, Parametric};
use corpuscle_series::{Assignment, parse_assignments, read_parameters};
use serde_json::{Map, Value, json};

use crate::args::Common;
use crate::catalogue::entry::Structure;
use crate::choices::Choices;
use crate::failure::{Failure, Outcome};

/// The values given, each with where it came from.
#[derive(Clone, Debug, Default)]
pub struct Given {
    values: Vec<(Assignment, String)>,
    /// The structural parameters that the model asked for, and whether each was given.
    taken: Vec<(&'static str, bool)>,
}

impl Given {
    /// From a checkpoint's parameters, then the file, then `--set`; the later override.
    pub fn new(common: &Common, saved: Option<&Map<String, Value>>) -> Outcome<Self> {
        let mut given = Self::default();
        for (name, value) in saved.into_iter().flatten() {
            given.add(
                parse_assignments(&format!("{name}={value}"), "the checkpoint")?,
                "the checkpoint",
            );
        }
        if let Some(path) = &common.params {
            given.add(read_parameters(path)?, &path.display().to_string());
        }
        given.add(parse_assignments(&common.set.join(","), "--set")?, "--set");
        Ok(given)
    }

    fn add(&mut self, assignments: Vec<Assignment>, source: &str) {
        for assignment in assignments {
            let place = assignment
                .line
                .map_or_else(|| source.to_owned(), |line| format!("{source}, line {line}"));
            self.values.retain(|(earlier, _)| earlier.name != assignment.name);
            self.values.push((assignment, place));
        }
    }

    pub fn take_matrix(&mut self, name: &'static str) -> Option<DMatrix<f64>> {
        let found = self
            .values
            .iter()
            .position(|(own, _)| own.name == name)
            .map(|at| self.values.remove(at).0.rows);
        self.taken.push((name, found.is_some()));
        found.map(|rows| DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j]))
    }

    pub fn take_count(&mut self, name: &'static str) -> Outcome<Option<u64>> {
        match self.take_matrix(name).as_ref().map(DMatrix::as_slice) {
            None => Ok(None),
            Some(&[count]) if count.fract() == 0.0 && (1.0..1e15).contains(&count) => {
                Ok(Some(count as u64))
            }
            Some(other) => Err(Failure::usage(format!(
                "{name} must be a whole number from 1, not {}",
                crate::names::listed(other)
            ))),
        }
    }

    /// `model` with the values that are left.
    pub fn apply<M: Parametric>(&self, model: &M) -> Outcome<M> {
        let (parameters, mut values) = (model.parameters(), model.values());
        for (Assignment { name, rows, .. }, place) in &self.values {
            let set = || {
                let unknown = |_| Error::unknown_name("parameter", name, &self.names(&parameters));
                let index = Parameter::find(&parameters, name).map_err(unknown)?;
                let [value] = rows.concat()[..] else {
                    return Err(Error::invalid(name, "must be a single number"));
                };
                parameters[index].range.check(name, value).map(|()| (index, value))
            };
            let (index, value) = set().map_err(|error| Failure::from(error).at(place))?;
            values[index] = value;
        }
        Ok(model.with_values(&values)?)
    }

    fn names<'a>(&self, parameters: &'a [Parameter]) -> Vec<&'a str> {
        let mut names: Vec<&str> = parameters.iter().map(|own| family(&own.name)).collect();
        names.dedup();
        let constants: Vec<_> =
            self.taken.iter().map(|(name, _)| *name).filter(|name| !names.contains(name)).collect();
        [names, constants].concat()
    }

    /// The names of a model's parameters that were not given.
    pub fn missing(&self, model: &impl Parametric) -> Vec<String> {
        let has = |name: &str| {
            self.taken.contains(&(name, true))
                || self.values.iter().any(|(own, _)| own.name == name)
        };
        self.names(&model.parameters())
            .into_iter()
            .filter(|name| !has(name))
            .map(str::to_owned)
            .collect()
    }
}

/// The matrix that an entry belongs to, or a scalar's own name.
pub fn family(name: &str) -> &str {
    name.split('[').next().unwrap_or(name)
}

/// A model's parameters by name, with entries gathered into their vectors and matrices.
pub fn describe(model: &impl Parametric, structure: &Structure) -> Map<String, Value> {
    let mut described = Map::new();
    for members in model.parameters().chunk_by(|a, b| family(&a.name) == family(&b.name)) {
        let (name, values) = (family(&members[0].name), |row: &[Parameter]| {
            row.iter().map(|own| own.value).collect::<Vec<_>>()
        });
        let value = match members[0].name.matches('[').count() {
            0 => json!(members[0].value),
            1 => json!(values(members)),
            _ => {
                let rows: Vec<_> =
                    members.chunk_by(|_, next| !next.name.ends_with("[0]")).map(values).collect();
                // A covariance lists only its lower triangle.
                let entry =
                    |i: usize, j: usize| rows[i].get(j).copied().unwrap_or_else(|| rows[j][i]);
                json!(
                    (0..rows.len())
                        .map(|i| (0..rows[rows.len() - 1].len()).map(|j| entry(i, j)).collect())
                        .collect::<Vec<Vec<_>>>()
                )
            }
        };
        described.insert(name.to_owned(), value);
    }
    described
        .extend(structure.constants.iter().map(|(name, value)| ((*name).to_owned(), json!(value))));
    described
}

/// The parameters that an estimator must leave alone. A matrix's name covers its entries.
pub fn fixed(
    model: &impl Parametric,
    structure: &Structure,
    choices: &mut Choices,
) -> Outcome<Vec<String>> {
    let fix: Vec<String> = choices.pick("fix", Vec::new())?;
    let free: Vec<String> = choices.pick("free", Vec::new())?;
    let parameters = model.parameters();
    let covers =
        |given: &String, name: &str| [name, family(name)].contains(&&*given.trim().to_lowercase());
    for name in fix.iter().chain(&free) {
        let constant =
            structure.constants.iter().any(|(own, _)| covers(name, own)) && !free.contains(name);
        if !constant && !parameters.iter().any(|own| covers(name, &own.name)) {
            return Err(Error::unknown_name(
                "parameter",
                name,
                &Given::default().names(&parameters),
            )
            .into());
        }
    }
    let among = |list: &[String], name: &str| list.iter().any(|given| covers(given, name));
    let stays =
        |name: &String| among(&fix, name) || name.starts_with("initial_") && !among(&free, name);
    Ok(parameters.into_iter().map(|own| own.name).filter(stays).collect())
}

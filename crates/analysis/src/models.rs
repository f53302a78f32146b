//! From a request's choice of model to a model.

use std::path::Path;

use corpuscle::Error;
use corpuscle_catalogue::{AnyModel, BUILTINS, Builtin, FunctionModel};
use corpuscle_language::{Constant, TextModel};

use crate::failure::{Failure, Result};
use crate::parameters::GivenParameters;
use crate::request::ModelChoice;
use crate::source::Source;

/// Some constants' names and values.
type Constants = Vec<(String, Vec<f64>)>;

enum Origin {
    Builtin(&'static Builtin),
    /// As it is written, and the constants that were given for `default`.
    File(TextModel, Constants),
    Functions,
}

/// A model before its parameters are known.
pub(crate) struct Template {
    origin: Origin,
    name: String,
    /// The model when no parameter is given.
    pub default: AnyModel,
}

impl Template {
    pub fn find(choice: &ModelChoice, functions: Option<&FunctionModel>) -> Result<Self> {
        let name = match choice {
            ModelChoice::Builtin(name) => name,
            ModelChoice::File(source) => return Self::of_file(source),
            ModelChoice::Functions(name) => return Self::of_functions(name, functions),
        };
        let wanted = name.to_lowercase().replace('_', "-");
        let Some(builtin) = BUILTINS.iter().find(|builtin| builtin.name == wanted) else {
            let names: Vec<&str> = BUILTINS.iter().map(|builtin| builtin.name).collect();
            let unknown = Error::unknown_name("model", name, &names);
            return Err(Failure::usage(format!("{unknown}; or the path of a .ssm file")));
        };
        Self::of(builtin)
    }

    pub fn of(builtin: &'static Builtin) -> Result<Self> {
        let default = (builtin.build)(&mut GivenParameters::default())?;
        Ok(Self { origin: Origin::Builtin(builtin), name: builtin.name.to_owned(), default })
    }

    fn of_functions(name: &str, functions: Option<&FunctionModel>) -> Result<Self> {
        let Some(functions) = functions else {
            return Err(Failure::usage(format!("{name}: its functions were not given")));
        };
        let default = AnyModel::of_functions(functions)?;
        Ok(Self { origin: Origin::Functions, name: name.to_owned(), default })
    }

    fn of_file(source: &Source) -> Result<Self> {
        let model = match source {
            Source::Path(path) => TextModel::load(path),
            Source::Bytes { name, bytes } => TextModel::from_bytes(name, bytes),
        };
        let is_a_table = Path::new(&source.name())
            .extension()
            .is_some_and(|extension| extension == "csv" || extension == "tsv");
        let model = model.map_err(|error| {
            let advice =
                if is_a_table { "\nthis looks like the data: the model comes first" } else { "" };
            Failure::usage(format!("{error}{advice}"))
        })?;
        let name = Path::new(model.name()).file_name().unwrap_or_default().display().to_string();
        let default = AnyModel::of_file(&model, Vec::new())?;
        Ok(Self { origin: Origin::File(model, Constants::new()), name, default })
    }

    /// A file's constants may decide which methods it has, so those that are given count from the start.
    pub fn with_constants(mut self, given: &GivenParameters) -> Result<Self> {
        if let Origin::File(model, constants) = &mut self.origin {
            *constants = given.clone().take_constants(&model.outline().constants)?;
            self.default = with_constants(model, constants)?;
        }
        Ok(self)
    }

    /// Whether its [`identity`](Self::identity) would show any change to it.
    pub fn is_known_whole(&self) -> bool {
        !matches!(self.origin, Origin::Functions)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// What a checkpoint knows it by. A file may be moved or commented, but not changed.
    pub fn identity(&self) -> String {
        match &self.origin {
            Origin::Builtin(builtin) => builtin.name.to_owned(),
            Origin::File(model, _) => {
                format!("a file whose text has the hash {:016x}", model.fingerprint())
            }
            Origin::Functions => {
                let states = self.default.facts().shape.components.join(", ");
                format!("functions called {}, of {states}", self.name)
            }
        }
    }

    pub fn about(&self) -> &str {
        match &self.origin {
            Origin::Builtin(builtin) => builtin.about,
            Origin::File(model, _) if model.outline().about.is_empty() => "a model file",
            Origin::File(model, _) => &model.outline().about,
            Origin::Functions => "a model of functions",
        }
    }

    /// The model with the values given, and defaults for the rest. It takes those that set its
    /// structure out of `given`.
    pub fn build(&self, given: &mut GivenParameters) -> Result<AnyModel> {
        let structured = self.structured(given)?;
        given.apply(&structured)
    }

    /// The same before the values that are left in `given` have been applied.
    pub fn structured(&self, given: &mut GivenParameters) -> Result<AnyModel> {
        match &self.origin {
            Origin::Builtin(builtin) => Ok((builtin.build)(given)?),
            Origin::Functions => Ok(self.default.clone()),
            Origin::File(model, usual) => {
                let constants = given.take_constants(&model.outline().constants)?;
                if constants == *usual {
                    Ok(self.default.clone())
                } else {
                    with_constants(model, &constants)
                }
            }
        }
    }
}

fn with_constants(written: &TextModel, constants: &Constants) -> Result<AnyModel> {
    if constants.is_empty() {
        return Ok(AnyModel::of_file(written, Vec::new())?);
    }
    let borrowed: Vec<(&str, &[f64])> =
        constants.iter().map(|(name, values)| (&name[..], &values[..])).collect();
    let model = written.with_constants(&borrowed)?;
    let is_given = |constant: &Constant| borrowed.iter().any(|(name, _)| *name == constant.name);
    let pairs = model.outline().constants.iter().zip(&written.outline().constants);
    // Once one constant differs, the file's value of another may no longer be its default.
    let any_differs = pairs.clone().any(|(now, before)| now != before);
    let changed =
        pairs.filter(|(now, _)| any_differs && is_given(now)).map(|(now, _)| now.name.clone());
    Ok(AnyModel::of_file(&model, changed.collect())?)
}

//! Describing the models on offer.

use std::fmt;

use corpuscle::{Parameter, Parametric};
use corpuscle_catalogue::{BUILTINS, FunctionModel};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::failure::Result;
use crate::file_listing::{self, FileListing};
use crate::methods;
use crate::models::Template;
use crate::names::{FilterMethod, FitMethod, ProposalName, SampleMethod, SmoothMethod};
use crate::parameters::{describe, family};
use crate::request::ModelChoice;
use crate::text::{listed, short};

/// A model's parameters and methods. It displays as `corpuscle models` shows it, less its name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModelListing {
    /// What it is, in a line.
    pub about: String,
    /// Its parameters, by name.
    pub parameters: IndexMap<String, ParameterListing>,
    /// Its filters.
    pub filter: Vec<FilterMethod>,
    /// Its proposals, the best first.
    pub proposals: Vec<ProposalName>,
    /// Its smoothers.
    pub smooth: Vec<SmoothMethod>,
    /// Its ways to fit.
    pub fit: Vec<FitMethod>,
    /// Its ways to sample the posterior.
    #[serde(default)]
    pub sample: Vec<SampleMethod>,
    /// What else a model file declares.
    #[serde(flatten)]
    pub file: Option<FileListing>,
    /// Any reason to doubt that the model is as it was meant.
    #[serde(default)]
    pub warnings: Vec<String>,
}

/// A parameter's range and default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ParameterListing {
    /// The values allowed, in words or as an interval.
    pub range: String,
    /// A number, a list, or a list of rows.
    pub default: Value,
}

/// One model, or with `None` every built-in one, by name.
pub fn list_models(only: Option<&ModelChoice>) -> Result<IndexMap<String, ModelListing>> {
    let templates = match only {
        Some(choice) => vec![Template::find(choice, None)?],
        None => BUILTINS.iter().map(Template::of).collect::<Result<_>>()?,
    };
    Ok(templates.iter().map(|template| (template.name().to_owned(), list(template))).collect())
}

/// The same for a model of functions.
pub fn list_functions(functions: &FunctionModel) -> Result<ModelListing> {
    Ok(list(&Template::find(&ModelChoice::Functions(String::new()), Some(functions))?))
}

fn list(template: &Template) -> ModelListing {
    let model = &template.default;
    let scalars = model.parameters();
    let file = model.file();
    let mut parameters = IndexMap::new();
    for (name, default) in describe(model) {
        let range = match Parameter::find(&scalars, &name) {
            Ok(index) => scalars[index].range.to_string(),
            _ if !model.is_builtin() => {
                let first = scalars.iter().find(|parameter| family(&parameter.name) == name);
                first.map(|first| first.range.to_string()).unwrap_or_default()
            }
            _ if name.ends_with("_cov") => "covariance".into(),
            _ if default.is_array() => "real entries".into(),
            _ => "1, 2, ...".into(),
        };
        parameters.insert(name, ParameterListing { range, default });
    }
    let abilities = model.facts().abilities;
    ModelListing {
        about: template.about().to_owned(),
        parameters,
        filter: methods::filters(abilities),
        proposals: methods::proposals(abilities),
        smooth: methods::smoothers(abilities),
        fit: methods::fits(abilities),
        sample: methods::samplers(abilities),
        warnings: file.as_ref().map(file_listing::doubts).unwrap_or_default(),
        file: file.as_ref().map(FileListing::of),
    }
}

impl fmt::Display for ModelListing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.about)?;
        for (name, ParameterListing { range, default }) in &self.parameters {
            writeln!(f, "    {name:<21} {range:<13} default {}", short(default))?;
        }
        if let Some(file) = &self.file {
            file.write_declarations(f)?;
        }
        writeln!(f, "  filter     {}", listed(&self.filter))?;
        writeln!(f, "  proposals  {}", listed(&self.proposals))?;
        writeln!(f, "  smooth     {}", listed(&self.smooth))?;
        writeln!(f, "  fit        {}", listed(&self.fit))?;
        writeln!(f, "  sample     {}", listed(&self.sample))?;
        self.file.as_ref().map_or(Ok(()), |file| file.write_lacks(f))
    }
}

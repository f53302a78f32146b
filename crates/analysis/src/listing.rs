//! Describing the models on offer.

use std::fmt;

use corpuscle::{Parameter, Parametric};
use corpuscle_catalogue::BUILTINS;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::failure::Result;
use crate::methods;
use crate::models::Template;
use crate::names::{FilterMethod, FitMethod, ProposalName, SmoothMethod};
use crate::parameters::describe;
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
        Some(choice) => vec![Template::find(choice)?],
        None => BUILTINS.iter().map(Template::of).collect::<Result<_>>()?,
    };
    Ok(templates.iter().map(|template| (template.name().to_owned(), list(template))).collect())
}

fn list(template: &Template) -> ModelListing {
    let model = &template.default;
    let scalars = model.parameters();
    let mut parameters = IndexMap::new();
    for (name, default) in describe(model) {
        let range = match Parameter::find(&scalars, &name) {
            Ok(index) => scalars[index].range.to_string(),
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
    }
}

impl fmt::Display for ModelListing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.about)?;
        for (name, ParameterListing { range, default }) in &self.parameters {
            writeln!(f, "    {name:<21} {range:<13} default {}", short(default))?;
        }
        writeln!(f, "  filter     {}", listed(&self.filter))?;
        writeln!(f, "  proposals  {}", listed(&self.proposals))?;
        writeln!(f, "  smooth     {}", listed(&self.smooth))?;
        writeln!(f, "  fit        {}", listed(&self.fit))
    }
}

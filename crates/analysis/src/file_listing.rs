//! Describing what a model file declares, and the methods that it lacks.

use std::fmt;

use corpuscle_language::{Ability, TextModel, Time};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::parameters::{family, value_of};
use crate::text::{listed, number, short};

/// The methods that need each ability.
const METHODS: [(Ability, &[&str]); 4] = [
    (
        Ability::TransitionDensity,
        &[
            "filter guided",
            "smooth backward",
            "smooth reweight",
            "smooth two-filter",
            "sample gibbs",
        ],
    ),
    (Ability::LinearGaussian, &["filter kalman", "smooth kalman", "fit exact"]),
    (Ability::NormalObservation, &["filter enkf"]),
    (Ability::Simulation, &["simulate", "predictions"]),
];

/// What a model file declares beside its parameters. An array is listed by its elements.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FileListing {
    /// Each constant's value.
    pub constants: IndexMap<String, Value>,
    /// The priors that it gives, as they are written.
    pub priors: IndexMap<String, String>,
    /// The parameters that only `initial` reads.
    pub initial_parameters: Vec<String>,
    /// The states, accumulators among them.
    pub states: Vec<String>,
    /// The accumulators.
    pub accumulators: Vec<String>,
    /// The observed columns.
    pub data: Vec<String>,
    /// The inputs.
    pub inputs: Vec<String>,
    /// The reports.
    pub reports: Vec<String>,
    /// How its time runs, in words.
    pub time: String,
    /// The methods that its text rules out.
    pub lacks: Vec<Lack>,
}

/// Some methods, and the line that rules them out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Lack {
    /// Each as a command and a method.
    pub methods: Vec<String>,
    /// The line's number, from 1.
    pub line: usize,
    /// What is in the way.
    pub reason: String,
    /// All of that, with the line itself.
    pub message: String,
}

/// What is probably a slip.
pub(crate) fn doubts(model: &TextModel) -> Vec<String> {
    let unused = model.unused_parameters();
    if unused.is_empty() {
        return Vec::new();
    }
    vec![format!("the likelihood does not depend on {}, so it cannot be estimated", listed(unused))]
}

fn in_words(time: Option<Time>) -> String {
    let Some(time) = time else { return "each row is one step".into() };
    let start = time.from.map_or("the first row".into(), |from| from.to_string());
    let steps =
        time.by.map_or("one step a row".into(), |by| format!("steps of at most {}", number(by)));
    format!("from {start}, in {steps}; dates count in {}", time.unit)
}

/// The names, with each array as its name and its last element's indices.
fn gathered(names: &[String]) -> String {
    let whole = |elements: &[String]| match elements {
        [first, .., last] => format!("{first}..{last}"),
        _ => elements.concat(),
    };
    listed(names.chunk_by(|a, b| family(a) == family(b)).map(whole))
}

impl FileListing {
    pub(crate) fn of(model: &TextModel) -> Self {
        let outline = model.outline();
        let mut lacks = Vec::new();
        for (ability, methods) in METHODS {
            let Some(obstacle) = model.obstacle(ability) else { continue };
            lacks.push(Lack {
                methods: methods.iter().map(|&method| method.to_owned()).collect(),
                line: obstacle.line,
                reason: obstacle.reason.clone(),
                message: format!("it {}: {}", ability.denial(), obstacle.message),
            });
        }
        let accumulators = outline
            .states
            .iter()
            .zip(&outline.accumulates)
            .filter(|(_, accumulates)| **accumulates);
        Self {
            constants: outline
                .constants
                .iter()
                .map(|constant| (constant.name.clone(), value_of(constant)))
                .collect(),
            priors: outline
                .priors
                .iter()
                .map(|prior| (prior.parameter.clone(), prior.text.clone()))
                .collect(),
            initial_parameters: model.initial_parameters().into_iter().map(str::to_owned).collect(),
            states: outline.states.clone(),
            accumulators: accumulators.map(|(name, _)| name.clone()).collect(),
            data: outline.data.clone(),
            inputs: outline.inputs.clone(),
            reports: outline.reports.clone(),
            time: in_words(outline.time),
            lacks,
        }
    }

    pub(crate) fn write_declarations(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut priors: Vec<String> =
            self.priors.iter().map(|(name, text)| format!("{} ~ {text}", family(name))).collect();
        priors.dedup();
        let lines = [
            ("priors", listed(priors)),
            (
                "constants",
                listed(
                    self.constants.iter().map(|(name, value)| format!("{name} = {}", short(value))),
                ),
            ),
            ("states", gathered(&self.states)),
            ("accumulate", gathered(&self.accumulators)),
            ("data", gathered(&self.data)),
            ("inputs", gathered(&self.inputs)),
            ("reports", gathered(&self.reports)),
            ("time", self.time.clone()),
            ("start only", gathered(&self.initial_parameters)),
        ];
        for (heading, text) in lines.iter().filter(|(_, text)| !text.is_empty()) {
            writeln!(f, "  {heading:<10} {text}")?;
        }
        Ok(())
    }

    pub(crate) fn write_lacks(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for lack in &self.lacks {
            writeln!(f, "\nno {}:\n{}", listed(&lack.methods), lack.message)?;
        }
        Ok(())
    }
}

//! The settings of a run: given in the request, kept in a checkpoint, or by default.

use std::collections::BTreeMap;

use corpuscle::{CheckpointError, Error};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use crate::failure::{Failure, Result};
use crate::monitor::Messenger;
use crate::request::{Command, Request};

/// Options that their command always uses, and that no checkpoint records.
const READ_DIRECTLY: [&str; 10] = [
    "simulations",
    "time_limit",
    "steps",
    "forecast",
    "iterations",
    "chains",
    "warm_up",
    "prior",
    "every",
    "times",
];

/// Each setting by name, as JSON.
pub(crate) type Recorded = BTreeMap<String, String>;

/// Every setting passes through [`pick`](Self::pick). So a checkpoint records all that were used,
/// and one that was given and never used is noticed.
#[derive(Clone, Debug)]
pub(crate) struct Choices {
    /// Those given and not yet picked.
    unused: Map<String, Value>,
    saved: Option<Recorded>,
    pub used: Recorded,
}

fn flag(name: &str) -> String {
    format!("--{}", name.replace('_', "-"))
}

/// The refusal of a checkpoint whose setting differs.
pub(crate) fn mismatch(name: String, saved: &Value, current: &Value) -> Failure {
    let show = |value: &Value| match value {
        Value::String(text) => text.clone(),
        _ => value.to_string().replace("null", "not set"),
    };
    Error::from(CheckpointError::Settings { name, saved: show(saved), current: show(current) })
        .into()
}

fn not_valid(name: &str, why: serde_json::Error) -> Failure {
    Failure::usage(format!("the checkpoint's {} is not valid: {why}", flag(name)))
}

fn given_in(request: &Request) -> Map<String, Value> {
    let of_the_command = match &request.command {
        Command::Simulate(options) => json!(options),
        Command::Filter(options) => json!(options),
        Command::Smooth(options) => json!(options),
        Command::Fit(options) => json!(options),
        Command::Profile(options) => json!(options.fit),
        Command::Check(options) => json!(options),
        Command::Sample(options) => json!(options),
    };
    let reading = &request.reading;
    let of_the_data = json!({ "seed": request.seed, "transform": reading.transform, "demean": reading.demean, "fill_gaps": reading.fill_gaps });
    let absent = [Value::Null, Value::Bool(false), Value::Array(Vec::new())];
    let mut given = Map::new();
    for group in [of_the_command, of_the_data, json!(request.particles)] {
        let Value::Object(group) = group else { continue };
        for (name, value) in group {
            if !absent.contains(&value) && !READ_DIRECTLY.contains(&name.as_str()) {
                given.insert(name, value);
            }
        }
    }
    given
}

impl Choices {
    pub fn new(request: &Request) -> Self {
        Self { unused: given_in(request), saved: None, used: Recorded::new() }
    }

    /// `saved` is the settings of the checkpoint that the run resumes from.
    pub fn resuming(&self, saved: Option<Recorded>) -> Self {
        Self { saved, ..self.clone() }
    }

    /// A setting's value. On resuming it is the checkpoint's, and another is refused.
    pub fn pick<T: Serialize + DeserializeOwned>(&mut self, name: &str, default: T) -> Result<T> {
        let chosen = self.pick_value(name, json!(default))?;
        serde_json::from_value(chosen).map_err(|why| not_valid(name, why))
    }

    fn pick_value(&mut self, name: &str, default: Value) -> Result<Value> {
        let given = self.unused.shift_remove(name);
        self.settle(name, flag(name), given, default)
    }

    /// A list that a resumed run inherits, and may add to.
    pub fn extend(&mut self, name: &str, given: &[String]) -> Result<Vec<String>> {
        let mut all: Vec<String> = self.pick(name, Vec::new())?;
        for entry in given {
            if !all.contains(entry) {
                all.push(entry.clone());
            }
        }
        self.used.insert(name.to_owned(), json!(all).to_string());
        Ok(all)
    }

    /// Passes over settings that their command has read for itself.
    pub fn ignore(&mut self, names: &[&str]) {
        self.unused.retain(|name, _| !names.contains(&name.as_str()));
    }

    /// Whether a setting was given, and has not been picked yet.
    pub fn is_given(&self, name: &str) -> bool {
        self.unused.contains_key(name)
    }

    /// The value that was given for a setting, which is left to be picked.
    pub fn peek<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        T::deserialize(self.unused.get(name)?).ok()
    }

    pub fn seed(&mut self) -> Result<u64> {
        self.pick("seed", 0)
    }

    /// Records something that a resumed run must share.
    pub fn require(&mut self, name: &str, value: &str) -> Result<()> {
        self.settle(name, format!("the {name}"), Some(value.into()), Value::Null)?;
        Ok(())
    }

    /// Records a list that may rightly change on resuming, and returns the checkpoint's if it has.
    pub fn changed_from(&mut self, name: &str, current: &[String]) -> Option<Vec<String>> {
        self.used.insert(name.to_owned(), json!(current).to_string());
        let saved: Vec<String> = serde_json::from_str(self.saved.as_ref()?.get(name)?).ok()?;
        (saved != current).then_some(saved)
    }

    /// Records a setting that was not picked here.
    pub fn record(&mut self, name: &str, value: impl Serialize) {
        self.used.insert(name.to_owned(), json!(value).to_string());
    }

    /// Refuses a checkpoint's settings unless they are just those that were used here.
    pub fn match_all(&self, saved: &Recorded) -> Result<()> {
        for name in saved.keys().chain(self.used.keys()) {
            let [before, now] = [saved, &self.used].map(|all| {
                all.get(name)
                    .and_then(|text| serde_json::from_str(text).ok())
                    .unwrap_or(Value::Null)
            });
            if before != now {
                let shown = if name.starts_with("the ") { name.clone() } else { flag(name) };
                return Err(mismatch(shown, &before, &now).at("give the same command again"));
            }
        }
        Ok(())
    }

    /// `shown` is the setting's name in a refusal.
    fn settle(
        &mut self,
        name: &str,
        shown: String,
        given: Option<Value>,
        default: Value,
    ) -> Result<Value> {
        let chosen = match &self.saved {
            None => given.unwrap_or(default),
            Some(saved) => {
                // A checkpoint from before a setting existed ran with its default.
                let recorded = saved.get(name).and_then(|text| serde_json::from_str(text).ok());
                let saved = recorded.unwrap_or(default);
                if let Some(given) = given
                    && given != saved
                {
                    return Err(mismatch(shown, &saved, &given));
                }
                saved
            }
        };
        self.used.insert(name.to_owned(), chosen.to_string());
        Ok(chosen)
    }

    /// Warns of options that had no effect, and of those that cost accuracy unseen.
    pub fn review(&self, method: &str, messenger: &Messenger<'_>) {
        let number = |name: &str| self.used.get(name).and_then(|text| text.parse::<f64>().ok());
        if number("jitter").is_some_and(|bandwidth| bandwidth > 0.0) {
            let warning = "--jitter adds a bias that the errors do not include, most where the \
                           state has several modes; check it against a run without";
            messenger.doubt(warning.into());
        }
        if number("defensive") == Some(0.0) {
            let warning = "with --defensive 0 the weights may have no finite variance, and the \
                           errors may then be far too small";
            messenger.doubt(warning.into());
        }
        for name in self.unused.keys() {
            let flag = flag(name);
            messenger.warn(format!("{flag} has no effect with the method {method} as set up here"));
        }
    }
}

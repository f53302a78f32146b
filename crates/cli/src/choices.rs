//! The settings of a run: given on the command line, kept in a checkpoint, or by default.

use std::collections::BTreeMap;

use corpuscle::{CheckpointError, Error, Resampling, Settings, Trigger};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::failure::{Failure, Outcome, say};

/// Every setting passes through [`pick`](Self::pick). So a checkpoint records all that were used,
/// and one that was given and never used is noticed.
#[derive(Clone, Debug)]
pub struct Choices {
    unused: Map<String, Value>,
    saved: Option<BTreeMap<String, String>>,
    /// Each setting used, as JSON.
    pub used: BTreeMap<String, String>,
}

fn flag(name: &str) -> String {
    format!("--{}", name.replace('_', "-"))
}

pub fn mismatch(name: String, saved: &Value, current: &Value) -> Failure {
    let show = |value: &Value| {
        value.as_str().map_or_else(|| value.to_string().replace("null", "not set"), str::to_owned)
    };
    Error::from(CheckpointError::Settings { name, saved: show(saved), current: show(current) })
        .into()
}

impl Choices {
    pub fn new(args: &impl Serialize, saved: Option<BTreeMap<String, String>>) -> Self {
        let mut unused = serde_json::to_value(args)
            .ok()
            .and_then(|all| all.as_object().cloned())
            .unwrap_or_default();
        let absent = [Value::Null, Value::Bool(false), Value::Array(Vec::new())];
        unused.retain(|name, value| name != "model" && !absent.contains(value));
        Self { unused, saved, used: BTreeMap::new() }
    }

    /// Whether a setting that has not been picked yet was given.
    pub fn has(&self, name: &str) -> bool {
        self.unused.contains_key(name)
    }

    /// A setting's value. On resuming it is the checkpoint's, and another is refused.
    pub fn pick<T: Serialize + DeserializeOwned>(&mut self, name: &str, default: T) -> Outcome<T> {
        let given = self.unused.shift_remove(name);
        let chosen = self.settle(name, flag(name), given, serde_json::json!(default))?;
        serde_json::from_value(chosen).map_err(|why| {
            Failure::usage(format!("the checkpoint's {} is not valid: {why}", flag(name)))
        })
    }

    /// Records something that a resumed run must share.
    pub fn fix(&mut self, name: &str, value: &str) -> Outcome<()> {
        self.settle(name, format!("the {name}"), Some(value.into()), Value::Null).map(drop)
    }

    /// A checkpoint from before a setting existed ran with its default.
    fn settle(
        &mut self,
        name: &str,
        shown: String,
        given: Option<Value>,
        default: Value,
    ) -> Outcome<Value> {
        let read = |saved: &BTreeMap<String, String>| {
            saved.get(name).and_then(|text| serde_json::from_str(text).ok())
        };
        let chosen = match (
            self.saved.as_ref().map(|saved| read(saved).unwrap_or(default.clone())),
            given,
        ) {
            (Some(saved), Some(given)) if saved != given => {
                return Err(mismatch(shown, &saved, &given));
            }
            (saved, given) => saved.or(given).unwrap_or(default),
        };
        self.used.insert(name.to_owned(), chosen.to_string());
        Ok(chosen)
    }

    pub fn seed(&mut self) -> Outcome<u64> {
        self.pick("seed", 0)
    }

    pub fn settings(
        &mut self,
        particles: usize,
        ess_threshold: f64,
        seed: u64,
    ) -> Outcome<Settings> {
        let mut settings = Settings::new(self.pick("particles", particles)?).seed(seed);
        settings.resampling = self.pick("resampling", Resampling::default())?;
        settings.exponent = self.pick("resampling_exponent", 1.0)?;
        settings.trigger = match self.pick("entropy_threshold", None)? {
            Some(share) => Trigger::Entropy(share),
            None => Trigger::Ess(self.pick("ess_threshold", ess_threshold)?),
        };
        Ok(settings)
    }

    pub fn warn_of_unused(&self, method: impl std::fmt::Display) {
        self.unused.keys().for_each(|name| {
            say(
                "warning",
                format_args!(
                    "{} has no effect with the method {method} as set up here",
                    flag(name)
                ),
            )
        });
    }
}

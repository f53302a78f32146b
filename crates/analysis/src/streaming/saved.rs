//! What a command keeps in a checkpoint. The names of the fields are part of the format.

use std::collections::VecDeque;

use corpuscle::{Checkpoint, CheckpointError, Error, Journal};
use corpuscle_catalogue::RowFormat;
use corpuscle_series::Carry;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use serde_json::{Map, Value};

use super::replicates::CHECKPOINT_COPIES;
use crate::choices::{Choices, Recorded};
use crate::context::Context;
use crate::data_warnings::Noticed;
use crate::failure::{Failure, Result};
use crate::preparation::Earlier;
use crate::rows::Clock;
use crate::source::Source;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SavedRun {
    pub(super) parameters: Map<String, Value>,
    #[serde(rename = "place")]
    pub(super) position: DataPosition,
    /// One for each replicate, each a checkpoint of its own.
    pub(super) runs: Vec<ByteBuf>,
    /// Format 1 has none.
    #[serde(default)]
    pub(super) noticed: Option<Noticed>,
}

/// What an estimator on the whole series keeps.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SavedWork {
    pub journal: Journal,
    /// The checksum of the rows, inputs included.
    #[serde(default)]
    pub rows: Option<u32>,
}

pub(crate) enum Saved {
    Stream(Box<SavedRun>),
    /// With its settings, which a resumed run must be given again.
    Whole(Checkpoint<SavedWork>),
}

/// How far through the data a run has come.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct DataPosition {
    pub carry: Carry,
    pub steps: usize,
    pub missing: usize,
    /// The first value of the last row.
    pub before: Option<f64>,
    /// The labels and plot positions of the rows that have not been answered yet.
    pub waiting: VecDeque<(String, f64)>,
    /// For a model file, those rows' data and predictions.
    #[serde(default, skip_serializing_if = "VecDeque::is_empty")]
    pub predictions: VecDeque<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clock: Option<Clock>,
}

impl DataPosition {
    pub fn start() -> Self {
        let waiting = VecDeque::new();
        Self {
            carry: Carry::default(),
            steps: 0,
            missing: 0,
            before: RowFormat::BEFORE_THE_START,
            waiting,
            predictions: VecDeque::new(),
            clock: None,
        }
    }
}

impl SavedRun {
    pub fn earlier(&self) -> Earlier<'_> {
        Earlier { parameters: &self.parameters, carry: &self.position.carry }
    }
}

/// Reads the checkpoint that a streaming request resumes from, if any, and sets up the run's choices.
pub(crate) fn load(context: &Context<'_>, command: &str) -> Result<(Option<SavedRun>, Choices)> {
    match load_any(context, command)? {
        (None, choices) => Ok((None, choices)),
        (Some(Saved::Stream(saved)), choices) => Ok((Some(*saved), choices)),
        (Some(Saved::Whole(_)), _) => Err(of_another_kind()),
    }
}

pub(crate) fn of_another_kind() -> Failure {
    Error::from(CheckpointError::Contents("it is of another method".into())).into()
}

/// The same for any request.
pub(crate) fn load_any(context: &Context<'_>, command: &str) -> Result<(Option<Saved>, Choices)> {
    let mut saved = None;
    let mut settings = None;
    if let Some(source) = &context.request.resume {
        let bytes = match source {
            Source::Path(path) => std::fs::metadata(path).map_or(0, |file| file.len()),
            Source::Bytes { bytes, .. } => bytes.len() as u64,
        };
        context.budget.claim(
            "reading the checkpoint",
            CHECKPOINT_COPIES * bytes as f64,
            "start again with fewer particles",
        )?;
        let (state, recorded) = read(source)?;
        saved = Some(state);
        settings = Some(recorded);
    }
    let mut choices = context.setup.choices.resuming(settings);
    choices.require("command", command)?;
    choices.require("model", &context.setup.template.identity())?;
    if context.setup.template.default.file().is_some_and(|file| !file.outline().inputs.is_empty()) {
        choices.require(
            "source of the inputs",
            if context.request.inputs.is_some() { "--inputs" } else { "the data" },
        )?;
    }
    if let Some(Saved::Whole(_)) = saved {
        choices = choices.resuming(None);
    }
    Ok((saved, choices))
}

fn read_as<S: DeserializeOwned>(source: &Source) -> corpuscle::Result<Checkpoint<S>> {
    match source {
        Source::Path(path) => Checkpoint::load(path),
        Source::Bytes { bytes, .. } => Checkpoint::from_bytes(bytes),
    }
}

fn read(source: &Source) -> Result<(Saved, Recorded)> {
    let saved = match read_as::<SavedRun>(source) {
        Ok(checkpoint) => Ok((Saved::Stream(Box::new(checkpoint.state)), checkpoint.settings)),
        Err(error @ Error::Checkpoint(CheckpointError::Contents(_))) => {
            match read_as::<SavedWork>(source) {
                Ok(checkpoint) => {
                    let settings = checkpoint.settings.clone();
                    Ok((Saved::Whole(checkpoint), settings))
                }
                Err(_) => Err(error),
            }
        }
        Err(error) => Err(error),
    };
    saved.map_err(|error| match error {
        // This one names the file already.
        Error::Checkpoint(CheckpointError::Io { .. }) => Failure::from(error),
        _ => Failure::from(error).at(&source.name()),
    })
}

//! What a command keeps in a checkpoint. The names of the fields are part of the format.

use std::collections::VecDeque;

use corpuscle::{Checkpoint, CheckpointError, Error};
use corpuscle_catalogue::RowFormat;
use corpuscle_series::Carry;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use serde_json::{Map, Value};

use super::replicates::CHECKPOINT_COPIES;
use crate::choices::Choices;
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

/// Reads the checkpoint that the request resumes from, if any, and sets up the run's choices.
pub(crate) fn load(context: &Context<'_>, command: &str) -> Result<(Option<SavedRun>, Choices)> {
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
        let checkpoint = read(source)?;
        saved = Some(checkpoint.state);
        settings = Some(checkpoint.settings);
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
    Ok((saved, choices))
}

fn read(source: &Source) -> Result<Checkpoint<SavedRun>> {
    let checkpoint = match source {
        Source::Path(path) => Checkpoint::load(path),
        Source::Bytes { bytes, .. } => Checkpoint::from_bytes(bytes),
    };
    checkpoint.map_err(|error| match error {
        // This one names the file already.
        Error::Checkpoint(CheckpointError::Io { .. }) => Failure::from(error),
        _ => Failure::from(error).at(&source.name()),
    })
}

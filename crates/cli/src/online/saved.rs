//! What the command line keeps in a checkpoint.

use std::collections::VecDeque;
use std::path::Path;

use corpuscle::Checkpoint;
use corpuscle_series::Carry;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use serde_json::{Map, Value};

use crate::args::Checkpoints;
use crate::choices::Choices;
use crate::failure::{Failure, Outcome};

/// The state in a checkpoint of the command line. Its fields' names are part of the format.
#[derive(Debug, Serialize, Deserialize)]
pub struct Saved {
    pub parameters: Map<String, Value>,
    pub place: Place,
    /// One for each replicate, each a checkpoint of its own.
    pub(super) runs: Vec<ByteBuf>,
}

/// How far through the data a run has come.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Place {
    pub carry: Carry,
    pub(super) steps: usize,
    pub(super) missing: usize,
    pub(super) before: Option<f64>,
    /// The labels and plot positions of the rows that have not been answered yet.
    pub(super) waiting: VecDeque<(String, f64)>,
}

impl Saved {
    /// Reads the checkpoint of `--resume`, if any, and sets up the run's choices.
    pub fn load(
        checkpoints: &Checkpoints,
        args: &impl Serialize,
        command: &str,
        model: &str,
    ) -> Outcome<(Option<Self>, Choices)> {
        let load = |path: &Path| {
            Checkpoint::<Self>::load(path).map_err(|error| match error {
                corpuscle::Error::Checkpoint(corpuscle::CheckpointError::Io { .. }) => {
                    Failure::from(error)
                }
                _ => Failure::from(error).at(path.display()),
            })
        };
        let (settings, saved) = checkpoints
            .resume
            .as_deref()
            .map(load)
            .transpose()?
            .map(|own| (own.settings, own.state))
            .unzip();
        let mut choices = Choices::new(args, settings);
        choices.fix("command", command).and(choices.fix("model", model))?;
        Ok((saved, choices))
    }

    pub fn context(&self) -> (&Map<String, Value>, &Carry) {
        (&self.parameters, &self.place.carry)
    }
}

//! Saving a run's state, to resume it to the same bits.

mod file;
mod parts;
mod refusal;

pub use file::{Checkpoint, same_setting, write_checkpoint};
pub use parts::{PartCount, PartReader, PartWriter};
pub use refusal::{CheckpointError, FORMAT_VERSION};

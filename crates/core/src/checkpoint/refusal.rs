//! Why a checkpoint cannot be used.

use std::io;
use std::path::PathBuf;

/// The format that this release writes. It reads this and every earlier one.
pub const FORMAT_VERSION: u32 = 2;

/// Why a checkpoint could not be written, or was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointError {
    /// The file could not be read or written.
    #[error("{}: {cause}", .path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The file is of another kind.
    #[error("this is not a Corpuscle checkpoint")]
    NotACheckpoint,
    /// The file ends early.
    #[error("the checkpoint is truncated")]
    Truncated,
    /// The contents do not match their length or their checksum.
    #[error("the checkpoint was altered or damaged: its length or checksum does not match")]
    Altered,
    /// The file has a format that this release does not know.
    #[error("the checkpoint has format {0}, newer than this release's {FORMAT_VERSION}: upgrade")]
    Newer(u32),
    /// The contents are not the state of this kind of run.
    #[error("the checkpoint does not hold this kind of run: {0}")]
    Contents(String),
    /// The run was saved with other settings.
    #[error(
        "the checkpoint was made with other settings: {name} was {saved}, and is now {current}"
    )]
    Settings {
        /// The first setting that differs.
        name: String,
        /// Its value in the checkpoint.
        saved: String,
        /// Its value now.
        current: String,
    },
}

//! Saving a run's state, to resume it to the same bits.
//!
//! A file is the 8 bytes `CRPSCKPT`, the format version (4 bytes), the payload's length (8), the
//! payload, and the CRC-32 of all that came before (4). Integers are little-endian. The payload
//! is CBOR, a map of `settings` and `state`, so later releases can add fields by name.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::atomic_file::AtomicFile;

/// The format that this release writes. It reads this and every earlier one.
pub const FORMAT_VERSION: u32 = 1;

const MAGIC: &[u8; 8] = b"CRPSCKPT";
const HEADER: usize = 20;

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
    /// The contents do not match their checksum.
    #[error("the checkpoint was altered or damaged: its checksum does not match")]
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

/// A run's state, and the settings that it is valid for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Checkpoint<S> {
    /// Names and values that must match when the run resumes, such as the model's parameters.
    pub settings: BTreeMap<String, String>,
    /// The state.
    pub state: S,
}

impl<S> Checkpoint<S> {
    /// Wraps a state, or a reference to one.
    pub fn new(state: S) -> Self {
        Self { settings: BTreeMap::new(), state }
    }

    /// Records a setting.
    #[must_use]
    pub fn setting(mut self, name: &str, value: impl ToString) -> Self {
        self.settings.insert(name.to_owned(), value.to_string());
        self
    }

    /// Refuses the checkpoint unless it recorded this value for the setting.
    pub fn require(&self, name: &str, value: impl ToString) -> Result<()> {
        let saved = self.settings.get(name).map_or("not set", String::as_str);
        same_setting(name, saved, &value.to_string())
    }
}

/// Refuses a setting whose saved and current values differ.
pub fn same_setting<T: PartialEq + std::fmt::Debug>(
    name: &str,
    saved: T,
    current: T,
) -> Result<()> {
    if saved == current {
        return Ok(());
    }
    let show = |value: T| format!("{value:?}").replace('"', "");
    let (name, saved, current) = (name.to_owned(), show(saved), show(current));
    Err(CheckpointError::Settings { name, saved, current }.into())
}

impl<S: Serialize> Checkpoint<S> {
    /// The file's contents.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = [&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &[0; 8]].concat();
        ciborium::into_writer(self, &mut bytes)
            .map_err(|why| CheckpointError::Contents(why.to_string()))?;
        let length = (bytes.len() - HEADER) as u64;
        bytes[HEADER - 8..HEADER].copy_from_slice(&length.to_le_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// Writes the file atomically: after a kill or a full disk, an earlier one is still whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, bytes) = (path.as_ref(), self.to_bytes()?);
        let write = || {
            let mut file = AtomicFile::create(path)?;
            file.write_all(&bytes)?;
            file.commit()
        };
        Ok(write().map_err(|cause| CheckpointError::Io { path: path.to_owned(), cause })?)
    }
}

impl<S: DeserializeOwned> Checkpoint<S> {
    /// Reads a file's contents.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        use ciborium::de::Error::Semantic;
        ciborium::from_reader(payload(bytes)?).map_err(|why| {
            let why = if let Semantic(_, why) = why { why } else { why.to_string() };
            CheckpointError::Contents(why).into()
        })
    }

    /// Reads a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let read = || {
            // A huge or endless file of another kind is refused by its first bytes.
            let (mut file, mut bytes) = (std::fs::File::open(path)?, Vec::new());
            (&mut file).take(MAGIC.len() as u64).read_to_end(&mut bytes)?;
            if bytes == MAGIC {
                file.read_to_end(&mut bytes)?;
            }
            Ok(bytes)
        };
        Self::from_bytes(&read().map_err(|cause| CheckpointError::Io { path: path.into(), cause })?)
    }
}

fn payload(bytes: &[u8]) -> Result<&[u8], CheckpointError> {
    use CheckpointError::{Altered, Newer, NotACheckpoint, Truncated};
    let Some(rest) = bytes.strip_prefix(MAGIC) else {
        return Err(if MAGIC.starts_with(bytes) { Truncated } else { NotACheckpoint });
    };
    let (version, rest) = rest.split_first_chunk().ok_or(Truncated)?;
    let version = u32::from_le_bytes(*version);
    if version > FORMAT_VERSION {
        return Err(Newer(version));
    }
    let (length, rest) = rest.split_first_chunk().ok_or(Truncated)?;
    let (payload, checksum) = rest.split_last_chunk().ok_or(Truncated)?;
    if (payload.len() as u64) < u64::from_le_bytes(*length) {
        return Err(Truncated);
    }
    let intact = crc32fast::hash(&bytes[..bytes.len() - 4]) == u32::from_le_bytes(*checksum);
    if intact { Ok(payload) } else { Err(Altered) }
}

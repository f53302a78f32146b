//! The checkpoint file.
//!
//! A file is the 8 bytes `CRPSCKPT`, the format version (4 bytes), the payload's length (8), the
//! payload, and the CRC-32 of all that came before (4). Integers are little-endian. The payload
//! is CBOR, a map of `settings` and `state`, so later releases can add fields by name.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::io::{self, Read, Write};
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{CheckpointError, FORMAT_VERSION};
use crate::atomic_file::AtomicFile;
use crate::{Error, Result};

const MAGIC: &[u8; 8] = b"CRPSCKPT";
const HEADER: usize = 20;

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
pub fn same_setting<T: PartialEq + Debug>(name: &str, saved: T, current: T) -> Result<()> {
    if saved == current { Ok(()) } else { Err(other_setting(name, &saved, &current)) }
}

fn other_setting(name: &str, saved: &dyn Debug, current: &dyn Debug) -> Error {
    let show = |value: &dyn Debug| format!("{value:?}").replace('"', "");
    CheckpointError::Settings { name: name.to_owned(), saved: show(saved), current: show(current) }
        .into()
}

impl<S: Serialize> Checkpoint<S> {
    /// The file's contents.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = start_frame();
        write_value(self, &mut bytes)?;
        Ok(finish_frame(bytes))
    }

    /// Writes the file atomically: after a kill or a full disk, an earlier one is still whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_checkpoint(path.as_ref(), &self.to_bytes()?)
    }
}

impl<S: DeserializeOwned> Checkpoint<S> {
    /// Reads a file's contents.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        read_value(&mut payload(bytes)?)
    }

    /// Reads a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(&read_file(path.as_ref())?)
    }
}

/// The header, with the payload's length still to be filled in.
pub(super) fn start_frame() -> Vec<u8> {
    [&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &[0; 8]].concat()
}

/// Fills in the length of the payload that follows the header, and adds the checksum.
pub(super) fn finish_frame(mut bytes: Vec<u8>) -> Vec<u8> {
    let length = (bytes.len() - HEADER) as u64;
    bytes[HEADER - 8..HEADER].copy_from_slice(&length.to_le_bytes());
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes.shrink_to_fit();
    bytes
}

// The bytes go through a `dyn`, so that their handling is not inlined at every field of every type.

pub(super) fn write_value<T: Serialize>(value: &T, bytes: &mut dyn Write) -> Result<()> {
    ciborium::into_writer(value, bytes).map_err(unwritable)
}

pub(super) fn read_value<T: DeserializeOwned>(bytes: &mut dyn Read) -> Result<T> {
    ciborium::from_reader(bytes).map_err(unreadable)
}

fn unwritable(why: ciborium::ser::Error<io::Error>) -> Error {
    CheckpointError::Contents(why.to_string()).into()
}

fn unreadable(why: ciborium::de::Error<io::Error>) -> Error {
    // The library's own words for these are Rust's debug text.
    let why = match why {
        ciborium::de::Error::Semantic(_, message) => {
            return CheckpointError::Contents(message).into();
        }
        ciborium::de::Error::Io(_) => "its contents end early",
        ciborium::de::Error::Syntax(_) => "its contents are malformed",
        ciborium::de::Error::RecursionLimitExceeded => "its contents are nested too deeply",
    };
    CheckpointError::Contents(why.into()).into()
}

/// Replaces the file at `path` with a checkpoint's bytes, atomically.
pub fn write_checkpoint(path: &Path, bytes: &[u8]) -> Result<()> {
    AtomicFile::replace(path, bytes)
        .map_err(|cause| CheckpointError::Io { path: path.to_owned(), cause }.into())
}

fn read_file(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let mut file = std::fs::File::open(path)?;
        let mut bytes = Vec::new();
        // A huge or endless file of another kind is refused by its first bytes.
        (&mut file).take(MAGIC.len() as u64).read_to_end(&mut bytes)?;
        if bytes == MAGIC {
            file.read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    };
    read().map_err(|cause| CheckpointError::Io { path: path.to_owned(), cause }.into())
}

pub(super) fn payload(bytes: &[u8]) -> Result<&[u8], CheckpointError> {
    use CheckpointError::{Altered, Newer, NotACheckpoint, Truncated};
    let Some(rest) = bytes.strip_prefix(MAGIC) else {
        return Err(if MAGIC.starts_with(bytes) { Truncated } else { NotACheckpoint });
    };
    let (version, rest) = rest.split_first_chunk().ok_or(Truncated)?;
    let version = u32::from_le_bytes(*version);
    if version == 0 {
        return Err(NotACheckpoint);
    }
    if version > FORMAT_VERSION {
        return Err(Newer(version));
    }
    let (length, rest) = rest.split_first_chunk().ok_or(Truncated)?;
    let (payload, checksum) = rest.split_last_chunk().ok_or(Truncated)?;
    let length = u64::from_le_bytes(*length);
    if (payload.len() as u64) < length {
        return Err(Truncated);
    }
    if payload.len() as u64 > length {
        return Err(Altered);
    }
    let intact = crc32fast::hash(&bytes[..bytes.len() - 4]) == u32::from_le_bytes(*checksum);
    if intact { Ok(payload) } else { Err(Altered) }
}

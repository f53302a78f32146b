//! Where a file that a request names is to be had.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// A file, or its contents.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Source {
    /// A file on the machine that runs the request.
    Path(PathBuf),
    /// The contents, which travel with the request.
    Bytes {
        /// A name for messages.
        name: String,
        /// The contents.
        #[serde(with = "serde_bytes")]
        bytes: Vec<u8>,
    },
}

impl Source {
    pub(crate) fn name(&self) -> String {
        match self {
            Self::Path(path) => path.display().to_string(),
            Self::Bytes { name, .. } => name.clone(),
        }
    }
}

//! How a request ends when it does not succeed.

use std::fmt::Display;

use corpuscle::Error;
use serde::{Deserialize, Serialize};

/// A result whose error is a [`Failure`].
pub type Result<T> = std::result::Result<T, Failure>;

/// Why a request gave no outcome.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Failure {
    /// Bad options or input.
    #[error("{message}")]
    #[non_exhaustive]
    Usage {
        /// What is wrong, and what to do.
        message: String,
    },
    /// A run that failed.
    #[error("{message}")]
    #[non_exhaustive]
    Run {
        /// What happened, and what to try.
        message: String,
    },
    /// The monitor cancelled a run that has nothing to show before its end.
    #[error("the run was cancelled")]
    Cancelled,
    /// Whoever was taking the output has had enough.
    #[error("the output was closed")]
    OutputClosed,
}

impl Failure {
    /// A [`Failure::Usage`].
    pub fn usage(message: impl Display) -> Self {
        Self::Usage { message: message.to_string() }
    }

    /// A [`Failure::Run`].
    pub fn run(message: impl Display) -> Self {
        Self::Run { message: message.to_string() }
    }

    /// Whether a higher memory limit might cure it.
    pub fn is_about_memory(&self) -> bool {
        matches!(self, Self::Usage { message } if message.contains("--memory-limit"))
    }

    /// Says where it happened.
    pub(crate) fn at(self, place: &str) -> Self {
        match self {
            Self::Usage { message } => Self::usage(format!("{place}: {message}")),
            Self::Run { message } => Self::run(format!("{place}: {message}")),
            other => other,
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Cancelled => Self::Cancelled,
            Error::Impossible { .. } => Self::run(format!(
                "{error}; check the row and the parameters, or with a particle method try more --particles"
            )),
            Error::Explained { .. } => Self::run(error),
            _ if error.is_numerical() => {
                Self::run(format!("{error}; check the parameters and the data's scale"))
            }
            Error::TooLarge(message) => {
                Self::usage(message.replace("raise the limit", "raise --memory-limit"))
            }
            _ => Self::usage(error),
        }
    }
}

impl From<corpuscle_series::ReadError> for Failure {
    fn from(error: corpuscle_series::ReadError) -> Self {
        Self::usage(error)
    }
}

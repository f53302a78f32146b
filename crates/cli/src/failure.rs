//! How a command ends when it does not succeed.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use corpuscle::Error;

pub type Outcome<T> = Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    /// Bad usage or input.
    Usage(String),
    /// A run that failed.
    Run(String),
    /// Whoever was reading the output has had enough.
    ClosedPipe,
    Interrupted,
}

impl Failure {
    pub fn usage(message: impl Display) -> Self {
        Self::Usage(message.to_string())
    }

    pub fn writing(what: impl Display, cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Run(format!("cannot write {what}: {cause}")),
        }
    }

    /// Says where it happened.
    pub fn at(self, place: impl Display) -> Self {
        match self {
            Self::Usage(message) => Self::Usage(format!("{place}: {message}")),
            Self::Run(message) => Self::Run(format!("{place}: {message}")),
            other => other,
        }
    }

    pub fn report(self) -> ExitCode {
        if let Self::Usage(message) | Self::Run(message) = &self {
            say("error", message);
        }
        ExitCode::from(match self {
            Self::ClosedPipe => 0,
            Self::Run(_) => 1,
            Self::Usage(_) => 2,
            Self::Interrupted => 130,
        })
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Impossible { .. } => Self::Run(format!(
                "{error}; check the row and the parameters, or try more --particles"
            )),
            _ if error.is_numerical() => {
                Self::Run(format!("{error}; check the parameters and the data's scale"))
            }
            Error::TooLarge(message) => {
                Self::Usage(message.replace("raise the limit", "raise --memory-limit"))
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

/// Writes to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn say(kind: &str, message: impl Display) {
    let _ = writeln!(io::stderr(), "{kind}: {message}");
}

//! The error type of every algorithm crate.

use std::fmt::Display;

use crate::checkpoint::CheckpointError;

/// A result whose error is Corpuscle's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call was refused or a run failed.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter, setting or argument has a value that cannot be used.
    #[error("{name} {reason}")]
    Invalid {
        /// What was given.
        name: String,
        /// What is wrong with it.
        reason: String,
    },
    /// A name matches none of those on offer.
    #[error("unknown {kind} `{name}`; {hint}")]
    UnknownName {
        /// What was being named, such as "parameter".
        kind: &'static str,
        /// The name given.
        name: String,
        /// The nearest name, and the names on offer.
        hint: String,
    },
    /// Something that needs at least one element has none.
    #[error("there are no {0}")]
    Empty(&'static str),
    /// A log-weight is NaN or +∞, or a particle was drawn with invalid parameters.
    #[error("{}particle {particle} has log-weight {value}: look for a NaN state or observation, \
             or a distribution with invalid parameters", at(*.step))]
    BadWeight {
        /// The step, when the weights belong to a filter.
        step: Option<usize>,
        /// The first such particle.
        particle: usize,
        /// Its log-weight.
        value: f64,
    },
    /// The observation has zero probability under every particle, or under an exact filter.
    #[error("{}the observation is impossible: every weight is zero", at(*.step))]
    Impossible {
        /// The step, when the weights belong to a filter.
        step: Option<usize>,
    },
    /// A computed quantity overflowed or is NaN.
    #[error("{}{what} is not finite", at(*.step))]
    NotFinite {
        /// The step, where there is one.
        step: Option<usize>,
        /// The quantity.
        what: &'static str,
    },
    /// The method cannot work with this model or these settings.
    #[error("{0}")]
    Unsupported(String),
    /// The request is larger than a stated limit, or than the memory to be had.
    #[error("{0}")]
    TooLarge(String),
    /// A checkpoint could not be written or was refused.
    #[error(transparent)]
    Checkpoint(#[from] CheckpointError),
    /// The caller asked for the run to stop.
    #[error("the run was cancelled")]
    Cancelled,
    /// A [numerical](Self::is_numerical) error of which the model could say more.
    #[error("{message}")]
    Explained {
        /// Where it went wrong, and why.
        message: String,
        /// The error as the method met it.
        cause: Box<Error>,
    },
    /// A model's text has mistakes.
    #[error("{0}")]
    ModelText(String),
}

/// The message itself, since this is what `fn main() -> Result<()>` and `unwrap` print.
impl std::fmt::Debug for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        Display::fmt(self, f)
    }
}

fn at(step: Option<usize>) -> String {
    step.map_or_else(String::new, |step| format!("step {step}: "))
}

impl Error {
    /// An [`Error::Invalid`]. The name and the reason are read as one sentence.
    pub fn invalid(name: impl Display, reason: impl Display) -> Self {
        Self::Invalid { name: name.to_string(), reason: reason.to_string() }
    }

    /// An [`Error::UnknownName`] that suggests the nearest of `known`.
    pub fn unknown_name(kind: &'static str, name: &str, known: &[impl AsRef<str>]) -> Self {
        let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
        let likeness = |other: &str| strsim::jaro(&name.to_lowercase(), &other.to_lowercase());
        let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let hint = match nearest.filter(|nearest| likeness(nearest) > 0.7) {
            Some(nearest) => format!("did you mean `{nearest}`? Choices: {}", known.join(", ")),
            None => format!("the choices are: {}", known.join(", ")),
        };
        Self::UnknownName { kind, name: name.to_owned(), hint }
    }

    /// Names the step in an error that arose without knowing it.
    #[must_use]
    pub fn at_step(mut self, index: usize) -> Self {
        if let Self::BadWeight { step, .. }
        | Self::Impossible { step }
        | Self::NotFinite { step, .. } = &mut self
        {
            step.get_or_insert(index);
        }
        self
    }

    /// An [`Error::Explained`], if there is a message.
    #[must_use]
    pub fn explained(self, message: Option<String>) -> Self {
        match message {
            Some(message) => Self::Explained { message, cause: Box::new(self) },
            None => self,
        }
    }

    /// Whether the numbers failed rather than the request. Searches and chains treat such a
    /// failure as a bad parameter value and go on.
    pub fn is_numerical(&self) -> bool {
        matches!(
            self,
            Self::BadWeight { .. }
                | Self::Impossible { .. }
                | Self::NotFinite { .. }
                | Self::Explained { .. }
        )
    }
}

//! What went wrong in a file, and where.

use std::fmt;

/// The kind of a [`ReadError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReadErrorKind {
    /// The file could not be opened or read.
    Io,
    /// It is not text, or not a table.
    Format,
    /// It holds no rows of numbers.
    NoData,
    /// It could be read in more than one way.
    Ambiguous,
    /// A cell or a parameter has a value that cannot be used.
    Value,
    /// Its times are shuffled or repeated.
    Order,
    /// An option names something that does not exist.
    Options,
    /// It is past a stated limit.
    TooLarge,
}

/// A file that could not be read.
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct ReadError {
    /// The kind of fault.
    pub kind: ReadErrorKind,
    /// The file's name.
    pub file: String,
    /// The line, from 1.
    pub line: Option<usize>,
    /// The column's name.
    pub column: Option<String>,
    /// The fault, and what settles it.
    pub message: String,
}

pub(crate) type Result<T, E = ReadError> = std::result::Result<T, E>;

impl ReadErrorKind {
    pub(crate) fn because(self, message: impl fmt::Display) -> ReadError {
        ReadError {
            kind: self,
            file: String::new(),
            line: None,
            column: None,
            message: message.to_string(),
        }
    }
}

impl ReadError {
    pub(crate) fn on_line(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }

    pub(crate) fn in_column(self, column: &str) -> Self {
        Self { column: (!column.is_empty()).then(|| column.to_owned()), ..self }
    }

    pub(crate) fn in_file(self, file: &str) -> Self {
        Self { file: file.to_owned(), ..self }
    }
}

impl From<std::io::Error> for ReadError {
    fn from(cause: std::io::Error) -> Self {
        ReadErrorKind::Io.because(cause)
    }
}

/// The message itself, since this is what `fn main() -> Result<()>` and `unwrap` print.
impl fmt::Debug for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        if let Some(column) = &self.column {
            write!(f, ", column {}", quoted(column))?;
        }
        write!(f, ": {}", self.message)
    }
}

/// A file's own text, short and safe to print on a terminal.
pub(crate) fn quoted(text: &str) -> String {
    let shown: String =
        text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(60).is_some() { "…" } else { "" })
}

/// An argument as it must be typed in a shell.
pub(crate) fn for_a_shell(argument: &str) -> String {
    let argument: String =
        argument.chars().take(200).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if argument.chars().all(|c| c.is_alphanumeric() || "-_=.,:/+".contains(c)) {
        return argument;
    }
    format!("'{}'", argument.replace('\'', r"'\''"))
}

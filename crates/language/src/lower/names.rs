//! What names stand for.

use std::collections::HashMap;

use crate::outline::Outline;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Constant,
    Parameter,
    State,
    Datum,
    Input,
    Report,
    Local,
    Counter,
}

impl Role {
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Constant => "a constant",
            Self::Parameter => "a parameter",
            Self::State => "a state",
            Self::Datum => "a datum",
            Self::Input => "an input",
            Self::Report => "a report",
            Self::Local => "a local",
            Self::Counter => "a loop's counter",
        }
    }
}

/// The sizes of an array; none for a single number.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sizes {
    rank: usize,
    lengths: [usize; 2],
}

impl Sizes {
    /// With one more, of at most two.
    pub fn and(mut self, length: usize) -> Self {
        self.lengths[self.rank] = length;
        self.rank += 1;
        self
    }

    pub fn lengths(&self) -> &[usize] {
        &self.lengths[..self.rank]
    }

    pub fn count(&self) -> usize {
        self.lengths().iter().product()
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Symbol {
    pub role: Role,
    /// Its first element's position among all those of its role. For a local or a counter that is a
    /// slot, and for a report its place among the file's definitions.
    pub first: usize,
    pub sizes: Sizes,
    /// Where it is declared.
    pub span: Span,
}

/// The names that hold throughout a file.
#[derive(Debug, Default)]
pub(crate) struct Declared<'a> {
    pub(super) symbols: HashMap<&'a str, Symbol>,
    /// The elements of all the constants.
    pub(super) constants: Vec<f64>,
    pub outline: Outline,
}

/// The locals that are in reach.
#[derive(Default)]
pub(super) struct Locals<'a> {
    symbols: HashMap<&'a str, Symbol>,
    /// Each one's name in order, with any local that it hides.
    history: Vec<(&'a str, Option<Symbol>)>,
}

impl<'a> Locals<'a> {
    pub fn get(&self, name: &str) -> Option<Symbol> {
        self.symbols.get(name).copied()
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.symbols.keys().copied()
    }

    pub fn count(&self) -> usize {
        self.history.len()
    }

    pub fn add(&mut self, name: &'a str, symbol: Symbol) {
        self.history.push((name, self.symbols.insert(name, symbol)));
    }

    /// Forgets all but the first `count`.
    pub fn truncate(&mut self, count: usize) {
        for (name, hidden) in self.history.drain(count..).rev() {
            match hidden {
                Some(hidden) => self.symbols.insert(name, hidden),
                None => self.symbols.remove(name),
            };
        }
    }
}

//! The densities of the priors that a file gives.

use corpuscle_core::Range;

use crate::families::Family;
use crate::lower::declare;
use crate::machine::log_density;
use crate::outline::Prior;
use crate::source::{Source, TextError};
use crate::syntax::parse;

impl Prior {
    /// A prior for a parameter, written as in a model file.
    pub fn parse(parameter: &str, text: &str) -> Result<Self, TextError> {
        let source = Source::new("the prior", &format!("param p = 0 ~ {text}"));
        let file = parse(&source.text).map_err(|fault| source.mistakes(&[*fault]))?;
        let declared = declare(&file, &source, &[]).map_err(|fault| source.mistakes(&[*fault]))?;
        let prior = declared.outline.priors.into_iter().next().expect("the first line has one");
        Ok(Self { parameter: parameter.to_owned(), ..prior })
    }

    /// Its log-density at a value of the parameter.
    pub fn log_density(&self, value: f64) -> f64 {
        if self.family == Family::WrappedNormal && !self.support().contains(value) {
            return f64::NEG_INFINITY;
        }
        log_density(self.family, &[&self.arguments[..], &[value]].concat())
    }

    /// Where that density is not 0.
    pub fn support(&self) -> Range {
        use std::f64::consts::PI;
        match self.family {
            Family::Normal | Family::StudentT => Range::REAL,
            Family::WrappedNormal => Range::open(-PI, PI),
            Family::Uniform => Range::open(self.arguments[0], self.arguments[1]),
            Family::Beta => Range::open(0.0, 1.0),
            _ => Range::POSITIVE,
        }
    }
}

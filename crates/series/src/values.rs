//! From the cells of the observed columns to numbers and gaps.

use crate::cell::{Kind, Reading, is_gap, is_percentage, is_placeholder, kind, number, reading};
use crate::error::ReadErrorKind::Value;
use crate::error::{ReadError, Result, for_a_shell, quoted};
use crate::layout::{Layout, decimal};
use crate::tally::Tally;
use crate::{Decimal, Delimiter};

/// The spellings of a gap that were asked for.
#[derive(Clone, Debug)]
pub(crate) struct Missing {
    words: Vec<String>,
    numbers: Vec<f64>,
}

impl Missing {
    pub fn new(codes: &[String]) -> Self {
        let read =
            |code: &String| number(code, Decimal::Point).or_else(|| number(code, Decimal::Comma));
        Self {
            words: codes.iter().map(|code| code.trim().to_owned()).collect(),
            numbers: codes.iter().filter_map(read).collect(),
        }
    }

    fn has_text(&self, text: &str) -> bool {
        self.words.iter().any(|word| word.eq_ignore_ascii_case(text))
    }

    #[inline]
    pub fn has_number(&self, value: f64) -> bool {
        !self.numbers.is_empty() && self.numbers.contains(&value)
    }
}

/// Reads one column's cells.
pub(crate) struct Values {
    delimiter: Delimiter,
    missing: Missing,
    /// Cells like `***`, and the first one's text.
    placeholders: (Tally, String),
    percentages: Tally,
    /// Numbers other than 0 that have no per cent sign.
    plain: Tally,
}

impl Values {
    pub fn new(layout: &Layout, missing: Missing) -> Self {
        let none = Tally::default();
        Self {
            delimiter: layout.delimiter,
            missing,
            placeholders: (none, String::new()),
            percentages: none,
            plain: none,
        }
    }

    /// `mark` is the table's decimal mark, which the cell may settle.
    #[inline]
    pub fn read(
        &mut self,
        text: &str,
        line: usize,
        mark: &mut Option<Decimal>,
    ) -> Result<Option<f64>> {
        if is_gap(text) || self.missing.has_text(text) {
            return Ok(None);
        }
        if is_placeholder(text) {
            if self.placeholders.0.count == 0 {
                text.clone_into(&mut self.placeholders.1);
            }
            self.placeholders.0.add(line);
            return Ok(None);
        }
        if mark.is_none() {
            *mark = self.mark_of(text)?;
        }
        match number(text, mark.unwrap_or(Decimal::Point)) {
            Some(value) if self.missing.has_number(value) => Ok(None),
            Some(value) if value.is_finite() => {
                if is_percentage(text) {
                    self.percentages.add(line);
                } else {
                    self.count_plain(value, line);
                }
                Ok(Some(value))
            }
            unusable => Err(Self::refusal(text, unusable)),
        }
    }

    #[cold]
    fn refusal(text: &str, value: Option<f64>) -> ReadError {
        let advice = match value {
            Some(_) => "is infinite; correct it",
            None if kind(text) == Kind::Number => {
                "has another decimal mark than the other values; correct it"
            }
            // Making it a gap would lose the value.
            None if kind(text.trim_end_matches(|c: char| !c.is_ascii_digit())) == Kind::Number => {
                return Value.because(format!(
                    "{} is not a number; remove the flags or units from the values",
                    quoted(text)
                ));
            }
            None => "is not a number; correct it",
        };
        let option = for_a_shell(&format!("--missing={text}"));
        Value.because(format!("{} {advice}, or for a gap write NA or pass {option}", quoted(text)))
    }

    /// Whether a plain number is a value, and not a code for a gap.
    #[inline]
    pub fn is_a_value(&self, number: f64) -> bool {
        !self.missing.has_number(number)
    }

    /// Counts a value that has no per cent sign.
    #[inline]
    pub fn count_plain(&mut self, value: f64, line: usize) {
        if value != 0.0 {
            self.plain.add(line);
        }
    }

    fn mark_of(&self, text: &str) -> Result<Option<Decimal>> {
        Ok(match reading(text) {
            Reading::Only(mark, _) => Some(mark),
            Reading::Either(mark) => {
                Some(decimal::usual(self.delimiter, mark).ok_or_else(|| decimal::ambiguous(text))?)
            }
            Reading::Plain(_) | Reading::NotANumber => None,
        })
    }

    pub fn note(&self, column: &str) -> Option<String> {
        (self.percentages.count > 0)
            .then(|| format!("column {} has percentages, and 1.5% is read as 1.5", quoted(column)))
    }

    pub fn warnings(&self, column: &str) -> Vec<String> {
        let column = quoted(column);
        let mut warnings = Vec::new();
        let (Tally { count, first }, text) = &self.placeholders;
        if *count > 0 {
            warnings.push(format!(
                "line {first}, column {column}: {} was read as a gap ({count} in all), though it may be a \
                 number that did not fit; pass {} if it is a gap",
                quoted(text),
                for_a_shell(&format!("--missing={text}"))
            ));
        }
        if self.percentages.count > 0 && self.plain.count > 0 {
            warnings.push(format!(
                "column {column} has a per cent sign on line {} and none on line {}, and both were read as \
                 written; write all its values in one way",
                self.percentages.first, self.plain.first
            ));
        }
        warnings
    }
}

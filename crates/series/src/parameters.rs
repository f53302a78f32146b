//! Parameter values, from a TOML file or from `name=value` pairs.

use std::io::{Cursor, Read};
use std::path::Path;

use serde::Deserialize;

use crate::cell::{Reading, number, reading};
use crate::error::ReadErrorKind::{Ambiguous, Format, TooLarge, Value};
use crate::error::{Result, quoted};
use crate::lines::{Line, Lines, Next};
use crate::source::Source;
use crate::{Decimal, feed};

const MAX_FILE_BYTES: usize = 64 << 20;

/// A parameter's name and value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assignment {
    /// The name. Unless it is [`Naming::Exact`], in lower case and with underscores for hyphens and spaces.
    pub name: String,
    /// The value as rows of equal length. A number is one row of one, and a list is one row.
    pub rows: Vec<Vec<f64>>,
    /// Its line in a file.
    pub line: Option<usize>,
}

/// Reads a TOML file of numbers, lists, and matrices as lists of rows.
///
/// It may have any encoding and line ends that a table may, typographic signs and quotes, decimal
/// commas outside lists, and one `[heading]`. JSON is read too: an object of values, or one that has them under `parameters`.
pub fn read_parameters(path: impl AsRef<Path>) -> Result<Vec<Assignment>> {
    Naming::Loose.read_parameters(path)
}

/// [`read_parameters`] for a file's contents. `name` is for messages.
pub fn parse_parameters(bytes: impl Into<Vec<u8>>, name: &str) -> Result<Vec<Assignment>> {
    Naming::Loose.parse_parameters(bytes, name)
}

/// Parses `a=1,b=[[1,0],[0,1]]`. `name` is for messages.
pub fn parse_assignments(text: &str, name: &str) -> Result<Vec<Assignment>> {
    parse_pairs(text, name, Naming::Loose)
}

/// How parameters' names are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Naming {
    /// `Level-Var` is `level_var`.
    #[default]
    Loose,
    /// As they are written, so that `n` and `N` differ.
    Exact,
}

impl Naming {
    /// [`read_parameters`], with this naming.
    pub fn read_parameters(self, path: impl AsRef<Path>) -> Result<Vec<Assignment>> {
        let name = path.as_ref().display().to_string();
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes));
        read.map_err(|cause| crate::ReadError::from(cause).in_file(&name))?;
        self.parse_parameters(bytes, &name)
    }

    /// [`parse_parameters`], with this naming.
    pub fn parse_parameters(
        self,
        bytes: impl Into<Vec<u8>>,
        name: &str,
    ) -> Result<Vec<Assignment>> {
        parse_file(bytes.into(), self).map_err(|error| error.in_file(name))
    }

    /// [`parse_assignments`], with this naming.
    pub fn parse_assignments(self, text: &str, name: &str) -> Result<Vec<Assignment>> {
        parse_pairs(text, name, self)
    }
}

fn parse_file(bytes: Vec<u8>, naming: Naming) -> Result<Vec<Assignment>> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(TooLarge.because("a parameter file may have at most 64 MiB"));
    }
    let mut lines = Lines::new(Source::Direct(Box::new(Cursor::new(bytes))), None)?;
    let mut written = Vec::new();
    let mut line = Line::default();
    while let Next::Ready(()) = lines.next(&mut line, feed::FOREVER)? {
        written.push((line.number, line.text.clone()));
    }
    if written.iter().flat_map(|(_, text)| text.trim().chars()).next() == Some('{') {
        let lines: Vec<&str> = written.iter().map(|(_, text)| text.as_str()).collect();
        return parse_json(&lines.join("\n"), naming);
    }
    let mut mended = Vec::new();
    for (number, text) in written {
        mended.push(mend(&text).map_err(|error| error.on_line(number))?);
    }
    let text = mended.join("\n");
    let whole: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let line = text
            .bytes()
            .take(error.span().map_or(0, |span| span.start))
            .filter(|byte| *byte == b'\n')
            .count();
        let shown = quoted(mended.get(line).map_or("", String::as_str));
        Format
            .because(format!("{shown}: {}; write each parameter as name = value", error.message()))
            .on_line(line + 1)
    })?;
    let table = match whole.values().next() {
        Some(toml::Value::Table(under_a_heading)) if whole.len() == 1 => under_a_heading,
        _ => &whole,
    };
    let mut assignments: Vec<Assignment> = Vec::new();
    for (key, value) in table {
        let names_it = |line: &String| {
            line.split_once('=')
                .is_some_and(|(name, _)| name.trim().trim_matches(['"', '\'']) == key)
        };
        let line = mended.iter().position(names_it).map(|index| index + 1);
        add(&mut assignments, naming, key, value, line)
            .map_err(|error| crate::ReadError { line, ..error })?;
    }
    Ok(assignments)
}

/// An object of values, or a result that has one under `parameters`.
fn parse_json(text: &str, naming: Naming) -> Result<Vec<Assignment>> {
    let whole: serde_json::Value = serde_json::from_str(text)
        .map_err(|error| Format.because(format!("it starts like JSON, but is not: {error}")))?;
    if whole["series"].is_object() {
        return Err(
            Format.because("it holds the results of many series, and not one set of parameters")
        );
    }
    let values = whole["parameters"].as_object().or(whole.as_object());
    let mut assignments = Vec::new();
    for (key, value) in values.into_iter().flatten() {
        let value = toml::Value::deserialize(value).unwrap_or_else(|_| value.to_string().into());
        add(&mut assignments, naming, key, &value, None)?;
    }
    Ok(assignments)
}

fn parse_pairs(text: &str, name: &str, naming: Naming) -> Result<Vec<Assignment>> {
    let mut depth = 0i64;
    let between_pairs = |c: char| {
        depth += i64::from(c == '[') - i64::from(c == ']');
        c == ',' && depth == 0
    };
    let mut assignments = Vec::new();
    for pair in text.split(between_pairs).filter(|pair| !pair.trim().is_empty()) {
        let malformed = || {
            Format
                .because(format!("{} is not name=value; write decimals with a point", quoted(pair)))
        };
        let parsed = pair.split_once('=').ok_or_else(malformed).and_then(|(key, value)| {
            let table: Option<toml::Table> = mend(&format!("value = {value}"))?.parse().ok();
            match table.as_ref().and_then(|table| table.get("value")) {
                Some(parsed) => add(&mut assignments, naming, key, parsed, None),
                None => add(&mut assignments, naming, key, &value.into(), None),
            }
        });
        parsed.map_err(|error| error.in_file(name))?;
    }
    Ok(assignments)
}

/// Rewrites what people type, and editors substitute, as TOML.
fn mend(line: &str) -> Result<String> {
    let line = line
        .replace(['−', '–'], "-")
        .replace(['“', '”', '„'], "\"")
        .replace(['‘', '’'], "'")
        .replace(['\u{a0}', '\u{202f}'], " ");
    let code = line.split('#').next().unwrap_or_default();
    let Some((key, value)) = code.split_once('=') else { return Ok(line) };
    let value = value.trim().trim_end_matches(';').trim_matches(['"', '\'']).trim();
    let parsed = match reading(value) {
        Reading::Plain(parsed) | Reading::Only(_, parsed) => parsed,
        Reading::Either(Decimal::Point) => number(value, Decimal::Point).unwrap_or(f64::NAN),
        Reading::Either(Decimal::Comma) => {
            return Err(Ambiguous.because(format!(
                "{} could be a fraction or thousands; write it with a point, or without the comma",
                quoted(value)
            )));
        }
        Reading::NotANumber => return Ok(line),
    };
    Ok(format!("{key}= {parsed:?}"))
}

fn add(
    assignments: &mut Vec<Assignment>,
    naming: Naming,
    key: &str,
    value: &toml::Value,
    line: Option<usize>,
) -> Result<()> {
    let name = match naming {
        Naming::Loose => key.trim().to_lowercase().replace(['-', ' '], "_"),
        Naming::Exact => key.trim().to_owned(),
    };
    let scalar = |value: &toml::Value| {
        let parsed = value.as_float().or(value.as_integer().map(|whole| whole as f64));
        parsed
            .or_else(|| {
                number(value.as_str()?.trim(), Decimal::Point)
                    .filter(|_| !value.to_string().contains(','))
            })
            .filter(|parsed| parsed.is_finite())
    };
    let row =
        |value: &toml::Value| value.as_array()?.iter().map(scalar).collect::<Option<Vec<f64>>>();
    let rows =
        scalar(value).map(|single| vec![vec![single]]).or_else(|| row(value).map(|row| vec![row]));
    let rows = rows.or_else(|| value.as_array()?.iter().map(row).collect());
    let rectangular =
        |rows: &Vec<Vec<f64>>| rows.iter().all(|row| !row.is_empty() && row.len() == rows[0].len());
    let Some(rows) = rows.filter(rectangular) else {
        let message = format!(
            "{} must be a finite number, a list, or rows of equal length, not {}",
            quoted(&name),
            quoted(&value.to_string())
        );
        return Err(Value.because(message));
    };
    if assignments.iter().any(|earlier| earlier.name == name) {
        return Err(Ambiguous.because(format!("{} is given twice; keep one", quoted(&name))));
    }
    assignments.push(Assignment { name, rows, line });
    Ok(())
}

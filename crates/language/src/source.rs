//! A model's text, and remarks that point into it.

use std::fmt;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::limits::MOST_BYTES;

/// A stretch of the text, in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    pub fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Something that is wrong at a place in the text.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub title: String,
    pub span: Span,
    pub label: String,
    /// Other places that bear on it.
    pub others: Vec<(Span, String)>,
    pub help: Option<String>,
    /// Whether checking can go no further.
    pub is_fatal: bool,
}

/// Boxed, since it is large and rare.
pub(crate) type Checked<T> = Result<T, Box<Fault>>;

pub(crate) fn fault(span: Span, title: impl Into<String>) -> Box<Fault> {
    let title = title.into();
    Box::new(Fault {
        title,
        span,
        label: String::new(),
        others: Vec::new(),
        help: None,
        is_fatal: false,
    })
}

impl Fault {
    pub fn label(mut self: Box<Self>, label: impl Into<String>) -> Box<Self> {
        self.label = label.into();
        self
    }

    pub fn also(mut self: Box<Self>, span: Span, label: impl Into<String>) -> Box<Self> {
        self.others.push((span, label.into()));
        self
    }

    pub fn help(mut self: Box<Self>, help: impl Into<String>) -> Box<Self> {
        self.help = Some(help.into());
        self
    }

    pub fn fatal(mut self: Box<Self>) -> Box<Self> {
        self.is_fatal = true;
        self
    }
}

/// The name among `known` that `name` is most likely a slip for.
pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // A comparison costs the product of the lengths.
    const LONGEST: usize = 64;
    if name.len() > LONGEST {
        return None;
    }
    let lower = name.to_lowercase();
    let allowed = (name.chars().count() + 1) / 3;
    let known = known.into_iter().filter(|other| other.len() <= LONGEST);
    let distances = known.map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other));
    distances.filter(|(distance, _)| *distance <= allowed).min().map(|(_, other)| other)
}

/// A number in a message: whole if it is, and else to six digits.
pub(crate) fn shown(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 1e15 {
        return format!("{}", value + 0.0);
    }
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    // Rounding must not make a fraction look like a count.
    format!("{:?}", if rounded.fract() == 0.0 && value.abs() < 1e15 { value } else { rounded })
}

/// A time needs more digits than a value does: 1950.0137 is five days into its year.
pub(crate) fn shown_time(time: f64) -> String {
    format!("{}", format!("{time:.11e}").parse().unwrap_or(time))
}

/// A file's text. What is not Unicode becomes a character that only a comment may hold.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let unit_of = match bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit_of(pair)).collect();
    String::from_utf16_lossy(&units)
}

#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    /// Line ends become plain, so that lines and columns are counted as an editor does.
    pub fn new(name: &str, text: &str) -> Self {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        Self { name: name.to_owned(), text }
    }

    pub fn at(&self, span: Span) -> &str {
        &self.text[span.range()]
    }

    /// Both count from 1.
    pub fn line_and_column(&self, span: Span) -> (usize, usize) {
        let before = &self.text[..span.start as usize];
        let line_so_far = before.rsplit('\n').next().unwrap_or_default();
        (before.matches('\n').count() + 1, line_so_far.chars().count() + 1)
    }

    /// The title, and then the lines with their places underlined.
    pub fn render(&self, fault: &Fault) -> String {
        let label = Some(fault.label.as_str()).filter(|label| !label.is_empty());
        let primary = AnnotationKind::Primary.span(fault.span.range()).label(label);
        let mut snippet = Snippet::source(&self.text).path(&self.name).annotation(primary);
        for (span, label) in &fault.others {
            snippet = snippet.annotation(AnnotationKind::Context.span(span.range()).label(label));
        }
        let mut group = Level::ERROR.no_name().primary_title(&fault.title).element(snippet);
        if let Some(help) = &fault.help {
            group = group.element(Level::HELP.message(help));
        }
        Renderer::plain().render(&[group])
    }

    pub fn mistakes(&self, faults: &[Fault]) -> TextError {
        let rendered: Vec<String> = faults.iter().map(|fault| self.render(fault)).collect();
        let place = faults.first().map(|first| self.line_and_column(first.span));
        TextError { place, message: rendered.join("\n\nerror: ") }
    }
}

/// Why a model's text was refused. It displays each mistake with its line, underlined.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct TextError {
    /// The line and the column of the first mistake, both from 1. `None` if it has no one place.
    pub place: Option<(usize, usize)>,
    /// All that is displayed.
    pub message: String,
}

impl TextError {
    pub(crate) fn about_the_file(name: &str, fault: impl fmt::Display) -> Self {
        Self { place: None, message: format!("{name}: {fault}") }
    }

    pub(crate) fn too_long(name: &str) -> Self {
        let limit = format!(
            "a model file may have at most {MOST_BYTES} bytes; data and inputs go in files of their own"
        );
        Self::about_the_file(name, limit)
    }
}

impl fmt::Display for TextError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The message itself, since this is what `unwrap` prints.
impl fmt::Debug for TextError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for TextError {}

impl From<TextError> for corpuscle_core::Error {
    fn from(error: TextError) -> Self {
        Self::ModelText(error.message)
    }
}

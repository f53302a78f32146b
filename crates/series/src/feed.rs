//! The lines of a table's data, once its first lines have shown the layout.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::ReadOptions;
use crate::error::ReadErrorKind::{Ambiguous, Format, NoData};
use crate::error::Result;
use crate::fields::runs_on;
use crate::layout::Layout;
use crate::lines::{Line, Lines, MAX_LINE_BYTES, Next};
use crate::source::Source;

/// The layout is judged from this many lines, or this many bytes.
const SAMPLE_LINES: usize = 2000;
const SAMPLE_BYTES: usize = 1 << 18;
/// How long a stream gets to fill the sample, before the lines so far have to do.
pub(crate) const GRACE: Duration = Duration::from_millis(100);
pub(crate) const FOREVER: Duration = Duration::from_secs(3600);

/// Lines, with those joined that a quoted field runs across.
struct Joined {
    lines: Lines,
    open: Option<Line>,
    skip_lines: usize,
    last_line: usize,
    /// Whether the last line wanted has been given.
    is_done: bool,
}

impl Joined {
    fn new(source: Source, options: &ReadOptions) -> Result<Self> {
        Ok(Self {
            lines: Lines::new(source, options.encoding.as_deref())?,
            open: None,
            skip_lines: options.skip_lines,
            last_line: options.last_line.unwrap_or(usize::MAX),
            is_done: false,
        })
    }

    /// The next of the lines that were asked for.
    fn next(&mut self, patience: Duration) -> Result<Next<Line>> {
        while !self.is_done {
            let next = self.next_of_all(patience)?;
            let Next::Ready(line) = &next else { return Ok(next) };
            self.is_done = line.number >= self.last_line;
            if line.number > self.skip_lines && line.number <= self.last_line {
                return Ok(next);
            }
        }
        Ok(Next::End)
    }

    fn next_of_all(&mut self, patience: Duration) -> Result<Next<Line>> {
        let unclosed = |line: &Line| {
            Format.because("a quotation mark opens here and is never closed").on_line(line.number)
        };
        loop {
            let line = match (self.lines.next(patience)?, &mut self.open) {
                (Next::Ready(line), None) if !runs_on(&line.text) => return Ok(Next::Ready(line)),
                (Next::Ready(line), None) => {
                    self.open = Some(line);
                    continue;
                }
                (Next::Ready(more), Some(line))
                    if line.text.len() < MAX_LINE_BYTES && more.number < line.number + 100 =>
                {
                    line.text = format!("{} {}", line.text, more.text);
                    if runs_on(&format!("\"{}", more.text)) { continue } else { self.open.take() }
                }
                (Next::Ready(_) | Next::End, Some(line)) => return Err(unclosed(line)),
                (other, _) => return Ok(other),
            };
            return Ok(line.map_or(Next::End, Next::Ready));
        }
    }
}

pub(crate) struct Feed {
    pub layout: Arc<Layout>,
    /// Lines that have been read, as the file has them.
    sample: VecDeque<Line>,
    /// Lines to give next.
    ready: VecDeque<Line>,
    /// `None` if there are no others.
    rest: Option<Joined>,
}

impl Feed {
    /// Reads until the layout shows. `by` names the column that the table is to be split by.
    pub fn new(source: Source, by: Option<&str>, options: &ReadOptions) -> Result<Self> {
        let mut lines = Joined::new(source, options)?;
        let mut sample = Vec::new();
        let mut bytes = 0;
        let mut since = Instant::now();
        let mut judged = 0;
        let layout = loop {
            let complete = match lines.next(GRACE / 2)? {
                Next::Ready(line) => {
                    if sample.is_empty() {
                        since = Instant::now();
                    }
                    bytes += line.text.len();
                    sample.push(line);
                    sample.len() >= SAMPLE_LINES || bytes >= SAMPLE_BYTES && sample.len() > 20
                }
                Next::Waiting => false,
                Next::End => true,
            };
            if complete {
                break Layout::detect(&sample, by, options)?;
            }
            if lines.lines.is_starved() && since.elapsed() > GRACE && judged < sample.len() {
                judged = sample.len();
                match Layout::detect(&sample, by, options) {
                    Ok(layout) if layout.settled => break layout,
                    Err(error)
                        if error.kind != NoData
                            && (error.kind != Ambiguous || sample.len() > 12) =>
                    {
                        return Err(error);
                    }
                    _ => {}
                }
            }
        };
        Ok(Self {
            layout: layout.into(),
            sample: sample.into(),
            ready: VecDeque::new(),
            rest: Some(lines),
        })
    }

    /// For a file whose layout is known.
    pub fn again(source: Source, layout: Arc<Layout>, options: &ReadOptions) -> Result<Self> {
        Ok(Self {
            rest: Some(Joined::new(source, options)?),
            ..Self::of_lines(VecDeque::new(), layout)
        })
    }

    /// For lines that another feed has given.
    pub fn of_lines(ready: VecDeque<Line>, layout: Arc<Layout>) -> Self {
        Self { layout, sample: VecDeque::new(), ready, rest: None }
    }

    pub fn next(&mut self, patience: Duration) -> Result<Next<Line>> {
        loop {
            if let Some(line) = self.ready.pop_front() {
                return Ok(Next::Ready(line));
            }
            let next = match (self.sample.pop_front(), &mut self.rest) {
                (Some(line), _) => Next::Ready(line),
                (None, Some(rest)) => rest.next(patience)?,
                (None, None) => Next::End,
            };
            match (next, &self.layout.wide) {
                (Next::Ready(line), _) if line.number < self.layout.first_line => {}
                (Next::Ready(line), Some(wide)) => self.ready = wide.lengthen(line).into(),
                (next, _) => return Ok(next),
            }
        }
    }

    /// Whether it may keep a reader waiting.
    pub fn is_live(&self) -> bool {
        self.rest.as_ref().is_some_and(|rest| rest.lines.is_live())
    }

    /// At the end: the note on any line that was in another encoding.
    pub fn note(&self) -> Option<String> {
        let line = self.rest.as_ref()?.lines.fell_back?;
        Some(format!(
            "line {line} is not UTF-8, and was read as Windows-1252; --encoding names another"
        ))
    }
}

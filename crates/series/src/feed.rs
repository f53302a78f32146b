//! The lines of a table's data, once its first lines have shown the layout.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::ReadOptions;
use crate::error::ReadErrorKind::{Ambiguous, Format, NoData};
use crate::error::Result;
use crate::fields::runs_on;
use crate::layout::Layout;
use crate::lines::{Line, Lines, MAX_LINE_BYTES, Next, PlainLines};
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

    /// Writes the next of the lines that were asked for.
    #[inline]
    fn next(&mut self, line: &mut Line, patience: Duration) -> Result<Next<()>> {
        while !self.is_done {
            let next = self.next_of_all(line, patience)?;
            if next != Next::Ready(()) {
                return Ok(next);
            }
            self.is_done = line.number >= self.last_line;
            if line.number > self.skip_lines && line.number <= self.last_line {
                return Ok(next);
            }
        }
        Ok(Next::End)
    }

    #[inline]
    fn next_of_all(&mut self, line: &mut Line, patience: Duration) -> Result<Next<()>> {
        loop {
            let next = self.lines.next(line, patience)?;
            let is_ready = next == Next::Ready(());
            match self.open {
                None if is_ready && runs_on(&line.text) => self.open = Some(std::mem::take(line)),
                Some(_) if next != Next::Waiting => {
                    if self.carry_on(is_ready.then_some(line))? {
                        return Ok(next);
                    }
                }
                _ => return Ok(next),
            }
        }
    }

    /// Adds a line, unless the input has ended, to the open one. If that closes it, the whole takes
    /// the line's place, and this says so.
    fn carry_on(&mut self, more: Option<&mut Line>) -> Result<bool> {
        let Some(open) = &mut self.open else { return Ok(true) };
        let is_near =
            |more: &&mut Line| open.text.len() < MAX_LINE_BYTES && more.number < open.number + 100;
        let Some(more) = more.filter(is_near) else {
            return Err(Format
                .because("a quotation mark opens here and is never closed")
                .on_line(open.number));
        };
        open.text = format!("{} {}", open.text, more.text);
        if runs_on(&format!("\"{}", more.text)) {
            return Ok(false);
        }
        *more = self.open.take().unwrap_or_default();
        Ok(true)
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
            let mut line = Line::default();
            let complete = match lines.next(&mut line, GRACE / 2)? {
                Next::Ready(()) => {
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

    /// Writes the next line over `line`, whose room serves again.
    #[inline]
    pub fn next(&mut self, line: &mut Line, patience: Duration) -> Result<Next<()>> {
        loop {
            if let Some(next) = self.ready.pop_front() {
                *line = next;
                return Ok(Next::Ready(()));
            }
            if let Some(next) = self.sample.pop_front() {
                *line = next;
            } else {
                let Some(rest) = &mut self.rest else { return Ok(Next::End) };
                match rest.next(line, patience)? {
                    Next::Ready(()) => {}
                    other => return Ok(other),
                }
            }
            match &self.layout.wide {
                _ if line.number < self.layout.first_line => {}
                Some(wide) => self.ready = wide.lengthen(std::mem::take(line)).into(),
                None => return Ok(Next::Ready(())),
            }
        }
    }

    /// The next lines, if they are plain and the first is among the data and not the last wanted.
    #[inline]
    pub fn plain(&mut self) -> Option<&mut PlainLines> {
        let rest = self.rest.as_mut()?;
        if !(self.ready.is_empty() && self.sample.is_empty() && rest.open.is_none()) {
            return None;
        }
        let wanted = self.layout.first_line.max(rest.skip_lines.saturating_add(1))..rest.last_line;
        rest.lines.plain().filter(|plain| wanted.contains(&plain.next_number()))
    }

    /// The last of the plain lines to have been given.
    pub fn last_plain(&mut self) -> Option<Line> {
        Some(self.rest.as_mut()?.lines.plain()?.last_given())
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

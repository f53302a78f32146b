//! One pass over the input, in its own order.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::error::ReadErrorKind::{Ambiguous, Format, NoData};
use crate::error::Result;
use crate::fields::runs_on;
use crate::layout::Layout;
use crate::lines::{Line, Lines, MAX_LINE_BYTES, Next};
use crate::rows::Rows;
use crate::source::Source;
use crate::{ReadOptions, Record};

/// The layout is judged from this many lines, or this many bytes.
const SAMPLE_LINES: usize = 2000;
const SAMPLE_BYTES: usize = 1 << 18;
/// How long a stream gets to fill the sample, before the lines so far have to do.
const GRACE: Duration = Duration::from_millis(100);
pub(crate) const FOREVER: Duration = Duration::from_secs(3600);

pub(crate) type Visit<'a> = dyn FnMut(Record) -> Result<()> + 'a;

/// Lines, with those joined that a quoted field runs across.
struct Joined {
    lines: Lines,
    open: Option<Line>,
}

impl Joined {
    fn next(&mut self, patience: Duration) -> Result<Next<Line>> {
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

/// The lines that the layout was judged from, and then the rest.
pub(crate) struct Pass {
    sample: VecDeque<Line>,
    lines: Joined,
    pub rows: Rows,
}

impl Pass {
    pub fn new(source: Source, options: &ReadOptions) -> Result<Self> {
        let mut lines =
            Joined { lines: Lines::new(source, options.encoding.as_deref())?, open: None };
        let mut sample = Vec::new();
        let mut bytes = 0;
        let mut since = Instant::now();
        let mut judged = 0;
        let layout = loop {
            let complete = match lines.next(GRACE / 2)? {
                Next::Ready(line) if line.number <= options.skip_lines => continue,
                Next::Ready(line) => {
                    since = if sample.is_empty() { Instant::now() } else { since };
                    bytes += line.text.len();
                    sample.push(line);
                    sample.len() >= SAMPLE_LINES || bytes >= SAMPLE_BYTES && sample.len() > 20
                }
                Next::Waiting => false,
                Next::End => true,
            };
            if complete {
                break Layout::detect(&sample, options)?;
            }
            if lines.lines.is_starved() && since.elapsed() > GRACE && judged < sample.len() {
                judged = sample.len();
                match Layout::detect(&sample, options) {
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
        Ok(Self { sample: sample.into(), lines, rows: Rows::new(layout, options) })
    }

    pub fn next(&mut self, patience: Duration) -> Result<Next<Record>> {
        loop {
            if let Some(record) = self.rows.pop() {
                return Ok(Next::Ready(record));
            }
            match self
                .sample
                .pop_front()
                .map_or_else(|| self.lines.next(patience), |line| Ok(Next::Ready(line)))?
            {
                Next::Ready(line) => self.rows.push(&line)?,
                Next::Waiting => return Ok(Next::Waiting),
                Next::End => return Ok(Next::End),
            }
        }
    }

    pub fn for_each(&mut self, visit: &mut Visit<'_>) -> Result<()> {
        loop {
            match self.next(FOREVER)? {
                Next::Ready(record) => visit(record)?,
                Next::Waiting => {}
                Next::End => return Ok(()),
            }
        }
    }

    pub fn closing_notes(&self) -> Vec<String> {
        let fell_back = self.lines.lines.fell_back;
        let encoding = fell_back.map(|line| {
            format!(
                "line {line} is not UTF-8, and was read as Windows-1252; --encoding names another"
            )
        });
        self.rows.finish().into_iter().chain(encoding).collect()
    }
}

//! One pass over one series, in the file's own order.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use crate::cell::Kind;
use crate::cells::Cells;
use crate::error::ReadErrorKind::{NoData, Options, Order};
use crate::error::{ReadError, Result, quoted};
use crate::feed::{FOREVER, Feed, GRACE};
use crate::layout::{Layout, is_key_name};
use crate::lines::{Line, Next};
use crate::rows::{Rows, Stamped};
use crate::several::Diagnosis;
use crate::tally::Tally;
use crate::time::{Holes, JUDGED_ROWS, Moment, Stamp, Timeline};
use crate::{DateOrder, ReadOptions, Record};

/// After a fault in the order, this many more lines are read to find its cause.
const DIAGNOSED_LINES: usize = 100_000;

/// A record, and its place among the others.
#[derive(Clone, Debug)]
pub(crate) struct Timed {
    pub record: Record,
    pub moment: Option<Moment>,
}

pub(crate) struct Pass {
    feed: Feed,
    rows: Rows,
    /// The rows that the times were judged by, and then any error that ended them.
    ahead: VecDeque<Result<Stamped>>,
    pub timeline: Timeline,
    /// The series' first lines and its latest, for a diagnosis.
    kept: Vec<Line>,
    /// Whether it was asked to take the rows as they stand.
    ignores_order: bool,
    fills_gaps: bool,
    uses_times: bool,
    /// Whether a row may have the time of the one before it, and the rows that did.
    allows_repeats: bool,
    repeats: Tally,
    last: Option<(String, Moment)>,
    has_data: bool,
}

impl Pass {
    /// Reads ahead as far as it needs to, or a stream allows, to see which way the rows run.
    pub fn new(feed: Feed, options: &ReadOptions) -> Result<Self> {
        let layout = feed.layout.clone();
        let has_data = options.width != Some(0);
        // With a column that could tell several series apart, that is the likelier cause of a repeat.
        let tells_series_apart = |&column: &usize| {
            layout.kinds[column] == Kind::Text || is_key_name(&layout.names[column])
        };
        let allows_repeats = options.uses_times
            && has_data
            && !layout.spare_columns().iter().any(tells_series_apart);
        let mut pass = Self {
            has_data,
            allows_repeats,
            repeats: Tally::default(),
            last: None,
            rows: Rows::new(layout.clone(), options),
            feed,
            ahead: VecDeque::new(),
            timeline: Timeline::default(),
            kept: Vec::new(),
            ignores_order: options.time_column.as_deref() == Some("none"),
            fills_gaps: options.fill_gaps,
            uses_times: options.uses_times,
        };
        let Some(labels) = layout.times() else {
            return match (options.fill_gaps, options.period) {
                (false, None) => Ok(pass),
                (true, _) => Err(needs_times("--fill-gaps")),
                (_, Some(_)) => Err(needs_times("--period")),
            };
        };

        let carried = options.carry.as_ref().and_then(|carry| carry.spacing);
        let spacing = carried.filter(|spacing| options.fill_gaps && spacing.is_sound());
        let patience = match spacing {
            // What is filled in must not depend on how fast a stream arrives.
            None if options.fill_gaps => FOREVER,
            _ if layout.selection.is_empty() => Duration::ZERO,
            _ => GRACE,
        };
        let is_enough = pass.read_ahead(patience);
        let with_line = |row: &Stamped| Some((row.stamp?, row.record.line));
        let mut rows: Vec<&Stamped> = pass.ahead.iter().flatten().collect();
        rows.dedup_by(|row, before| {
            allows_repeats
                && is_a_repeat(
                    row.stamp.as_ref(),
                    &row.record.label,
                    before.record.label.as_deref(),
                )
        });
        let stamps: Vec<_> = rows.into_iter().filter_map(with_line).collect();
        let date_order =
            if labels.lacks_year() { Some(DateOrder::MonthFirst) } else { options.date_order };
        pass.timeline = Timeline::judge(&stamps, is_enough, date_order, spacing)
            .map_err(|error| error.in_column(&labels.name))?;
        Ok(pass)
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.feed.layout
    }

    /// Says whether it got all the rows that it wanted or that there are.
    fn read_ahead(&mut self, patience: Duration) -> bool {
        while self.ahead.len() < JUDGED_ROWS {
            match self.read(patience) {
                Ok(Next::Ready(row)) => self.ahead.push_back(Ok(row)),
                Ok(Next::Waiting) if patience == FOREVER => {}
                Ok(Next::Waiting) => return false,
                Ok(Next::End) => break,
                Err(error) => {
                    self.ahead.push_back(Err(error));
                    break;
                }
            }
        }
        true
    }

    fn read(&mut self, patience: Duration) -> Result<Next<Stamped>> {
        loop {
            if let Some(row) = self.rows.pop() {
                return Ok(Next::Ready(row));
            }
            let line = match self.feed.next(patience)? {
                Next::Ready(line) => line,
                Next::Waiting => return Ok(Next::Waiting),
                Next::End => return Ok(Next::End),
            };
            if self.rows.push(&line)? {
                self.kept.truncate(JUDGED_ROWS);
                self.kept.push(line);
            }
        }
    }

    pub fn next(&mut self, patience: Duration) -> Result<Next<Timed>> {
        let Stamped { mut record, stamp } = match self.ahead.pop_front() {
            Some(row) => row?,
            None => match self.read(patience)? {
                Next::Ready(row) => row,
                Next::Waiting => return Ok(Next::Waiting),
                Next::End => {
                    self.timeline.judge_again();
                    return Ok(Next::End);
                }
            },
        };
        let (Some(stamp), Some(label)) = (stamp, &record.label) else {
            return Ok(Next::Ready(Timed { record, moment: None }));
        };
        let moment = match &self.last {
            Some((before, moment)) if is_a_repeat(Some(&stamp), &record.label, Some(before)) => {
                self.repeats.add(record.line);
                *moment
            }
            _ => self
                .timeline
                .push(&stamp, label, record.line)
                .map_err(|error| self.diagnose(error))?,
        };
        if self.allows_repeats {
            self.last = Some((label.clone(), moment));
        }
        record.place_at(&moment);
        Ok(Next::Ready(Timed { record, moment: Some(moment) }))
    }

    /// Times that repeat or go back are most often those of another series.
    fn diagnose(&mut self, error: ReadError) -> ReadError {
        let layout = self.feed.layout.clone();
        let error = error.in_column(layout.times().map_or("", |labels| &labels.name));
        if error.kind != Order {
            return error;
        }
        let mut diagnosis = Diagnosis::new(&layout);
        for line in &self.kept {
            diagnosis.add(line, &Cells::new(&line.text, &layout), &error);
        }
        let patience = if self.feed.is_live() { GRACE } else { FOREVER };
        let mut next = Ok(Next::Waiting);
        for _ in 0..DIAGNOSED_LINES {
            next = self.feed.next(patience);
            let Ok(Next::Ready(line)) = &next else { break };
            let cells = Cells::new(&line.text, &layout);
            if self.rows.selection.keeps(&cells, &layout) {
                diagnosis.add(line, &cells, &error);
            }
        }
        diagnosis.conclude(error, matches!(next, Ok(Next::End)))
    }

    /// The next row, however long it takes; `None` at the end.
    pub fn wait(&mut self) -> Result<Option<Timed>> {
        loop {
            match self.next(FOREVER)? {
                Next::Ready(row) => return Ok(Some(row)),
                Next::Waiting => {}
                Next::End => return Ok(None),
            }
        }
    }

    /// The error for a series without rows.
    pub fn no_rows(&self) -> ReadError {
        self.rows.fault().unwrap_or_else(no_rows)
    }

    pub fn closing_notes(&self) -> Vec<String> {
        let mut notes = self.rows.notes();
        notes.extend(self.feed.note());
        let unchecked = match &self.layout().labels {
            _ if self.ignores_order => None,
            Some(labels) if labels.is_ordered() && !labels.is_index => {
                notes.extend(self.timeline.notes(self.holes()));
                None
            }
            Some(labels) if labels.is_ordered() => Some("the rows are only numbered".into()),
            Some(labels) if !labels.name.is_empty() => {
                Some(format!("column {} holds no times that are known", quoted(&labels.name)))
            }
            _ => Some("no time column was found".to_owned()),
        };
        notes.extend(unchecked.map(|reason| {
            format!("{reason}, so the order was not checked: the first row is taken as the oldest")
        }));
        notes
    }

    fn holes(&self) -> Holes {
        match (self.fills_gaps || !self.has_data, self.uses_times) {
            (true, _) => Holes::Harmless,
            (false, true) => Holes::SteppedOver,
            (false, false) => Holes::Unseen,
        }
    }

    pub fn closing_warnings(&self) -> Vec<String> {
        let mut warnings = self.rows.warnings();
        if self.uses_times {
            warnings.extend(self.timeline.doubt_of_the_steps());
        }
        if let Tally { count: count @ 1.., first } = self.repeats {
            warnings.push(format!(
                "{count} row(s), the first at line {first}, repeat the time before, and were taken as further observations of the \
                 same state, with any accumulator back at 0; if they belong to other series, pass --where or --by"
            ));
        }
        warnings
    }
}

/// An hour may come twice on a night when the clocks go back, and is then no repeat.
fn is_a_repeat(stamp: Option<&Stamp>, label: &Option<String>, before: Option<&str>) -> bool {
    label.as_deref() == before && stamp.is_some_and(|stamp| !stamp.may_come_twice())
}

fn needs_times(flag: &str) -> ReadError {
    Options.because(format!(
        "{flag} needs a column of times; name it with --time-column, or drop {flag}"
    ))
}

pub(crate) fn no_rows() -> ReadError {
    NoData.because("there are no rows of numbers")
}

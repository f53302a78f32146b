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
use crate::record::{Stamped, Timed};
use crate::rows::Rows;
use crate::several::Diagnosis;
use crate::shortcut::{Shortcut, Taken};
use crate::tally::Tally;
use crate::time::{Holes, JUDGED_ROWS, Moment, Stamp, Streak, Timeline};
use crate::{DateOrder, ReadOptions, Record};

/// After a fault in the order, this many more lines are read to find its cause.
const DIAGNOSED_LINES: usize = 100_000;

pub(crate) struct Pass {
    feed: Feed,
    rows: Rows,
    /// The rows that the times were judged by, and then any error that ended them.
    ahead: VecDeque<Result<Stamped>>,
    pub timeline: Timeline,
    /// The series' first lines and its latest, for a diagnosis.
    kept: Vec<Line>,
    /// The line in hand, whose room serves again.
    line: Line,
    /// A row that waits for the gaps before it.
    after_gaps: Option<Stamped>,
    /// Whether it was asked to take the rows as they stand.
    ignores_order: bool,
    fills_gaps: bool,
    uses_times: bool,
    /// Whether a row may have the time of the one before it, and the rows that did.
    allows_repeats: bool,
    repeats: Tally,
    last: Option<(String, Moment)>,
    has_data: bool,
    shortcut: Option<Shortcut>,
    /// While the last line was a row, and the next may take the shortcut.
    run: Option<Run>,
}

/// Some rows in a row that have taken the shortcut.
struct Run {
    /// `None` for a table without times.
    streak: Option<Streak>,
    has_begun: bool,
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
        let rows = Rows::new(layout.clone(), options);
        let mut pass = Self {
            shortcut: Shortcut::new(&layout, options).filter(|_| rows.needs_only_values()),
            run: None,
            has_data,
            allows_repeats,
            repeats: Tally::default(),
            last: None,
            rows,
            feed,
            ahead: VecDeque::new(),
            timeline: Timeline::default(),
            kept: Vec::new(),
            line: Line::default(),
            after_gaps: None,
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
        let with_line = |row: &Stamped| Some((row.stamp?, row.timed.record.line));
        let mut rows: Vec<&Stamped> = pass.ahead.iter().flatten().collect();
        rows.dedup_by(|row, before| {
            allows_repeats
                && is_a_repeat(
                    row.stamp.as_ref(),
                    &row.timed.record.label,
                    before.timed.record.label.as_deref(),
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
            let mut row = Stamped::empty();
            match self.read(&mut row, patience) {
                Ok(Next::Ready(())) => self.ahead.push_back(Ok(row)),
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

    #[inline]
    fn read(&mut self, row: &mut Stamped, patience: Duration) -> Result<Next<()>> {
        if self.after_gaps.is_some() {
            self.give_a_gap_or_the_row_after(row);
            return Ok(Next::Ready(()));
        }
        loop {
            match self.feed.next(&mut self.line, patience)? {
                Next::Ready(()) if !self.rows.push(&self.line, row)? => {}
                Next::Ready(()) => break,
                other => return Ok(other),
            }
        }
        self.keep_the_line();
        if self.rows.has_gaps() {
            self.after_gaps = Some(row.clone());
            self.give_a_gap_or_the_row_after(row);
        }
        Ok(Next::Ready(()))
    }

    fn keep_the_line(&mut self) {
        match self.kept.get_mut(JUDGED_ROWS) {
            Some(latest) => std::mem::swap(latest, &mut self.line),
            None => self.kept.push(std::mem::take(&mut self.line)),
        }
    }

    #[cold]
    fn give_a_gap_or_the_row_after(&mut self, row: &mut Stamped) {
        if let Some(line) = self.rows.pop_gap() {
            *row = Stamped::empty();
            row.timed.record = Record::new(line, None, vec![None; self.layout().observed.len()]);
        } else if let Some(after) = self.after_gaps.take() {
            *row = after;
        }
    }

    /// Writes the next row over `row`.
    #[inline]
    pub fn next(&mut self, row: &mut Stamped, patience: Duration) -> Result<Next<()>> {
        if self.take_the_shortcut(&mut row.timed).is_some() {
            return Ok(Next::Ready(()));
        }
        self.end_the_run();
        let is_fresh = self.ahead.is_empty() && self.kept.len() > JUDGED_ROWS;
        let next = self.take_the_general_way(row, patience)?;
        if is_fresh
            && next == Next::Ready(())
            && self.after_gaps.is_none()
            && self.shortcut.is_some()
        {
            self.run = Some(Run { streak: self.timeline.streak(), has_begun: false });
        }
        Ok(next)
    }

    #[inline]
    fn take_the_shortcut(&mut self, Timed { record, moment: place }: &mut Timed) -> Option<()> {
        let run = self.run.as_mut()?;
        let lines = self.feed.plain()?;
        let text = lines.rest();
        let Taken { length, moment } =
            self.shortcut.as_ref()?.read(text, self.rows.decimal(), run.streak.as_ref(), record)?;
        record.line = lines.next_number();
        // The last of the lines is left, so that a run ends while its own last line is still at hand.
        if length == text.len() || !self.rows.push_plain(record) {
            return None;
        }
        lines.pass(length);
        run.has_begun = true;
        *place = moment;
        record.time = None;
        record.instant = None;
        if let Some((moment, streak)) = moment.zip(run.streak.as_mut()) {
            self.timeline.extend(streak, moment, record.line);
            record.place_at(&moment);
        }
        Some(())
    }

    /// Brings up to date what the general way keeps of the latest row.
    fn end_the_run(&mut self) {
        let Some(Run { streak, has_begun: true }) = self.run.take() else { return };
        self.line = self.feed.last_plain().unwrap_or_default();
        let layout = &self.feed.layout;
        if let Some((streak, labels)) = streak.zip(layout.times()) {
            let cells = Cells::new(&self.line.text, layout);
            let label = labels.text(&|column| cells.get(column));
            let moment = self.timeline.end_streak(&streak, &label, self.line.number);
            self.last = self.allows_repeats.then_some((label, moment));
        }
        self.keep_the_line();
    }

    #[inline(never)]
    fn take_the_general_way(&mut self, row: &mut Stamped, patience: Duration) -> Result<Next<()>> {
        if !self.ahead.is_empty()
            && let Some(ahead) = self.ahead.pop_front()
        {
            *row = ahead?;
        } else {
            match self.read(row, patience)? {
                Next::Ready(()) => {}
                Next::Waiting => return Ok(Next::Waiting),
                Next::End => {
                    self.timeline.judge_again();
                    return Ok(Next::End);
                }
            }
        }
        let Timed { record, moment: place } = &mut row.timed;
        let (Some(stamp), Some(label)) = (&row.stamp, &record.label) else {
            *place = None;
            record.time = None;
            record.instant = None;
            return Ok(Next::Ready(()));
        };
        let moment = match &self.last {
            Some((before, moment)) if is_a_repeat(Some(stamp), &record.label, Some(before)) => {
                self.repeats.add(record.line);
                *moment
            }
            _ => self
                .timeline
                .push(stamp, label, record.line)
                .map_err(|error| self.diagnose(error))?,
        };
        if self.allows_repeats {
            let last = self.last.get_or_insert((String::new(), moment));
            last.0.clone_from(label);
            last.1 = moment;
        }
        record.place_at(&moment);
        *place = Some(moment);
        Ok(Next::Ready(()))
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
            next = self.feed.next(&mut self.line, patience);
            let Ok(Next::Ready(())) = &next else { break };
            let line = &self.line;
            let cells = Cells::new(&line.text, &layout);
            if self.rows.selection.keeps(&cells, &layout) {
                diagnosis.add(line, &cells, &error);
            }
        }
        diagnosis.conclude(error, matches!(next, Ok(Next::End)))
    }

    /// Writes the next row, however long it takes, and says whether there was one.
    #[inline]
    pub fn wait(&mut self, row: &mut Stamped) -> Result<bool> {
        loop {
            match self.next(row, FOREVER)? {
                Next::Ready(()) => return Ok(true),
                Next::Waiting => {}
                Next::End => return Ok(false),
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

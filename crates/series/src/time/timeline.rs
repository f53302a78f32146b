//! Checking that the rows' times run one way, and counting those that are absent.

use super::order::{Break, Hypothesis};
use super::spacing::Spacing;
use super::stamp::{Moment, Reading, Stamp};
use super::streak::Streak;
use crate::error::ReadErrorKind::{Ambiguous, Order, Value};
use crate::error::{ReadError, Result, quoted};
use crate::{DateOrder, Period};

/// The reading, the direction and the spacing are judged from this many rows.
pub(crate) const JUDGED_ROWS: usize = 2000;
/// With fewer, uneven steps may be chance.
const ROWS_TO_BE_UNEVEN: usize = 10;

const WAY_OUT: &str = "pass --time-column none to take the rows as they stand";

/// The readings of a time column that all its rows so far allow, the best first.
///
/// 01/02/03 needs no verdict as long as every reading left puts the rows in the same order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Timeline {
    date_order: Option<DateOrder>,
    alive: Vec<Hypothesis>,
    pub spacing: Option<Spacing>,
    /// Whether rows in good order have shown no regular step.
    pub is_uneven: bool,
    previous: Option<(Stamp, usize)>,
    previous_label: String,
    steps: Steps,
    /// While a stream has shown too few rows to judge their spacing by, those rows and their lines.
    unjudged: Option<Vec<(Stamp, usize)>>,
}

/// What absent times mean to whoever takes the rows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Holes {
    /// Each row is one step.
    Unseen,
    /// The step to the next row is longer.
    SteppedOver,
    /// They become gaps, or the table has no data.
    Harmless,
}

/// What the steps between the rows were like.
#[derive(Clone, Debug, Default)]
struct Steps {
    all: usize,
    usual: usize,
    absent: u64,
    /// The line after the first hole.
    first_hole: usize,
    restarts: usize,
    /// The line after the first time that the clock or the calendar started again.
    first_restart: usize,
}

/// How well one hypothesis explains some rows.
struct Trial {
    hypothesis: Hypothesis,
    followed: usize,
    spacing: Option<Spacing>,
    absent: u64,
}

impl Trial {
    fn new(mut hypothesis: Hypothesis, stamps: &[(Stamp, usize)]) -> (Self, Vec<Moment>) {
        let moments: Vec<Moment> =
            stamps.iter().map_while(|(stamp, _)| hypothesis.follow(stamp).ok()).collect();
        (Self { hypothesis, followed: moments.len(), spacing: None, absent: u64::MAX }, moments)
    }

    fn measure(&mut self, moments: &[Moment], known: Option<Spacing>) {
        self.spacing = known.or_else(|| Spacing::of(moments));
        let Some(spacing) = self.spacing else { return };
        // A step off the grid counts for more than any likely hole.
        let absent =
            |pair: &[Moment]| spacing.absent(&pair[0], &pair[1]).unwrap_or(u32::MAX.into());
        self.absent = moments.windows(2).map(absent).fold(0, u64::saturating_add);
    }
}

impl Timeline {
    /// Judges a series from its first rows and their lines. `is_enough` says that no more are
    /// needed, or that there are none. Rows that fit no reading are left for [`push`](Self::push) to report.
    pub fn judge(
        stamps: &[(Stamp, usize)],
        is_enough: bool,
        date_order: Option<DateOrder>,
        known: Option<Spacing>,
    ) -> Result<Self> {
        let mut timeline = Self { date_order, spacing: known, ..Self::default() };
        if !is_enough {
            timeline.unjudged = Some(Vec::new());
        }
        let Some((first, _)) = stamps.first() else { return Ok(timeline) };
        let mut trials = try_all(stamps, first.readings(date_order).collect(), known);
        let is_compact = first.may_be_number();
        let rank = |trial: &Trial| (usize::MAX - trial.followed, trial.hypothesis.rank(is_compact));
        trials.sort_by_key(|trial| (rank(trial), trial.absent, !trial.hypothesis.forwards));
        let is_number = |trial: &Trial| matches!(trial.hypothesis.reading, Reading::Number(_));
        // Dates like 31012024 that are out of order do not become numbers that are in order.
        if trials.first().is_some_and(is_number)
            && stamps.iter().all(|(stamp, _)| stamp.may_be_date())
        {
            trials.retain(|trial| !is_number(trial));
        }
        let Some(best) = trials.first() else { return Ok(timeline) };

        let forwards = best.hypothesis.forwards;
        // Seasons and numerals that run both ways do so only by an odd spacing.
        let is_rival = |trial: &&Trial| rank(trial) == rank(best) && same_variant(trial, best);
        if best.followed > 1
            && trials.iter().filter(is_rival).any(|rival| rival.hypothesis.forwards != forwards)
        {
            return Err(Ambiguous.because(
                "the times run forwards in one reading and backwards in another; pass --date-order dmy or mdy",
            ));
        }
        timeline.spacing = best.spacing;
        timeline.is_uneven =
            best.spacing.is_none() && best.followed == stamps.len() && stamps.len() > 1;
        let same_way = trials.iter().filter(|trial| trial.hypothesis.forwards == forwards);
        timeline.alive = same_way.map(|trial| trial.hypothesis.afresh()).collect();
        Ok(timeline)
    }

    pub fn runs_forwards(&self) -> bool {
        self.alive.first().is_none_or(|best| best.forwards)
    }

    /// Whether the times are dates; `None` before any was seen.
    pub fn has_dates(&self) -> Option<bool> {
        Some(matches!(self.alive.first()?.reading, Reading::Date(_)))
    }

    /// Takes the next row's time.
    pub fn push(&mut self, stamp: &Stamp, label: &str, line: usize) -> Result<Moment> {
        if self.alive.is_empty() {
            self.alive = stamp
                .readings(self.date_order)
                .map(|reading| Hypothesis::new(reading, true))
                .collect();
        }
        let moment =
            self.follow(stamp, line).map_err(|fault| self.explain(fault, stamp, label, line))?;
        self.previous = Some((*stamp, line));
        label.clone_into(&mut self.previous_label);
        if let Some(unjudged) = &mut self.unjudged {
            unjudged.push((*stamp, line));
            if unjudged.len() == JUDGED_ROWS {
                self.judge_again();
            }
        }
        Ok(moment)
    }

    /// A quicker way to follow the next times, if there is one. It must be [ended](Self::end_streak)
    /// before the next [`push`](Self::push).
    pub fn streak(&self) -> Option<Streak> {
        Streak::after(&self.alive).filter(|_| self.unjudged.is_none())
    }

    /// Takes a time that the streak has read.
    #[inline(always)]
    pub fn extend(&mut self, streak: &mut Streak, moment: Moment, line: usize) {
        self.steps.add(self.spacing, [&streak.last, &moment], false, line);
        streak.last_step = moment.at - streak.last.at;
        streak.last = moment;
    }

    /// Catches up with a streak that has been extended, whose last row had this label and line.
    pub fn end_streak(&mut self, streak: &Streak, label: &str, line: usize) -> Moment {
        for hypothesis in &mut self.alive {
            hypothesis.skip_to(streak.last, streak.last_step);
        }
        self.previous = Stamp::parse(label).map(|stamp| (stamp, line));
        label.clone_into(&mut self.previous_label);
        streak.last
    }

    fn follow(&mut self, stamp: &Stamp, line: usize) -> Result<Moment, Break> {
        let mut worst = Break::Unreadable;
        let mut has_dates = false;
        let mut best = None;
        self.alive.retain_mut(|hypothesis| {
            let is_date = matches!(hypothesis.reading, Reading::Date(_));
            // As in `judge`, numbers do not stand in for dates that are out of order.
            if !is_date && !has_dates && worst >= Break::OutOfOrder {
                return false;
            }
            let before = hypothesis.last;
            let restarts = hypothesis.restarts;
            match hypothesis.follow(stamp) {
                Ok(moment) => {
                    has_dates |= is_date;
                    best.get_or_insert((before, moment, hypothesis.restarts > restarts));
                    true
                }
                Err(fault) => {
                    worst = worst.max(fault);
                    false
                }
            }
        });
        let (before, moment, restarted) = best.ok_or(worst)?;
        if let Some(before) = before {
            self.steps.add(self.spacing, [&before, &moment], restarted, line);
        }
        Ok(moment)
    }

    /// Goes over a stream's rows again, now that there are enough.
    pub fn judge_again(&mut self) {
        let Some(stamps) = self.unjudged.take() else { return };
        let Ok(mut judged) = Self::judge(&stamps, true, self.date_order, None) else { return };
        if judged.runs_forwards() == self.runs_forwards()
            && stamps.iter().all(|(stamp, line)| judged.follow(stamp, *line).is_ok())
        {
            self.alive = judged.alive;
            self.steps = judged.steps;
            self.spacing = self.spacing.or(judged.spacing);
        }
    }

    /// An earlier part's last time and this part's first, under the reading that brings them closest.
    /// `Err` if every reading has them out of order, and `None` if they cannot be compared.
    pub fn join(&self, earlier: &Stamp, first: &Stamp) -> Result<Option<[Moment; 2]>, ()> {
        let mut pairs = Vec::new();
        let mut worst = Break::Unreadable;
        for reading in self.alive.iter().map(|hypothesis| hypothesis.reading) {
            let mut hypothesis = Hypothesis::new(reading, true);
            let Ok(before) = hypothesis.follow(earlier) else { continue };
            match hypothesis.follow(first) {
                Ok(after) if after.is_date() == self.has_dates().unwrap_or(false) => {
                    pairs.push([before, after])
                }
                Ok(_) => {}
                Err(fault) => worst = worst.max(fault),
            }
        }
        let length = |[before, after]: &[Moment; 2]| after.at - before.at;
        let closest = pairs.into_iter().min_by(|a, b| length(a).total_cmp(&length(b)));
        if closest.is_none() && worst >= Break::OutOfOrder { Err(()) } else { Ok(closest) }
    }

    fn explain(&self, fault: Break, stamp: &Stamp, label: &str, line: usize) -> ReadError {
        let text = quoted(label);
        let earlier = quoted(&self.previous_label);
        let lacks_date = |clock: &str| {
            Value.because(format!(
                "{clock} has no date; write its date, or pass --period day to leave such rows out"
            ))
        };
        if let Some((previous, previous_line)) = &self.previous {
            match (previous.is_time_of_day(), stamp.is_time_of_day()) {
                (true, false) if stamp.may_be_date() => {
                    return lacks_date(&earlier).on_line(*previous_line);
                }
                (false, true) if previous.may_be_date() => return lacks_date(&text).on_line(line),
                _ => {}
            }
            if let Some([before, now]) = differing_periods(previous, stamp) {
                let message = format!(
                    "the periods are mixed: {text} is a {now}, and {earlier} a {before}; \
                     keep one kind with --period {before} or --period {now}"
                );
                return Value.because(message).on_line(line);
            }
        }
        let error = match fault {
            Break::Repeated => Order.because(format!(
                "the time {text} is repeated; keep one row for each time, or {WAY_OUT}"
            )),
            Break::OutOfOrder => Order.because(format!(
                "the time {text} is out of order after {earlier}; sort the rows, or {WAY_OUT}"
            )),
            _ if self.previous.is_none() => Value.because(format!(
                "{text} is not a date in that --date-order; correct either, or {WAY_OUT}"
            )),
            _ => Value.because(format!(
                "{text} is not written like the times before it; correct it, or {WAY_OUT}"
            )),
        };
        error.on_line(line)
    }

    /// A warning if the dates could as well be read with their day and month exchanged.
    pub fn doubt_of_the_steps(&self) -> Option<String> {
        let order = |hypothesis: &Hypothesis| match hypothesis.reading {
            Reading::Date(spelling) if spelling.order != DateOrder::YearFirst => {
                Some(spelling.order)
            }
            _ => None,
        };
        let (best, rivals) = self.alive.split_first()?;
        let chosen = order(best)?;
        let differs = |rival: &Hypothesis| {
            order(rival).is_some_and(|own| own != chosen) && rival.last != best.last
        };
        let first = if chosen == DateOrder::DayFirst { "day" } else { "month" };
        rivals.iter().any(differs).then(|| {
            format!("the dates were read with the {first} first, and the other way gives other steps; pass --date-order dmy or mdy")
        })
    }

    /// What the rows so far have shown of their spacing.
    pub fn notes(&self, holes: Holes) -> Vec<String> {
        let Steps { all, usual, absent, first_hole, restarts, first_restart } = self.steps;
        let mut notes = Vec::new();
        if restarts > 0 {
            notes.push(format!(
                "the time starts again at line {first_restart}; that was taken as midnight, a new \
                 year or the clocks going back, and the rows as being in order"
            ));
        }
        let is_regular = usual >= 2 && 2 * usual >= all;
        if holes == Holes::Harmless {
            return notes;
        }
        let is_unseen = holes == Holes::Unseen;
        if absent > 0 && (is_regular || (is_unseen && all >= ROWS_TO_BE_UNEVEN)) {
            let effect = if is_unseen {
                "each row is one step"
            } else {
                "any accumulator adds them to the next row"
            };
            let times =
                if absent == 1 { "1 time is".into() } else { format!("{absent} times are") };
            notes.push(format!(
                "{times} absent from this regular series, the first just above line {first_hole}, \
                 and {effect}; --fill-gaps makes them gaps"
            ));
        } else if self.spacing.is_none()
            && is_unseen
            && all >= ROWS_TO_BE_UNEVEN
            && !self.previous.is_some_and(|(stamp, _)| stamp.is_ordinal)
        {
            notes.push(
                "the times are unevenly spaced, and each row is taken as one equal step".into(),
            );
        }
        notes
    }
}

impl Steps {
    #[inline(always)]
    fn add(
        &mut self,
        spacing: Option<Spacing>,
        [before, now]: [&Moment; 2],
        restarted: bool,
        line: usize,
    ) {
        self.all += 1;
        if restarted {
            self.restarts += 1;
            if self.restarts == 1 {
                self.first_restart = line;
            }
        }
        let Some(spacing) = spacing else { return };
        match spacing.absent(before, now) {
            Some(0) => self.usual += 1,
            Some(absent) if !spacing.is_holiday(absent) => {
                if self.absent == 0 {
                    self.first_hole = line;
                }
                self.absent = self.absent.saturating_add(absent);
            }
            _ => {}
        }
    }
}

/// Tries each reading both ways. Readings that agree on every time are measured only once.
fn try_all(
    stamps: &[(Stamp, usize)],
    readings: Vec<Reading>,
    known: Option<Spacing>,
) -> Vec<Trial> {
    let mut trials: Vec<Trial> = Vec::new();
    for forwards in [true, false] {
        let mut last_moments = Vec::new();
        for &reading in &readings {
            let (mut trial, moments) = Trial::new(Hypothesis::new(reading, forwards), stamps);
            match trials.last() {
                _ if moments.is_empty() => continue,
                Some(twin) if moments == last_moments => {
                    trial.spacing = twin.spacing;
                    trial.absent = twin.absent;
                }
                _ => trial.measure(&moments, known),
            }
            trials.push(trial);
            last_moments = moments;
        }
    }
    trials
}

fn same_variant(first: &Trial, second: &Trial) -> bool {
    match (first.hypothesis.reading, second.hypothesis.reading) {
        (Reading::Date(first), Reading::Date(second)) => first.variant == second.variant,
        _ => false,
    }
}

fn differing_periods(first: &Stamp, second: &Stamp) -> Option<[Period; 2]> {
    if first.periods().any(|period| second.periods().any(|other| other == period)) {
        return None;
    }
    Some([first.periods().next()?, second.periods().next()?])
}

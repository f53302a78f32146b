//! What is done to the rows once they are in time order: gaps are filled in, and values changed.

use crate::error::ReadErrorKind::{Order, TooLarge, Value};
use crate::error::{Result, quoted};
use crate::record::{MAX_HELD_VALUES, Timed};
use crate::time::{Hole, Moment, Stamp, Timeline};
use crate::{Carry, ReadOptions, Record};

#[derive(Clone)]
pub(crate) struct Sequence {
    pub carry: Carry,
    /// The readings of the times, until the first row has been compared with an earlier part's last.
    timeline: Option<Timeline>,
    /// The last row's time and line.
    last: Option<(Moment, usize)>,
    /// The absent times before the last row, the line of the row before them, and the last row.
    hole: Option<(Hole, usize, Record)>,
    /// Whether the last row has yet to be popped.
    is_waiting: bool,
    pub filled: u64,
}

impl Sequence {
    /// `timeline` is given if an earlier part's last label can be read by it.
    pub fn new(carry: Carry, timeline: Option<Timeline>) -> Self {
        Self { carry, timeline, last: None, hole: None, is_waiting: false, filled: 0 }
    }

    /// Takes the next row, which is to stay where it is for [`pop`](Self::pop). Call it only when that has nothing.
    #[inline]
    pub fn push(&mut self, row: &Timed, options: &ReadOptions) -> Result<()> {
        if self.timeline.is_some() || options.fill_gaps {
            self.look_back(row, options)?;
        }
        self.is_waiting = true;
        Ok(())
    }

    #[inline(never)]
    fn look_back(&mut self, Timed { record, moment }: &Timed, options: &ReadOptions) -> Result<()> {
        let mut step = self.last.zip(*moment).map(|((before, line), now)| ([before, now], line));
        if let Some(timeline) = self.timeline.take() {
            step = self
                .after_the_checkpoint(&timeline, record)?
                .map(|pair| (pair, record.line.saturating_sub(1)));
        }
        if options.fill_gaps
            && let Some((pair, line)) = step
        {
            let hole = self.hole_before(record, pair)?;
            self.hole = (hole.absent > 0).then(|| (hole, line, record.clone()));
        }
        self.last = moment.map(|moment| (moment, record.line));
        Ok(())
    }

    /// A resumed series must not go over old rows again.
    fn after_the_checkpoint(
        &self,
        timeline: &Timeline,
        record: &Record,
    ) -> Result<Option<[Moment; 2]>> {
        let (Some(before), Some(label)) = (&self.carry.last_label, &record.label) else {
            return Ok(None);
        };
        let (Some(earlier), Some(first)) = (Stamp::parse(before), Stamp::parse(label)) else {
            return Ok(None);
        };
        timeline.join(&earlier, &first).map_err(|()| {
            let message = format!(
                "{} is not after the checkpoint's last row, {}; give the new rows only, or pass --time-column none",
                quoted(label),
                quoted(before)
            );
            Order.because(message).on_line(record.line)
        })
    }

    fn hole_before(&mut self, record: &Record, [before, now]: [Moment; 2]) -> Result<Hole> {
        let label = quoted(record.label.as_deref().unwrap_or_default());
        let Some(spacing) = self.carry.spacing.or_else(|| crate::time::Spacing::of(&[before, now]))
        else {
            return Err(
                Value.because("these times have no regular step to fill in; drop --fill-gaps")
            );
        };
        self.carry.spacing = Some(spacing);
        let Some(hole) = Hole::between(before, &now, spacing) else {
            let message = format!(
                "{label} is not a whole number of steps after the row before it; correct it, or drop --fill-gaps"
            );
            return Err(Value.because(message).on_line(record.line));
        };
        if hole.absent > MAX_HELD_VALUES as u64 {
            let message = format!(
                "{} times are absent before {label}, too many to fill in; check it for a typing error",
                hole.absent
            );
            return Err(TooLarge.because(message).on_line(record.line));
        }
        self.filled += hole.absent;
        Ok(hole)
    }

    /// Makes the pushed `record` the next that is ready, and says whether one is. `names` are those of the
    /// observed columns and then the inputs.
    #[inline(always)]
    pub fn pop(
        &mut self,
        record: &mut Record,
        options: &ReadOptions,
        names: &[String],
    ) -> Result<bool> {
        if !self.is_waiting {
            return Ok(false);
        }
        self.is_waiting = self.hole.is_some() && self.take_from_the_hole(record, names.len());
        record.inputs.clear();
        if !options.inputs.is_empty() {
            record.set_inputs_apart(names.len() - options.inputs.len());
        }
        self.carry.apply(record, options, names)
    }

    /// Writes the hole's next gap, or else the row after it. Says whether it was a gap.
    #[cold]
    fn take_from_the_hole(&mut self, record: &mut Record, width: usize) -> bool {
        if let Some((hole, line, _)) = &mut self.hole
            && let Some((label, moment)) = hole.next()
        {
            *record = Record::new(*line, Some(label), vec![None; width]);
            record.place_at(&moment);
            return true;
        }
        if let Some((_, _, after)) = self.hole.take() {
            *record = after;
        }
        false
    }
}

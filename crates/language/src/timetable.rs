//! From each row's time and values to what the model is told of it.

use std::sync::Arc;

use corpuscle_core::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::compiled::Compiled;
use crate::graph::{Leaf, Phase};
use crate::inputs::Inputs;
use crate::limits::MOST_STEPS;
use crate::model::TextModel;
use crate::row_input::{RowInput, SLACK};
use crate::source::shown_time;

/// A row as a filter takes it: the data, unless all are missing, and the input.
pub type TextRow = (Option<Vec<f64>>, RowInput);

/// Makes a model's rows, in order.
#[derive(Clone, Debug)]
pub struct Timetable {
    model: Arc<Compiled>,
    /// `None` if each row brings its own.
    table: Option<Arc<Inputs>>,
    uses: Arc<Uses>,
    /// The last row's time, if it is known in advance.
    end: Option<f64>,
    /// How far it has come. Keep this beside a checkpoint, and put it back to resume.
    pub position: Position,
}

/// How far a [`Timetable`] has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    rows: usize,
    first_time: f64,
    /// The times of the row before the last, and of the last.
    times: [f64; 2],
    has_moved: bool,
    data: Vec<f64>,
    inputs: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Reader {
    Initial,
    Step(Phase),
    Observe,
    Report,
}

/// The inputs and the previous data that each block reads.
#[derive(Debug, Default)]
struct Uses {
    inputs: Vec<(usize, Reader)>,
    previous: Vec<(usize, Reader)>,
}

impl Uses {
    fn of(model: &Compiled) -> Self {
        let mut uses = Self::default();
        let readers =
            [Reader::Initial, Reader::Step(Phase::Start), Reader::Observe, Reader::Report];
        for (program, reader) in model.programs().into_iter().zip(readers) {
            for leaf in program.leaves.keys() {
                match (*leaf, reader) {
                    (Leaf::Input(input, phase), Reader::Step(_)) => {
                        uses.inputs.push((input, Reader::Step(phase)))
                    }
                    (Leaf::Input(input, _), _) => uses.inputs.push((input, reader)),
                    (Leaf::Previous(datum), _) => uses.previous.push((datum, reader)),
                    _ => {}
                }
            }
        }
        uses.inputs.sort_unstable();
        uses.previous.sort_unstable();
        uses
    }
}

/// What kind of row is being made.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Observed,
    Gap,
    /// Its data will be drawn, as those before it may have been.
    Simulated,
}

impl<X> TextModel<X> {
    /// A timetable before the first row. Without a table of `inputs`, each row brings its own.
    pub fn timetable(&self, inputs: Option<&Inputs>) -> Result<Timetable> {
        let table =
            inputs.map(|inputs| inputs.for_model(self.outline())).transpose()?.map(Arc::new);
        let uses = Arc::new(Uses::of(&self.compiled));
        Ok(Timetable {
            model: self.compiled.clone(),
            table,
            uses,
            end: None,
            position: Position::default(),
        })
    }

    /// A whole series of rows, from each one's time and values. See [`Timetable::row`].
    pub fn rows(
        &self,
        times: &[f64],
        values: &[impl AsRef<[f64]>],
        inputs: Option<&Inputs>,
    ) -> Result<Vec<TextRow>> {
        if times.len() != values.len() {
            return Err(Error::invalid(
                "the times",
                format!("must number {}, not {}", values.len(), times.len()),
            ));
        }
        let mut timetable = self.timetable(inputs)?;
        timetable.end = times.last().copied();
        times
            .iter()
            .zip(values)
            .map(|(&time, values)| timetable.row(time, values.as_ref()))
            .collect()
    }
}

impl Timetable {
    /// Says when the last row will come, so that an error can give the whole range that is needed.
    pub fn expect_until(&mut self, end: f64) {
        self.end = Some(end);
    }

    /// Whether each row must bring its inputs.
    pub fn needs_inputs(&self) -> bool {
        self.table.is_none() && !self.model.text.outline.inputs.is_empty()
    }

    /// The next row. `values` are its data and then, unless they have a table, its inputs; NaN is a
    /// gap. A model without `time` uses the time only to look in that table.
    pub fn row(&mut self, time: f64, values: &[f64]) -> Result<TextRow> {
        self.check_count(values, self.model.data())?;
        let (data, inputs) = values.split_at(self.model.data());
        let is_gap = data.iter().all(|datum| datum.is_nan());
        let input = self.advance(time, inputs, if is_gap { Kind::Gap } else { Kind::Observed })?;
        self.position.data = data.to_vec();
        Ok(((!is_gap).then(|| data.to_vec()), input))
    }

    /// The next row of a simulation, with its inputs unless they have a table.
    pub fn simulated_row(&mut self, time: f64, inputs: &[f64]) -> Result<RowInput> {
        self.check_count(inputs, 0)?;
        let input = self.advance(time, inputs, Kind::Simulated)?;
        self.position.data.clear();
        Ok(input)
    }

    /// The time for a forecast: as far after the last row as that was after the one before.
    pub fn next_time(&self) -> f64 {
        let [before, last] = self.position.times;
        let usual = self.model.text.outline.time.and_then(|time| time.by).unwrap_or(1.0);
        last + if last > before { last - before } else { usual }
    }

    fn check_count(&self, values: &[f64], data: usize) -> Result<()> {
        let wanted =
            data + if self.needs_inputs() { self.model.text.outline.inputs.len() } else { 0 };
        if values.len() != wanted {
            return Err(Error::invalid(
                "a row",
                format!("must have {wanted} value(s), not {}", values.len()),
            ));
        }
        if values.iter().any(|value| value.is_infinite()) {
            return Err(Error::invalid("a row", "has an infinite value"));
        }
        Ok(())
    }

    /// After an error, the position is as it was.
    fn advance(&mut self, time: f64, own_inputs: &[f64], kind: Kind) -> Result<RowInput> {
        let outline = &self.model.text.outline;
        let position = &self.position;
        let is_first = position.rows == 0;
        if !time.is_finite() {
            return Err(Error::invalid("a row's time", "must be a finite number"));
        }
        let start = match outline.time {
            Some(line) if is_first => line.from.unwrap_or(time),
            Some(_) => position.times[1],
            None => time,
        };
        let mut row = RowInput {
            start,
            time,
            steps: self.steps(start, time)?,
            has_moved: position.has_moved,
            previous: self.previous(),
            knots: Vec::new(),
            inputs: Vec::new(),
            is_held: outline.is_held.clone(),
        };
        let own_inputs = self.add_inputs(&mut row, own_inputs);
        self.check_inputs(&row, kind)?;
        self.check_previous(&row, kind)?;
        if outline.time.is_none() {
            row.inputs =
                (0..outline.inputs.len()).map(|input| row.input(input, time, false)).collect();
            row.knots.clear();
            row.time = position.rows as f64;
            row.start = row.time;
        }
        let position = &mut self.position;
        if is_first {
            position.first_time = time;
            position.times[1] = start;
        }
        position.rows = position.rows.saturating_add(1);
        position.times = [position.times[1], time];
        position.has_moved |= row.steps > 0;
        position.inputs = own_inputs;
        Ok(row)
    }

    fn steps(&self, start: f64, time: f64) -> Result<usize> {
        let is_first = self.position.rows == 0;
        let Some(line) = self.model.text.outline.time else { return Ok(usize::from(!is_first)) };
        let [from, to] = [start, time].map(shown_time);
        if time < start {
            let earlier =
                if is_first { "the model's start, in its `time from`" } else { "the row before" };
            return Err(Error::invalid(
                format!("the time {to}"),
                format!("is before {from}, that of {earlier}"),
            ));
        }
        if time == start {
            return Ok(0);
        }
        let steps = line.by.map_or(1.0, |by| ((time - start) / by * (1.0 - SLACK)).ceil().max(1.0));
        if steps > MOST_STEPS as f64 {
            return Err(Error::TooLarge(format!(
                "from the time {from} to {to} is {steps} steps, and a row may take at most {MOST_STEPS}; \
                 check the model's `time` line against the data's times and their unit"
            )));
        }
        Ok(steps as usize)
    }

    fn previous(&self) -> Vec<f64> {
        match self.position.rows {
            _ if self.uses.previous.is_empty() => Vec::new(),
            0 => vec![0.0; self.model.data()],
            _ => self.position.data.clone(),
        }
    }

    /// Returns the row's own inputs, in which a held one has kept its value through a gap.
    fn add_inputs(&self, row: &mut RowInput, own: &[f64]) -> Vec<f64> {
        if let Some(table) = &self.table {
            table.copy_around(row);
            return Vec::new();
        }
        let before = &self.position.inputs;
        let mut own = own.to_vec();
        for ((value, before), &is_held) in own.iter_mut().zip(before).zip(&row.is_held) {
            if is_held && value.is_nan() {
                *value = *before;
            }
        }
        if row.time > row.start && !before.is_empty() {
            row.knots.push(row.start);
            row.inputs.extend(before);
        }
        if !own.is_empty() {
            row.knots.push(row.time);
            row.inputs.extend(&own);
        }
        own
    }

    /// The times at which a block runs in this row.
    fn times_of(
        &self,
        reader: Reader,
        row: &RowInput,
        kind: Kind,
    ) -> impl DoubleEndedIterator<Item = f64> + use<> {
        let length = row.step_length();
        let (first, count) = match reader {
            Reader::Initial => (row.start, usize::from(self.position.rows == 0)),
            Reader::Step(phase) => (row.start + phase.share() * length, row.steps),
            Reader::Observe => (row.time, usize::from(kind != Kind::Gap)),
            Reader::Report => (row.time, 1),
        };
        (0..count).map(move |step| first + step as f64 * length)
    }

    fn check_inputs(&self, row: &RowInput, kind: Kind) -> Result<()> {
        let (Some(&earliest), Some(&latest)) = (row.knots.first(), row.knots.last()) else {
            return Ok(());
        };
        let slack = (SLACK * row.step_length()).max(1e-14 * row.time.abs());
        let has_gaps = row.inputs.iter().any(|value| value.is_nan());
        for &(input, reader) in &self.uses.inputs {
            let name = || format!("the input `{}`", self.model.text.outline.inputs[input]);
            let times = || self.times_of(reader, row, kind);
            let mut ends = times().next().into_iter().chain(times().next_back());
            if ends.any(|time| time < earliest - slack || time > latest + slack) {
                return Err(Error::invalid(name(), self.ranges(row)));
            }
            let is_the_end = reader == Reader::Step(Phase::End);
            if has_gaps
                && let Some(time) =
                    times().find(|&time| row.input(input, time, is_the_end).is_nan())
            {
                let reason = format!(
                    "has a gap where it is needed, at the time {}; fill it in, or declare the input `held`",
                    shown_time(time)
                );
                return Err(Error::invalid(name(), reason));
            }
        }
        Ok(())
    }

    /// The times that the model needs, and those that the inputs have.
    fn ranges(&self, row: &RowInput) -> String {
        let first_row = if self.position.rows == 0 { row.time } else { self.position.first_time };
        let start = self.model.text.outline.time.and_then(|time| time.from).unwrap_or(first_row);
        let end = self.end.map_or(row.time, |end| end.max(row.time));
        let known = self.table.as_ref().map_or([first_row, end], |table| table.range());
        let [start, end, earliest, latest] = [start, end, known[0], known[1]].map(shown_time);
        format!(
            "is needed from the time {start} to {end}, and its table runs from {earliest} to {latest}"
        )
    }

    fn check_previous(&self, row: &RowInput, kind: Kind) -> Result<()> {
        for &(datum, reader) in self.uses.previous.iter().filter(|_| kind != Kind::Simulated) {
            if row.previous(datum).is_nan() && self.times_of(reader, row, kind).next().is_some() {
                let name = &self.model.text.outline.data[datum];
                let step = self.position.rows;
                let reason = format!(
                    "is needed, but `{name}` is missing in the row before, step {}; fill it in, or keep it in a state",
                    step.saturating_sub(1)
                );
                return Err(Error::invalid(format!("step {step}: `previous({name})`"), reason));
            }
        }
        Ok(())
    }
}

//! From the data's records to the rows that a model takes.

use corpuscle_catalogue::{AnyModel, Input, Row, RowFormat, input_of, row_of};
use corpuscle_language::{Inputs, Position, TextModel, Timetable, Unit};
use corpuscle_series::{Instant, Record};
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::input_table::InputTable;

/// Makes a model's rows, in order.
pub(crate) struct RowMaker<'a> {
    format: RowFormat,
    /// For a built-in model, the first value of the last row.
    pub before: Option<f64>,
    file: Option<FileRows<'a>>,
}

/// What a checkpoint keeps of a model file's times. The names of the fields are part of the format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Clock {
    rows: usize,
    /// The first row's date, in seconds.
    origin: Option<f64>,
    /// Whether the rows' numbers stand for their times.
    by_row: bool,
    /// The dates of the last two rows, in seconds.
    dates: [Option<f64>; 2],
    position: Position,
}

struct FileRows<'a> {
    model: TextModel,
    table: Option<&'a InputTable>,
    last: Option<Instant>,
    clock: Clock,
    /// Made at the first row, from which dates count.
    timetable: Option<Timetable>,
}

fn numbers(values: &[Option<f64>]) -> impl Iterator<Item = f64> {
    values.iter().map(|value| value.unwrap_or(f64::NAN))
}

impl<'a> RowMaker<'a> {
    /// `last` is the last row's time, if that is known.
    pub fn new(model: &AnyModel, table: Option<&'a InputTable>, last: Option<Instant>) -> Self {
        let file = model.file().map(|model| FileRows {
            model,
            table,
            last,
            clock: Clock::default(),
            timetable: None,
        });
        Self { format: model.facts().row_format, before: RowFormat::BEFORE_THE_START, file }
    }

    pub fn clock(&self) -> Option<Clock> {
        let file = self.file.as_ref()?;
        let position =
            file.timetable.as_ref().map_or(&file.clock.position, |timetable| &timetable.position);
        Some(Clock { position: position.clone(), ..file.clock })
    }

    pub fn resume(&mut self, before: Option<f64>, clock: Option<Clock>) {
        self.before = before;
        if let Some((file, clock)) = self.file.as_mut().zip(clock) {
            file.clock = clock;
        }
    }

    pub fn row(&mut self, record: &Record) -> Result<Row> {
        let before = std::mem::replace(&mut self.before, record.values[0]);
        let Some(file) = &mut self.file else { return Ok(self.format.row(&record.values, before)) };
        let values: Vec<f64> = numbers(&record.values).chain(numbers(&record.inputs)).collect();
        let (timetable, time) = file.next(record.instant)?;
        timetable.row(time, &values).map(row_of).map_err(|error| file.with_its_scale(error))
    }

    /// The input of a row that is to be simulated.
    pub fn simulated(&mut self, instant: Option<Instant>, inputs: &[Option<f64>]) -> Result<Input> {
        let Some(file) = &mut self.file else { return Ok(None) };
        let (timetable, time) = file.next(instant)?;
        let input = timetable.simulated_row(time, &numbers(inputs).collect::<Vec<_>>());
        input.map(input_of).map_err(|error| file.with_its_scale(error))
    }

    /// A row past the end of the data.
    pub fn ahead(&mut self) -> Result<Row> {
        let Some(file) = &mut self.file else { return Ok(self.format.row(&[None], None)) };
        let instant = match file.clock.dates {
            [Some(before), Some(last)] if before < last => {
                Instant::Date(last).next_after(Instant::Date(before))
            }
            _ => Instant::Number(file.timetable()?.next_time()),
        };
        Ok((None, self.simulated(Some(instant), &[])?))
    }
}

impl FileRows<'_> {
    /// The timetable, and the next row's time on the model's scale.
    fn next(&mut self, instant: Option<Instant>) -> Result<(&mut Timetable, f64)> {
        if self.clock.rows == 0 {
            self.clock.by_row = self.goes_by_row(instant);
            if let Some(Instant::Date(seconds)) = instant {
                self.clock.origin = Some(seconds);
            }
        }
        let time = match instant {
            _ if self.clock.by_row => self.clock.rows as f64,
            Some(instant) => self.scaled(instant)?,
            None => {
                return Err(Failure::usage(
                    "the model needs each row's time, as a date or a number that rises, and none was found; name its column with --time-column",
                ));
            }
        };
        if let Some(Instant::Date(seconds)) = instant {
            self.clock.dates = [self.clock.dates[1], Some(seconds)];
        }
        self.clock.rows = self.clock.rows.saturating_add(1);
        Ok((self.timetable()?, time))
    }

    /// An error gives times as numbers, which for dates needs a word more.
    fn with_its_scale(&self, error: corpuscle::Error) -> Failure {
        match (self.clock.origin, self.unit()) {
            (Some(origin), Some(unit @ Unit::Seconds(_)))
                if error.to_string().contains("the time") =>
            {
                Failure::usage(format!(
                    "{error} (times are {unit} from the first row, {})",
                    Instant::Date(origin)
                ))
            }
            _ => error.into(),
        }
    }

    /// A model without `time` matches its rows with the inputs by the data's times, if they can be.
    fn goes_by_row(&self, first: Option<Instant>) -> bool {
        if self.model.outline().time.is_some() {
            return false;
        }
        let Some((table, first)) = self.table.filter(|table| table.time_name.is_some()).zip(first)
        else {
            return true;
        };
        let ends = [table.records.first(), table.records.last()]
            .map(|record| record?.instant.map(Instant::in_years));
        // A table that counts the rows, beside data that have years or dates.
        ends[0] == Some(0.0) && ends[1] < Some(first.in_years())
    }

    /// What dates count in. Without a `time` line they only find the inputs, and decimal years would
    /// bend a straight line that crosses into a leap year.
    fn unit(&self) -> Option<Unit> {
        let all_are_dates =
            self.clock.origin.is_some() && self.table.is_some_and(|table| table.has_dates);
        match self.model.outline().time {
            Some(time) => Some(time.unit),
            None => all_are_dates.then_some(Unit::DAYS),
        }
    }

    fn scaled(&self, instant: Instant) -> Result<f64> {
        match (instant, self.unit(), self.clock.origin) {
            (Instant::Date(seconds), Some(Unit::Seconds(unit)), Some(origin)) => {
                Ok((seconds - origin) / f64::from(unit))
            }
            (Instant::Date(_), Some(Unit::Seconds(_)), None) => Err(Failure::usage(
                "dates count from the first row, and that has a plain number for its time; write all times in one way",
            )),
            _ => Ok(instant.in_years()),
        }
    }

    fn timetable(&mut self) -> Result<&mut Timetable> {
        let timetable = match self.timetable.take() {
            Some(timetable) => timetable,
            None => self.start()?,
        };
        Ok(self.timetable.insert(timetable))
    }

    fn start(&self) -> Result<Timetable> {
        let inputs = self.table.map(|table| self.inputs(table)).transpose()?;
        let mut timetable = self.model.timetable(inputs.as_ref())?;
        timetable.position = self.clock.position.clone();
        if let Some(last) = self.last.filter(|_| !self.clock.by_row) {
            timetable.expect_until(self.scaled(last)?);
        }
        Ok(timetable)
    }

    fn inputs(&self, table: &InputTable) -> Result<Inputs> {
        if !self.clock.by_row {
            table.require_times()?;
        }
        let mut inputs = Inputs::new();
        for (row, record) in table.records.iter().enumerate() {
            let at_its_line =
                |failure: Failure| failure.at(&format!("{}, line {}", table.name, record.line));
            let time = match record.instant {
                Some(instant) if !(self.clock.by_row && table.has_dates) => {
                    self.scaled(instant).map_err(at_its_line)?
                }
                _ => row as f64,
            };
            inputs
                .push(time, &numbers(&record.inputs).collect::<Vec<_>>())
                .map_err(|error| at_its_line(error.into()))?;
        }
        Ok(inputs)
    }
}

//! The data, opened for a model, and the model, completed from the data.

use std::collections::VecDeque;
use std::time::Duration;

use corpuscle_series::{
    Carry, DateOrder, Decimal, Delimiter, Next, ReadOptions, Reader, Record, Transform,
};
use serde_json::{Map, Value};

use crate::args::SeriesArgs;
use crate::catalogue::cells::Listed;
use crate::catalogue::entry::{Entry, Structure};
use crate::choices::{Choices, mismatch};
use crate::failure::{Outcome, say};
use crate::names::{DateOrderName, DecimalName, DelimiterName, listed};
use crate::parameters::{Given, describe};
use crate::report::short;

/// The rows from which a streaming command guesses the parameters that it was not given.
const GUESSING_ROWS: usize = 5000;
/// About what a row takes in memory, beside its values.
const ROW_BYTES: usize = 300;

pub struct Input {
    pub reader: Reader,
    /// Rows read ahead, each with the reader's state just after it.
    ahead: VecDeque<(Record, Carry)>,
}

impl Input {
    fn open(
        args: &SeriesArgs,
        structure: &Structure,
        carry: Option<Carry>,
        choices: &mut Choices,
    ) -> Outcome<Self> {
        let (reading, mut options) = (&args.reading, ReadOptions::default());
        (options.columns, options.time_column) =
            (reading.column.clone(), reading.time_column.clone());
        (options.encoding, options.skip_lines) = (reading.encoding.clone(), reading.skip_lines);
        (options.width, options.largest_count, options.carry) =
            (structure.width, structure.largest_count, carry);
        options.transform = choices.pick::<Option<Transform>>("transform", None)?;
        options.demean = choices.pick("demean", false)?;
        options.decimal = reading
            .decimal
            .map(|name| if name == DecimalName::Point { Decimal::Point } else { Decimal::Comma });
        options.delimiter = reading.delimiter.map(|name| match name {
            DelimiterName::Comma => Delimiter::Char(','),
            DelimiterName::Semicolon => Delimiter::Char(';'),
            DelimiterName::Tab => Delimiter::Char('\t'),
            DelimiterName::Bar => Delimiter::Char('|'),
            DelimiterName::Spaces => Delimiter::Spaces,
            DelimiterName::None => Delimiter::None,
        });
        options.date_order = reading.date_order.map(|name| match name {
            DateOrderName::Dmy => DateOrder::DayFirst,
            DateOrderName::Mdy => DateOrder::MonthFirst,
            DateOrderName::Ymd => DateOrder::YearFirst,
        });
        let reader = match args.data.to_str() {
            Some("-") => Reader::stream(std::io::stdin(), "standard input", &options)?,
            _ => Reader::open(&args.data, &options)?,
        };
        let mut input = Self { reader, ahead: VecDeque::new() };
        input.say_notes();
        Ok(input)
    }

    fn say_notes(&mut self) {
        for note in self.reader.take_notes() {
            say("note", format_args!("{}: {note}", self.reader.name()));
        }
    }

    /// The next row, and the reader's state just after it.
    pub fn poll(&mut self, patience: Duration) -> Outcome<Next<(Record, Carry)>> {
        if let Some(row) = self.ahead.pop_front() {
            return Ok(Next::Ready(row));
        }
        Ok(match self.reader.poll(patience)? {
            Next::Ready(record) => Next::Ready((record, self.reader.carry().clone())),
            Next::Waiting => Next::Waiting,
            Next::End => {
                self.say_notes();
                Next::End
            }
        })
    }

    /// Reads ahead until `enough` says so of the rows held and the last one, or the data end.
    fn read_ahead(&mut self, limit: u64, enough: impl Fn(usize, &Record) -> bool) -> Outcome<()> {
        while !self.ahead.back().is_some_and(|(last, _)| enough(self.ahead.len(), last)) {
            let Some(record) = self.reader.next().transpose()? else { break };
            let bytes =
                (ROW_BYTES + 32 * record.values.len()) as f64 * (self.ahead.len() + 1) as f64;
            corpuscle::internal::check_memory(
                "holding the data",
                bytes,
                limit,
                "use filter, --method fixed-lag or --method recursive, which stream",
            )?;
            self.ahead.push_back((record, self.reader.carry().clone()));
        }
        self.say_notes();
        Ok(())
    }

    /// Every row, for a command that needs them all.
    pub fn records(&mut self, limit: u64) -> Outcome<Vec<Record>> {
        self.read_ahead(limit, |_, _| false)?;
        Ok(self.ahead.drain(..).map(|(record, _)| record).collect())
    }

    fn first_column(&self) -> Vec<Option<f64>> {
        self.ahead.iter().map(|(record, _)| record.values[0]).collect()
    }

    /// The name of the table's first column.
    pub fn label_name(&self) -> &str {
        match self.reader.label_column() {
            Some("") if self.reader.has_dates() => "date",
            Some("") => "label",
            other => other.unwrap_or("step"),
        }
    }
}

/// What a command wants of the parameters that it was not given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    /// Values to run with.
    Values,
    /// A start, for a search on a stream.
    Start,
    /// Several starts, from the whole series.
    Starts,
}

pub struct Prepared<M> {
    pub input: Input,
    /// The model, then any other starts.
    pub models: Vec<M>,
    pub structure: Structure,
}

/// Opens the data and builds the model. `saved` is a checkpoint's parameters and place in the data.
pub fn prepare<M: Listed>(
    entry: &Entry<M>,
    args: &SeriesArgs,
    need: Need,
    saved: Option<(&Map<String, Value>, &Carry)>,
    choices: &mut Choices,
) -> Outcome<Prepared<M>> {
    let mut given = Given::new(&args.common, saved.map(|saved| saved.0))?;
    // Built once without the data, so that a bad parameter is reported before any waiting.
    let mut trial = given.clone();
    let (template, structure) = (entry.template)(&mut trial, None)?;
    trial.apply(&template)?;
    let mut input = Input::open(args, &structure, saved.map(|saved| saved.1.clone()), choices)?;
    let (template, structure) = (entry.template)(&mut given, Some(input.reader.columns().len()))?;
    let (model, missing) = (given.apply(&template)?, given.missing(&template));

    let (mut models, mut source) = (vec![model.clone()], "the defaults");
    let unknown = missing.iter().any(|name| {
        !name.starts_with("initial_") && model.parameters().iter().any(|own| own.name == *name)
    });
    if let Some(starts) = entry.starts.filter(|_| unknown && (entry.scales || need != Need::Values))
    {
        if need != Need::Starts && input.reader.total_rows().is_none() {
            say(
                "note",
                format_args!(
                    "reading up to {GUESSING_ROWS} rows first, to guess {}; give them to answer at once",
                    listed(&missing)
                ),
            );
        }
        input.read_ahead(args.memory_limit, |held, _| {
            need != Need::Starts && held >= GUESSING_ROWS
        })?;
        models = starts(&model, &input.first_column())
            .iter()
            .map(|start| given.apply(start))
            .collect::<Outcome<_>>()?;
        models.dedup_by_key(|start| start.values());
        source = "guessed from the data or by default";
    } else if let Some(anchor) = entry.anchor.filter(|_| !missing.is_empty()) {
        input.read_ahead(args.memory_limit, |_, last| last.values[0].is_some())?;
        if let Some(first) = input.first_column().into_iter().flatten().next() {
            (models, source) =
                (vec![given.apply(&anchor(&model, first)?)?], "set from the first observation");
        }
    }
    let described = describe(&models[0], &structure);
    if let Some((name, before)) = saved.and_then(|(saved, _)| {
        saved.iter().find(|(name, value)| described.get(*name) != Some(value))
    }) {
        return Err(mismatch(name.clone(), before, described.get(name).unwrap_or(&Value::Null)));
    }
    let chosen = missing.iter().filter(|name| need == Need::Values || name.starts_with("initial_"));
    let chosen =
        listed(chosen.filter_map(|name| Some(format!("{name} = {}", short(described.get(name)?)))));
    if !chosen.is_empty() {
        say("note", format_args!("not given, so {source}: {chosen}"));
    }
    Ok(Prepared { input, models, structure })
}

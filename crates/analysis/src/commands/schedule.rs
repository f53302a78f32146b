//! When a simulation's rows are.

use corpuscle_catalogue::AnyModel;
use corpuscle_language::{Time, Unit};
use corpuscle_series::Instant;

use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::input_table::InputTable;
use crate::options::SimulateOptions;

enum Times<'a> {
    /// The rows' numbers.
    Counted,
    /// `start` + k × `every`, with k from `first`.
    Even {
        start: f64,
        first: usize,
        every: f64,
    },
    /// The same for dated inputs, from their first row.
    Dated {
        seconds: f64,
        unit: f64,
        every: f64,
    },
    OfTheFile(InputTable),
    OfTheInputs(&'a InputTable),
}

pub(super) struct Schedule<'a> {
    times: Times<'a>,
    pub steps: usize,
    pub label_name: String,
    /// The inputs that came with the times, and so go into the table.
    pub input_names: Vec<String>,
}

pub(super) struct Scheduled<'a> {
    pub label: String,
    /// Its place in a figure.
    pub x: f64,
    pub instant: Option<Instant>,
    pub inputs: &'a [Option<f64>],
}

impl<'a> Schedule<'a> {
    pub fn new(
        context: &Context<'_>,
        options: &SimulateOptions,
        model: &AnyModel,
        table: Option<&'a InputTable>,
    ) -> Result<Self> {
        let file = model.file();
        let time = file.as_ref().and_then(|file| file.outline().time);
        let name = context.setup.template.name();
        if time.is_none() && (options.every.is_some() || options.times.is_some()) {
            return Err(Failure::usage(format!(
                "--every and --times are for a model file with a `time` line, and each row of {name} is one step"
            )));
        }
        let input_names = file
            .filter(|_| table.is_none())
            .map(|file| file.outline().inputs.clone())
            .unwrap_or_default();
        let times = match (time, &options.times) {
            (_, Some(_)) if options.every.is_some() => {
                return Err(Failure::usage("give --every or --times, and not both"));
            }
            (_, Some(source)) => {
                let times = InputTable::read(
                    source,
                    input_names.clone(),
                    context.request,
                    context.messenger,
                )?;
                times.require_times()?;
                Times::OfTheFile(times)
            }
            _ if !input_names.is_empty() => {
                return Err(Failure::usage(format!(
                    "{name} has inputs; give their table with --inputs"
                )));
            }
            (Some(time), None) => evenly(time, options.every.unwrap_or(1.0), table)?,
            (None, None) => table
                .filter(|table| !counts_the_rows(table))
                .map_or(Times::Counted, Times::OfTheInputs),
        };
        let steps = match (options.steps, times.table()) {
            (Some(0), _) => return Err(Failure::usage("--steps must be at least 1")),
            (Some(steps), Some(table)) if steps > table.records.len() => {
                return Err(Failure::usage(format!(
                    "--steps is {steps}, and {} has only {} rows",
                    table.name,
                    table.records.len()
                )));
            }
            (Some(steps), _) => steps,
            (None, Some(table)) => table.records.len(),
            (None, None) => return Err(Failure::usage("--steps must be given")),
        };
        let label_name = if matches!(times, Times::Counted) { "step" } else { "time" };
        Ok(Self { times, steps, label_name: label_name.to_owned(), input_names })
    }

    pub fn row(&self, step: usize) -> Scheduled<'_> {
        let at = |time: f64, instant| Scheduled {
            label: time.to_string(),
            x: time,
            instant,
            inputs: &[],
        };
        match self.times {
            Times::Counted => at(step as f64, None),
            Times::Even { start, first, every } => {
                let time = tidy(start + (first as f64 + step as f64) * every);
                at(time, Some(Instant::Number(time)))
            }
            Times::Dated { seconds, unit, every } => {
                let instant = Instant::Date(seconds + (step as f64 * every * unit).round());
                Scheduled { label: instant.to_string(), ..at(instant.in_years(), Some(instant)) }
            }
            Times::OfTheFile(ref table) | Times::OfTheInputs(&ref table) => {
                let record = &table.records[step];
                Scheduled {
                    label: record.label.clone().unwrap_or_default(),
                    x: record.time.unwrap_or(step as f64),
                    instant: record.instant,
                    inputs: &record.inputs[..self.input_names.len()],
                }
            }
        }
    }
}

impl Times<'_> {
    fn table(&self) -> Option<&InputTable> {
        match self {
            Self::OfTheFile(table) => Some(table),
            Self::OfTheInputs(table) => Some(table),
            _ => None,
        }
    }
}

/// Whether a table's times, if it has any, can be the numbers of the rows.
fn counts_the_rows(table: &InputTable) -> bool {
    match table.records[0].instant {
        Some(Instant::Number(first)) => first <= 0.0,
        Some(Instant::Date(_)) => false,
        None => true,
    }
}

/// After `time from` the first row comes one interval later. Otherwise it is at 0, or where the inputs start.
fn evenly<'a>(time: Time, every: f64, table: Option<&InputTable>) -> Result<Times<'a>> {
    if !(every > 0.0 && every.is_finite()) {
        return Err(Failure::usage("--every must be a finite number above 0"));
    }
    let first_input = table.and_then(|table| table.records[0].instant);
    Ok(match (first_input, time.unit, time.from) {
        // Dates count from the first row, so the start must leave room for the inputs before it.
        (Some(Instant::Date(seconds)), Unit::Seconds(unit), from) => {
            let unit = f64::from(unit);
            Times::Dated { seconds: seconds - unit * from.unwrap_or(0.0).min(0.0), unit, every }
        }
        (_, _, Some(start)) => Times::Even { start, first: 1, every },
        _ => Times::Even { start: first_input.map_or(0.0, Instant::in_years), first: 0, every },
    })
}

/// Without the rounding that would make three tenths 0.30000000000000004.
fn tidy(time: f64) -> f64 {
    format!("{time:.14e}").parse().unwrap_or(time)
}

//! Drawing a series from the model.

use corpuscle_catalogue::{AnyModel, SimulatedRow};
use corpuscle_language::Ability;
use corpuscle_plot::Panel;

use super::schedule::Schedule;
use crate::charts::Traces;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::options::{ReadingOptions, SimulateOptions};
use crate::report::Report;
use crate::rows::RowMaker;

const METHOD: &str = "simulate";
/// A figure shows at most so many of the data, and as many of the state's components.
const MOST_DRAWN: usize = 4;

pub(crate) fn run(context: &mut Context<'_>, options: &SimulateOptions) -> Result<Report> {
    let request = context.request;
    if request.data.is_some() || request.reading != ReadingOptions::default() {
        return Err(Failure::usage("a simulation reads no data"));
    }
    if context.uses_checkpoints() {
        return Err(Failure::usage("a simulation cannot --save or --resume"));
    }
    let mut choices = context.setup.choices.clone();
    let seed = choices.seed()?;
    choices.review(METHOD, context.messenger);
    let model = context.setup.model()?;
    if let Some(file) = model.file() {
        file.require(Ability::Simulation)?;
    }
    let table = context.setup.input_table(request, &model, context.messenger)?;
    let schedule = Schedule::new(context, options, &model, table)?;
    let mut rows = RowMaker::new(&model, table, schedule.row(schedule.steps - 1).instant);

    let shape = &model.facts().shape;
    let mut simulate = model.simulate(seed);
    let mut traces = None;
    for step in 0..schedule.steps {
        context.messenger.check_cancelled()?;
        let scheduled = schedule.row(step);
        let row = simulate(&rows.simulated(scheduled.instant, scheduled.inputs)?)?;
        let (traces, drawn) = match &mut traces {
            Some(traces) => traces,
            None => traces.insert(start(context, &model, &schedule, &row)?),
        };
        let mut values = row.reals;
        values.extend(shape.events.iter().map(|event| f64::from((event.holds)(row.regime))));
        values.extend(row.observation);
        values.extend(scheduled.inputs.iter().map(|input| input.unwrap_or(f64::NAN)));
        context.write_row(&[scheduled.label], &values)?;
        if request.outputs.figure {
            traces.push(
                0,
                scheduled.x,
                &drawn.iter().map(|&column| values[column]).collect::<Vec<_>>(),
            );
        }
    }
    context.finish_table()?;
    if let Some((traces, _)) = traces {
        let title = format!("{}, simulated", context.setup.template.name());
        context.draw(&|| traces.figure(&title, &|name| Panel::new(&schedule.label_name, name)))?;
    }
    Ok(Report::new(context.describe(METHOD, &model, seed), schedule.steps, 0))
}

/// Starts the table, once the first row has shown its width. Returns the figure, and the columns in it.
fn start(
    context: &mut Context<'_>,
    model: &AnyModel,
    schedule: &Schedule<'_>,
    first: &SimulatedRow,
) -> Result<(Traces, Vec<usize>)> {
    let shape = &model.facts().shape;
    let mut columns = shape.components.clone();
    columns.extend(shape.events.iter().map(|event| event.name.to_owned()));
    let first_datum = columns.len();
    match first.observation.len() {
        _ if !shape.predicted.is_empty() => columns.extend_from_slice(&shape.predicted),
        1 => columns.push("y".into()),
        width => columns.extend((0..width).map(|k| format!("y{k}"))),
    }
    let mut drawn: Vec<usize> = (0..columns.len()).collect();
    if !shape.predicted.is_empty() {
        let data = drawn.split_off(first_datum).into_iter().take(MOST_DRAWN);
        drawn = shape.foremost(2 * MOST_DRAWN - data.len()).into_iter().chain(data).collect();
    }
    let names: Vec<String> = drawn.iter().map(|&column| columns[column].clone()).collect();
    columns.extend_from_slice(&schedule.input_names);
    context.start_table(&[&schedule.label_name], &columns)?;
    Ok((Traces::single(&names), drawn))
}

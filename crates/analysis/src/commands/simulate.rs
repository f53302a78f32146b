//! Drawing a series from the model.

use corpuscle_plot::Panel;

use crate::charts::Traces;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::options::{ReadingOptions, SimulateOptions};
use crate::report::Report;

const METHOD: &str = "simulate";

pub(crate) fn run(context: &mut Context<'_>, options: &SimulateOptions) -> Result<Report> {
    let request = context.request;
    let steps = options.steps.ok_or_else(|| Failure::usage("--steps must be given"))?;
    if steps == 0 {
        return Err(Failure::usage("--steps must be at least 1"));
    }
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

    let shape = &model.facts().shape;
    let mut columns = shape.components.clone();
    columns.extend(shape.events.iter().map(|event| event.name.to_owned()));
    let first_row = model.simulate(seed)()?;
    match first_row.observation.len() {
        1 => columns.push("y".into()),
        width => columns.extend((0..width).map(|k| format!("y{k}"))),
    }

    context.start_table(&["step"], &columns)?;
    let mut traces = Traces::single(&columns);
    let mut simulate = model.simulate(seed);
    for step in 0..steps {
        context.messenger.check_cancelled()?;
        let row = simulate()?;
        let mut values = row.reals;
        values.extend(shape.events.iter().map(|event| f64::from((event.holds)(row.regime))));
        values.extend(row.observation);
        context.write_row(&[step.to_string()], &values)?;
        if request.outputs.figure {
            traces.push(0, step as f64, &values);
        }
    }
    context.finish_table()?;
    let title = format!("{}, simulated", context.setup.template.name());
    context.draw(&|| traces.figure(&title, &|name| Panel::new("step", name)))?;
    Ok(Report::new(context.describe(METHOD, &model, seed), steps, 0))
}

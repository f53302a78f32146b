//! Finding the parameters of maximum likelihood.

use corpuscle::{End, Iterate};
use corpuscle_plot::Panel;

use super::recursive;
use super::search::{Search, fate_name};
use crate::charts::{Traces, ends_figure};
use crate::context::Context;
use crate::failure::Result;
use crate::names::FitMethod;
use crate::report::Report;
use crate::streaming::{Saved, load_any, of_another_kind};

pub(crate) fn run(context: &mut Context<'_>) -> Result<Report> {
    let (saved, mut choices) = load_any(context, "fit")?;
    let method = choices.pick("method", None)?;
    if method == Some(FitMethod::Recursive) {
        let seed = choices.seed()?;
        return match saved {
            None => recursive::run(context, None, choices, seed),
            Some(Saved::Stream(saved)) => recursive::run(context, Some(*saved), choices, seed),
            Some(Saved::Whole(_)) => Err(of_another_kind()),
        };
    }

    let found = Search { method, choices, saved, profile: None }.run(context)?;
    let Some(fitted) = &found.fitted else { return found.finish(context, None) };
    let names: Vec<String> =
        fitted.parameters.iter().map(|parameter| parameter.name.clone()).collect();
    if fitted.ends.is_empty() {
        let traces = write_iterates(context, &names, &found.iterates)?;
        let title = found.title.clone();
        return found.finish(
            context,
            Some(&|| traces.figure(&title, &|name| Panel::new("iteration", name))),
        );
    }
    write_ends(context, &names, &fitted.ends, &found.iterates)?;
    let figure = ends_figure(&found.title, &names, &fitted.ends, &found.iterates);
    found.finish(context, Some(&|| figure.clone()))
}

fn write_iterates(
    context: &mut Context<'_>,
    names: &[String],
    iterates: &[Iterate],
) -> Result<Traces> {
    context.start_table(&["iteration", "start"], names)?;
    let starts = iterates.iter().map(|iterate| iterate.start + 1).max().unwrap_or(0);
    let mut traces = Traces::new(names, (0..starts).map(|start| format!("start {start}")));
    let mut iterations = vec![0u32; starts];
    for Iterate { start, values, .. } in iterates {
        let iteration = iterations[*start];
        context.write_row(&[iteration.to_string(), start.to_string()], values)?;
        traces.push(*start, iteration.into(), values);
        iterations[*start] += 1;
    }
    context.finish_table()?;
    Ok(traces)
}

/// Each start's last row of that table, with what became of it.
fn write_ends(
    context: &mut Context<'_>,
    names: &[String],
    ends: &[End],
    iterates: &[Iterate],
) -> Result<()> {
    let scores = ["log_likelihood", "log_likelihood_se"].map(String::from);
    context.start_table(&["iteration", "start", "fate"], &[names, &scores].concat())?;
    let mut iterations = vec![0usize; ends.len()];
    for iterate in iterates {
        iterations[iterate.start] += 1;
    }
    for (start, end) in ends.iter().enumerate() {
        let labels = [iterations[start].to_string(), start.to_string(), fate_name(end.fate).into()];
        let score = end.log_likelihood.map_or([f64::NAN; 2], |own| [own.value, own.standard_error]);
        context.write_row(&labels, &[&end.values[..], &score].concat())?;
    }
    context.finish_table()
}

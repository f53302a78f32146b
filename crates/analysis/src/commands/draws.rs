//! A sampler's table and figure.

use corpuscle::PosteriorSoFar;
use corpuscle_catalogue::{STATISTICS, Sampled, Shape};
use corpuscle_plot::Figure;
use corpuscle_series::Record;

use crate::charts::{Timeline, learning_figure};
use crate::context::Context;
use crate::failure::Result;
use crate::input::{Input, label_of};

/// A row for each draw, with its path if those were kept.
pub(super) fn write_draws(
    context: &mut Context<'_>,
    sampled: &Sampled,
    shape: &Shape,
    rows: usize,
) -> Result<()> {
    let mut columns = sampled.posterior.names.clone();
    if !sampled.paths.is_empty() {
        columns.extend(shape.path_columns(rows));
    }
    context.start_table(&["iteration", "chain"], &columns)?;
    let draws = &sampled.posterior.draws;
    let mut paths = sampled.paths.iter();
    for chain in 0..draws[0].len() {
        for iteration in 0..draws[0][chain].len() {
            let mut values: Vec<f64> =
                draws.iter().map(|parameter| parameter[chain][iteration]).collect();
            values.extend(paths.next().into_iter().flatten());
            context.write_row(&[iteration.to_string(), chain.to_string()], &values)?;
        }
    }
    context.finish_table()
}

/// A row for each row of the data, with the posterior so far. Returns what draws it.
pub(super) fn write_rows<'a>(
    context: &mut Context<'_>,
    sampled: &'a Sampled,
    input: &Input<'_>,
    records: &[Record],
) -> Result<impl Fn(&str) -> Figure + use<'a>> {
    let names = &sampled.posterior.names;
    let mut columns = Vec::new();
    for name in names {
        columns.extend(STATISTICS.map(|statistic| format!("{name}_{statistic}")));
    }
    columns.extend(["log_evidence", "log_evidence_se", "ess", "particles"].map(String::from));
    context.start_table(&[input.label_name()], &columns)?;
    let mut timeline = Timeline::new(input.label_name(), input.reader.has_dates());
    let mut places = Vec::new();
    for (step, (row, record)) in sampled.rows.iter().zip(records).enumerate() {
        let PosteriorSoFar { summaries, log_evidence, ess, particles, .. } = row;
        let mut values = Vec::new();
        for own in summaries {
            values.extend([own.mean, own.sd, own.q05, own.q50, own.q95]);
        }
        values.extend([log_evidence.value, log_evidence.standard_error, *ess, *particles as f64]);
        context.write_row(&[label_of(record, step)], &values)?;
        places.push(timeline.place(step, record));
    }
    context.finish_table()?;
    Ok(move |title: &str| learning_figure(title, names, &sampled.rows, &places, &timeline))
}

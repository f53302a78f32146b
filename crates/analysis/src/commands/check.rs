//! Setting a fitted model against its data.

use corpuscle::{Checked, Comparer, Comparison, Estimate, Summary};
use corpuscle_catalogue::{AnyModel, ExactKind, STATISTICS, Simulations, StreamingRun};
use corpuscle_language::Ability;
use corpuscle_series::Record;

use super::filter;
use super::whole_series::WholeSeries;
use crate::charts::{Timeline, check_figure};
use crate::choices::Choices;
use crate::context::Context;
use crate::data_warnings::is_gap;
use crate::failure::{Failure, Result};
use crate::input::label_of;
use crate::names::{FilterMethod, Named};
use crate::options::CheckOptions;
use crate::planning;
use crate::preparation::{Need, Prepared, held_by_an_estimator, prepare};
use crate::report::Report;
use crate::streaming::replicate;

/// About what a simulation takes beside three copies of its state and data.
const SIMULATION_BYTES: f64 = 200.0;

pub(crate) fn run(context: &mut Context<'_>, options: &CheckOptions) -> Result<Report> {
    if context.uses_checkpoints() {
        return Err(Failure::usage("a check cannot --save or --resume"));
    }
    let messenger = context.messenger;
    let mut choices = context.setup.choices.clone();
    let seed = choices.seed()?;
    let mut prepared = prepare(context, Need::Values, None, &mut choices)?;
    prepared.fixed = held_by_an_estimator(&prepared.model, &mut choices, messenger)?;
    let mut series = WholeSeries::read(&mut prepared, messenger)?;
    let model = &prepared.model;
    let method = method(context);
    let build = |seed, choices: &mut Choices| filter::build(context, model, method, seed, choices);
    let (mut runs, _) = replicate(context, &mut choices, (None, seed), &build)?;
    let mut filter = runs.swap_remove(0);
    choices.review(method.name(), messenger);

    let names = predicted_names(context, &prepared);
    let count =
        if names.is_empty() { 0 } else { options.simulations.unwrap_or(Comparer::SIMULATIONS) };
    claim_memory(context, model, [series.rows.len(), names.len(), count])?;
    let mut comparer = Comparer::new(names, seed);
    let simulations =
        if count == 0 { None } else { Some(model.simulations(count, comparer.seed())?) };
    compare(context, &prepared, &mut series, &mut *filter, simulations, &mut comparer)?;

    let log_likelihood = filter.log_likelihood();
    let error = filter.log_likelihood_error();
    let checked =
        comparer.finish(Estimate::new(log_likelihood, error.unwrap_or(0.0)), prepared.free_count());
    let description = context.describe(method.name(), model, seed);
    let input = &prepared.input;
    write_table(context, input.label_name(), &series.records, &checked)?;
    context.draw(&|| {
        let mut timeline = Timeline::new(input.label_name(), input.reader.has_dates());
        let places: Vec<f64> = series
            .records
            .iter()
            .enumerate()
            .map(|(step, record)| timeline.place(step, record))
            .collect();
        check_figure(&description.title(input.reader.name()), &timeline, &places, &checked)
    })?;

    let mut report = series.into_report(description);
    report.particles(filter.footprint().map(|footprint| footprint.particles));
    report.replicates(vec![log_likelihood], error, messenger)?;
    report.aic(checked.aic);
    report.residuals(&checked.components);
    for warning in checked.warnings {
        messenger.doubt(warning);
    }
    Ok(report)
}

fn method(context: &Context<'_>) -> FilterMethod {
    if planning::prefers_exact(context) && context.abilities().exact == Some(ExactKind::Linear) {
        return FilterMethod::Kalman;
    }
    filter::by_particles(context)
}

/// The data that can be set against predictions.
fn predicted_names(context: &Context<'_>, prepared: &Prepared<'_>) -> Vec<String> {
    let Some(file) = prepared.model.file() else {
        // Without a header, columns go by their numbers.
        let named = |name: &String| {
            if name.parse::<usize>().is_ok() { format!("y{name}") } else { name.clone() }
        };
        return prepared.input.reader.columns().iter().map(named).collect();
    };
    let Some(obstacle) = file.obstacle(Ability::Simulation) else {
        return file.outline().data.clone();
    };
    context.messenger.doubt(format!(
        "only the log-likelihoods are given, and no residuals were tested, as the model {}: {}",
        Ability::Simulation.denial(),
        obstacle.message
    ));
    Vec::new()
}

fn claim_memory(
    context: &Context<'_>,
    model: &AnyModel,
    [rows, data, simulations]: [usize; 3],
) -> Result<()> {
    let bytes = rows as f64 * data as f64 * Comparer::BYTES_A_VALUE;
    context.budget.claim(
        format_args!("a check of {rows} rows"),
        bytes,
        "check a part of the series",
    )?;
    let bytes_each = 3.0 * (model.state_bytes() + 8 * data) as f64 + SIMULATION_BYTES;
    let what = format_args!("a run of {simulations} simulations");
    context.budget.claim(what, simulations as f64 * bytes_each, "use fewer --simulations")
}

fn compare(
    context: &Context<'_>,
    prepared: &Prepared<'_>,
    series: &mut WholeSeries<'_>,
    filter: &mut dyn StreamingRun,
    mut simulations: Option<Simulations<'_>>,
    comparer: &mut Comparer,
) -> Result<()> {
    let ties_data = prepared.model.file().is_some_and(|file| file.ties_its_data());
    let counter = context.messenger.count("rows", Some(series.rows.len()));
    for (step, (record, row)) in series.records.iter().zip(&series.rows).enumerate() {
        context.messenger.check_cancelled()?;
        // The filter may then skip a datum that is there, and the next rows' residuals would repeat its own.
        let may_skip_some = ties_data && record.values.contains(&None) && !is_gap(record);
        let predictions = if comparer.wants_predictions() && !may_skip_some {
            filter.predict(&row.1)
        } else {
            Ok(Vec::new())
        };
        let health = filter
            .step(row, false)
            .map_err(|error| Failure::from(error).at(&prepared.input.place_of(record)))?;
        series.warnings.filtered(step, record, row, health);
        filter.show_to(&mut series.warnings.noticed.check)?;

        let simulated = match &mut simulations {
            Some(draw) if comparer.wants_simulations() => draw(&row.1),
            _ => Ok(Vec::new()),
        };
        let mut values: Vec<f64> =
            record.values.iter().map(|value| value.unwrap_or(f64::NAN)).collect();
        // A model that looks back cannot score the row after a gap.
        if row.0.is_none() {
            values.clear();
        }
        comparer.push(health.increment, &values, predictions, simulated);
        counter.step();
    }
    Ok(())
}

fn write_table(
    context: &mut Context<'_>,
    label: &str,
    records: &[Record],
    checked: &Checked,
) -> Result<()> {
    if !context.request.outputs.table {
        return Ok(());
    }
    let mut columns = vec!["log_likelihood_increment".to_owned()];
    for name in checked.components.iter().map(|component| &component.name) {
        columns.extend([name.clone(), format!("{name}_pit"), format!("{name}_residual")]);
        for kind in ["predicted", "simulated"] {
            columns.extend(STATISTICS.map(|statistic| format!("{name}_{kind}_{statistic}")));
        }
        columns.extend((0..Comparer::EXAMPLES).map(|example| format!("{name}_example{example}")));
    }
    context.start_table(&[label], &columns)?;
    for (step, record) in records.iter().enumerate() {
        let mut values = vec![checked.row_log_likelihoods[step]];
        for component in &checked.components {
            values.extend(cells(&component.rows[step]).map(|cell| cell.unwrap_or(f64::NAN)));
        }
        context.write_row(&[label_of(record, step)], &values)?;
    }
    context.finish_table()
}

fn cells(row: &Comparison) -> impl Iterator<Item = Option<f64>> {
    let statistics = |summary: Option<Summary>| match summary {
        Some(own) => [own.mean, own.sd, own.q05, own.q50, own.q95].map(Some),
        None => [None; STATISTICS.len()],
    };
    let examples = (0..Comparer::EXAMPLES).map(|example| row.examples.get(example).copied());
    [row.value, row.pit, row.residual]
        .into_iter()
        .chain(statistics(row.predicted))
        .chain(statistics(row.simulated))
        .chain(examples)
}

//! The loop that feeds rows to a run and passes its answers on.

use std::sync::OnceLock;
use std::time::Duration;

use corpuscle::internal::parallel_for_each;
use corpuscle::{Checkpoint, Parametric};
use corpuscle_catalogue::{AnyModel, Forecast, Row, StepHealth, StreamingRun, inconsistent};
use corpuscle_plot::Figure;
use corpuscle_series::{Next, Record};
use serde_bytes::ByteBuf;

use super::replicates::Elsewhere;
use super::saved::{DataPosition, SavedRun};
use crate::charts::{StateChart, Timeline, Traces};
use crate::choices::Choices;
use crate::context::Context;
use crate::data_warnings::{DataWarnings, is_gap};
use crate::failure::{Failure, Result};
use crate::input::{HEARTBEAT, Input, ReadRow, label_of};
use crate::monitor::Stage;
use crate::parameters::describe;
use crate::predictions::Predictions;
use crate::preparation::Prepared;
use crate::report::{Report, RunDescription};
use crate::rows::RowMaker;

/// What the rows of a run's table are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Answers {
    /// Beliefs given the rows so far, and then this many forecasts.
    Filtered { forecast: usize },
    /// Beliefs given some later rows too.
    Smoothed,
    /// The parameters' estimates.
    Estimates,
}

/// A streaming command, ready to go.
pub(crate) struct Streaming<'a> {
    pub prepared: Prepared<'a>,
    pub choices: Choices,
    pub saved: Option<SavedRun>,
    /// The first fills the table; any others only measure the likelihood's error.
    pub runs: Vec<Box<dyn StreamingRun>>,
    pub elsewhere: Option<Elsewhere>,
    pub description: RunDescription,
    pub answers: Answers,
}

enum Chart {
    State(Box<StateChart>),
    Estimates(Traces),
}

/// A streaming command under way.
struct Feed<'a, 'c> {
    context: &'c mut Context<'a>,
    input: Input<'a>,
    model: AnyModel,
    rows: RowMaker<'a>,
    predictions: Predictions<'a>,
    choices: Choices,
    runs: Vec<Box<dyn StreamingRun>>,
    description: RunDescription,
    answers: Answers,
    position: DataPosition,
    warnings: DataWarnings<'a>,
    timeline: Timeline,
    chart: Option<Chart>,
    /// Whether any output needs each row's summary, which costs about as much as the step.
    tabulate: bool,
    /// Whether rows that were taken in may not have reached the table.
    has_lost_rows: bool,
    cancelled: bool,
    last_line: Option<usize>,
}

impl<'a> Streaming<'a> {
    pub fn run(self, context: &mut Context<'a>) -> Result<Report> {
        let Self { prepared, choices, saved, mut runs, elsewhere, description, answers } = self;
        let Prepared { input, mut rows, model, .. } = prepared;
        choices.review(description.method, context.messenger);
        let mut warnings = DataWarnings::new(&model, context.messenger);
        let position = match saved {
            Some(saved) => restore(&mut runs, &mut warnings, saved)?,
            None => DataPosition::start(),
        };

        rows.resume(position.before, position.clock.clone());
        let outputs = context.request.outputs;
        let predictions = Predictions::new(context, &model, answers != Answers::Estimates);
        let columns = [runs[0].columns(), predictions.columns.clone()].concat();
        context.start_table(&[input.label_name()], &columns)?;
        let chart = match answers {
            _ if !outputs.figure => None,
            Answers::Estimates => Some(Chart::Estimates(Traces::single(&columns))),
            _ => {
                let smoothing = answers == Answers::Smoothed;
                let chart =
                    StateChart::new(&model.facts().shape, input.reader.columns(), smoothing);
                Some(Chart::State(Box::new(chart)))
            }
        };
        let feed = Feed {
            warnings,
            timeline: Timeline::new(input.label_name(), input.reader.has_dates()),
            tabulate: outputs.table || outputs.figure || outputs.checkpoint,
            has_lost_rows: false,
            cancelled: false,
            last_line: None,
            context,
            input,
            model,
            rows,
            predictions,
            choices,
            runs,
            description,
            answers,
            position,
            chart,
        };
        feed.run(elsewhere)
    }
}

fn restore(
    runs: &mut [Box<dyn StreamingRun>],
    warnings: &mut DataWarnings<'_>,
    saved: SavedRun,
) -> Result<DataPosition> {
    let could_overflow = saved.position.steps.max(saved.position.missing) > usize::MAX / 2;
    if saved.runs.len() != runs.len() || could_overflow {
        return Err(inconsistent().into());
    }
    for (run, bytes) in runs.iter_mut().zip(&saved.runs) {
        run.restore(bytes)?;
    }
    warnings.resume(saved.noticed, runs[0].footprint().is_some());
    Ok(saved.position)
}

impl Feed<'_, '_> {
    fn run(mut self, elsewhere: Option<Elsewhere>) -> Result<Report> {
        let first = self.position.steps;
        if let Err(failure) = self.take_all() {
            if self.position.steps > first {
                self.salvage(&failure);
            }
            return Err(failure);
        }

        let mut others = Vec::new();
        if let Some(elsewhere) = elsewhere {
            others = elsewhere.log_likelihoods(self.context)?;
            self.is_cancelled();
        }
        // Made before any forecasts, which move the filter on.
        let mut report = self.report(others)?;
        let saving = self.context.request.outputs.checkpoint;
        if !saving {
            self.forecast()?;
            self.write_ready(true)?;
        } else if !self.position.waiting.is_empty() {
            self.context.messenger.note(format!(
                "the last {} rows wait in the checkpoint for later data; \
                 resume without --save to get them",
                self.position.waiting.len()
            ));
        }
        // The table first: a checkpoint must never be ahead of the rows that were kept.
        self.context.finish_table()?;
        if saving {
            let bytes = self.checkpoint()?;
            self.context.destination.checkpoint(bytes)?;
        }
        if let Some(chart) = &self.chart {
            let title = self.description.title(self.input.reader.name());
            self.context.draw(&|| chart.figure(&title, &self.timeline))?;
        }
        self.warnings.finish();
        report.distinct_paths(self.warnings.noticed.distinct_paths);
        report.cancelled = self.cancelled;
        report.last_line = self.last_line;
        Ok(report)
    }

    /// Asks the monitor, and remembers a yes.
    fn is_cancelled(&mut self) -> bool {
        self.cancelled = self.cancelled || self.context.messenger.cancelled();
        self.cancelled
    }

    fn take_all(&mut self) -> Result<()> {
        let total = self.input.reader.total_rows();
        let messenger = self.context.messenger;
        let counter =
            messenger.begin(Stage { unit: "rows", total, resumable: true, keeps_work: true });
        // The first look does not wait, so that the rows so far are passed on before any waiting.
        let mut patience = Duration::ZERO;
        let mut row = ReadRow::default();
        while !self.is_cancelled() {
            if messenger.is_out_of_time() {
                let rows = self.position.steps;
                messenger.doubt(format!("--time-limit stopped the fit after {rows} rows"));
                break;
            }
            match self.input.poll(&mut row, patience)? {
                Next::Ready(()) => {
                    let ReadRow { record, carry } = &mut row;
                    if let Err(failure) = self.take(record) {
                        return Err(failure.at(&self.input.place_of(record)));
                    }
                    if let Some(carry) = carry.take() {
                        self.position.carry = *carry;
                    }
                    self.last_line = Some(record.line);
                    self.write_ready(false).inspect_err(|_| self.has_lost_rows = true)?;
                    counter.step();
                    patience = Duration::ZERO;
                }
                Next::Waiting => {
                    self.context.destination.flush().inspect_err(|_| self.has_lost_rows = true)?;
                    patience = HEARTBEAT;
                }
                Next::End => break,
            }
        }
        Ok(())
    }

    fn take(&mut self, record: &Record) -> Result<()> {
        let step = self.position.steps;
        let row = self.rows.row(record)?;
        let predicted = self.predictions.next(&*self.runs[0], &row.1);
        let health = step_all(&mut self.runs, &row, self.tabulate)?;
        if let Some(predicted) = predicted {
            self.position.predictions.push_back(self.predictions.row(
                step,
                &record.values,
                predicted,
            ));
        }
        self.warnings.read(step, record);
        if self.answers != Answers::Estimates {
            self.warnings.filtered(step, record, &row, health);
            self.runs[0].show_to(&mut self.warnings.noticed.check)?;
        }
        if self.tabulate {
            let x = self.timeline.place(step, record);
            self.position.waiting.push_back((label_of(record, step), x));
            if let Some(Chart::State(chart)) = &mut self.chart {
                chart.observed(x, &record.values, health.weights.map(|(ess, _)| ess));
                if self.answers == Answers::Smoothed {
                    chart.filtered(x, &self.runs[0].belief()?);
                }
            }
        }
        self.position.steps += 1;
        self.position.missing += usize::from(is_gap(record));
        self.position.before = self.rows.before;
        if self.context.request.outputs.checkpoint {
            self.position.clock = self.rows.clock();
        }
        Ok(())
    }

    /// Passes on the rows that are ready. Once `ended`, all are.
    fn write_ready(&mut self, ended: bool) -> Result<()> {
        if !self.tabulate {
            return Ok(());
        }
        while let Some(values) = self.runs[0].pop(ended)? {
            self.write(values)?;
            if let Some(support) = self.runs[0].support()
                && let Some(footprint) = self.runs[0].footprint()
            {
                self.warnings.smoothed(support, footprint.particles);
            }
        }
        Ok(())
    }

    /// Passes on the oldest row that waits.
    fn write(&mut self, mut values: Vec<f64>) -> Result<()> {
        let (label, x) = self.position.waiting.pop_front().ok_or_else(inconsistent)?;
        let mut prediction = self.position.predictions.pop_front().unwrap_or_default();
        prediction.resize(self.predictions.columns.len(), f64::NAN);
        match &mut self.chart {
            Some(Chart::State(chart)) => {
                chart.estimated(x, &values);
                chart.predicted(x, &prediction);
            }
            Some(Chart::Estimates(traces)) => traces.push(0, x, &values),
            None => {}
        }
        values.extend(prediction);
        self.context.write_row(&[label], &values)
    }

    /// Forecasts are rows that are gaps. A file that looks back would then lack its data, so it is simulated.
    fn forecast(&mut self) -> Result<()> {
        let Answers::Filtered { forecast: horizon @ 1.. } = self.answers else { return Ok(()) };
        let mut simulated = None;
        if self.model.file().is_some_and(|file| file.looks_back()) {
            simulated = Some(self.runs[0].forecast()?);
            self.context.messenger.note(
                "the model uses `previous`, so its forecasts summarise 10,000 simulated paths"
                    .into(),
            );
        }
        for ahead in 1..=horizon {
            if self.is_cancelled() {
                break;
            }
            self.forecast_one(ahead, simulated.as_mut())
                .map_err(|failure| failure.at(&format!("forecast +{ahead}")))?;
        }
        Ok(())
    }

    fn forecast_one(&mut self, ahead: usize, simulated: Option<&mut Forecast>) -> Result<()> {
        let step = self.position.steps + ahead - 1;
        let gap = self.rows.ahead()?;
        let x = self.timeline.place_ahead();
        self.position.waiting.push_back((format!("+{ahead}"), x));
        if let Some(simulated) = simulated {
            let (mut values, predicted) = simulated.step(&gap.1)?;
            values.resize(self.runs[0].columns().len(), f64::NAN);
            self.position.predictions.push_back(self.predictions.row(step, &[], Ok(predicted)));
            return self.write(values);
        }
        let predicted = self.predictions.next(&*self.runs[0], &gap.1);
        let health = self.runs[0].step(&gap, true)?;
        if let Some(Chart::State(chart)) = &mut self.chart {
            chart.observed(x, &[], health.weights.map(|(ess, _)| ess));
        }
        if let Some(predicted) = predicted {
            self.position.predictions.push_back(self.predictions.row(step, &[], predicted));
        }
        self.write_ready(false)
    }

    /// `others` are the log-likelihoods of replicates that ran elsewhere.
    fn report(&self, others: Vec<f64>) -> Result<Report> {
        let first = &self.runs[0];
        let estimates = first.estimates()?;
        let mut description = self.description.clone();
        if let Some(estimates) = &estimates {
            description.parameters = describe(&self.model.with_values(&estimates.values)?);
        }

        let mut report = Report::new(description, self.position.steps, self.position.missing);
        report.particles(first.footprint().map(|footprint| footprint.particles));
        let messenger = self.context.messenger;
        let log_likelihoods =
            self.runs.iter().map(|run| run.log_likelihood()).chain(others).collect();
        report.replicates(log_likelihoods, first.log_likelihood_error(), messenger)?;
        if let Some(estimates) = estimates {
            report.estimates(&estimates.parameters, estimates.doubt.is_none());
            if let Some(doubt) = estimates.doubt {
                messenger.doubt(doubt);
            }
        } else if self.position.steps > 0 {
            self.warnings.judge_ensemble(first.ensemble_health());
            report.last_state(&self.model.facts().shape, &first.belief()?, &first.errors()?);
        }
        Ok(report)
    }

    fn checkpoint(&self) -> Result<Vec<u8>> {
        let mut runs = Vec::new();
        for run in &self.runs {
            runs.push(ByteBuf::from(run.save()?));
        }
        let parameters = self.description.parameters.clone();
        let mut noticed = self.warnings.noticed.clone();
        noticed.said.extend_from_slice(&self.input.doubts);
        let saved =
            SavedRun { parameters, position: self.position.clone(), runs, noticed: Some(noticed) };
        let mut checkpoint = Checkpoint::new(saved);
        checkpoint.settings.clone_from(&self.choices.used);
        Ok(checkpoint.to_bytes()?)
    }

    /// After a failure, offers the destination the work so far.
    fn salvage(&mut self, failure: &Failure) {
        // Some replicates may have taken the row that another failed on.
        let in_step = self.runs.iter().all(|run| run.steps() == self.position.steps);
        let wanted = self.context.request.outputs.checkpoint;
        let checkpoint =
            if wanted && in_step && !self.has_lost_rows { self.checkpoint().ok() } else { None };
        self.context.destination.salvage(failure, self.position.steps, checkpoint);
    }
}

/// Gives the row to every run, and returns how the first took it.
fn step_all(runs: &mut [Box<dyn StreamingRun>], row: &Row, tabulate: bool) -> Result<StepHealth> {
    if let [only] = runs {
        return Ok(only.step(row, tabulate)?);
    }
    let first = OnceLock::new();
    parallel_for_each(runs, &|index, run| {
        let health = run.step(row, tabulate && index == 0)?;
        if index == 0 {
            first.get_or_init(|| health);
        }
        Ok(())
    })?;
    Ok(first.into_inner().ok_or_else(inconsistent)?)
}

impl Chart {
    fn figure(&self, title: &str, timeline: &Timeline) -> Figure {
        match self {
            Self::State(chart) => chart.figure(title, timeline),
            Self::Estimates(traces) => traces.figure(title, &|name| timeline.panel(name)),
        }
    }
}

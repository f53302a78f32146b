//! The loop that feeds rows to an [`Online`] and writes its answers, in constant memory.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use corpuscle::Checkpoint;
use corpuscle_plot::Thinned;
use corpuscle_series::{Carry, Next, Record};
use rayon::prelude::*;
use serde_bytes::ByteBuf;

use super::saved::{Place, Saved};
use super::{Online, inconsistent};
use crate::args::{Checkpoints, SeriesArgs};
use crate::catalogue::cells::Cells;
use crate::catalogue::shape::Shape;
use crate::charts::{StateChart, Timeline, traces};
use crate::choices::Choices;
use crate::commands::report_belief;
use crate::failure::{Failure, Outcome, say};
use crate::input::Input;
use crate::output::{Table, is_dash, partial, write_plot};
use crate::report::{Basics, Report, progress};
use crate::watch::Watch;

/// How often a wait for input looks for Ctrl-C, and a slow run passes on its rows.
const HEARTBEAT: Duration = Duration::from_millis(100);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// A streaming command, ready to go.
pub struct Stream<'a> {
    pub args: &'a SeriesArgs,
    pub checkpoints: &'a Checkpoints,
    pub choices: Choices,
    pub saved: Option<Saved>,
    pub input: Input,
    /// The first fills the table; any others only measure the likelihood's error.
    pub runs: Vec<Box<dyn Online>>,
    pub basics: Basics,
    pub watch: Watch,
    /// `None` if the rows are parameters and not beliefs.
    pub shape: Option<Shape>,
    pub smoothing: bool,
    pub forecast: usize,
}

/// Where the answers go.
struct Sinks {
    table: Table,
    timeline: Timeline,
    chart: Option<StateChart>,
    traces: Vec<Thinned>,
    tabulate: bool,
}

impl Stream<'_> {
    pub fn run(mut self) -> Outcome<()> {
        self.choices.warn_of_unused(&self.basics.method);
        let (common, columns) = (&self.args.common, self.runs[0].columns());
        let mut place = self.restore()?;
        let mut sinks =
            Sinks {
                table: Table::create(common.out.as_deref(), &[self.input.label_name()], &columns)?,
                timeline: Timeline::new(&self.input),
                chart: self.shape.as_ref().filter(|_| common.plot.is_some()).map(|shape| {
                    StateChart::new(shape, self.input.reader.columns(), self.smoothing)
                }),
                traces: vec![
                    Thinned::default();
                    if common.plot.is_some() && self.shape.is_none() {
                        columns.len()
                    } else {
                        0
                    }
                ],
                tabulate: common.out.is_some()
                    || common.plot.is_some()
                    || self.checkpoints.save.is_some(),
            };
        // The first Ctrl-C lets the step finish, and a second ends the process.
        let _ = ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(130)
            }
        });
        let first = place.steps;
        if let Err(failure) = self.feed(&mut place, &mut sinks) {
            if place.steps > first {
                self.salvage(&place, sinks.table, matches!(failure, Failure::ClosedPipe));
            }
            return Err(failure);
        }

        let report = self.report(&place)?;
        if self.checkpoints.save.is_none() {
            self.look_ahead(&mut place, &mut sinks)?;
            self.answer(&mut place, &mut sinks, true)?;
        } else if !place.waiting.is_empty() {
            say(
                "note",
                format_args!(
                    "the last {} rows wait in the checkpoint for later data; resume without --save to get them",
                    place.waiting.len()
                ),
            );
        }
        // The table first: a checkpoint must never be ahead of the rows that were kept.
        sinks.table.commit()?;
        if let Some(path) = &self.checkpoints.save {
            self.save(&place, path)?;
        }
        let title = self.basics.title(&self.input);
        write_plot(common.plot.as_deref(), || match &sinks.chart {
            Some(chart) => chart.figure(&title, &sinks.timeline),
            None => traces(
                &title,
                &columns,
                |name| sinks.timeline.panel(name),
                &[(String::new(), sinks.traces)],
            ),
        })?;
        self.finish(report, &place)
    }

    fn finish(self, mut report: Report, place: &Place) -> Outcome<()> {
        report.record_warnings(self.watch.finish());
        report.print(&self.args.common, false)?;
        if INTERRUPTED.load(Ordering::Relaxed) {
            say("note", format_args!("interrupted after {} rows in all", place.steps));
            return Err(Failure::Interrupted);
        }
        Ok(())
    }

    fn restore(&mut self) -> Outcome<Place> {
        let Some(saved) = self.saved.take() else {
            return Ok(Place {
                carry: Carry::default(),
                steps: 0,
                missing: 0,
                before: Some(0.0),
                waiting: VecDeque::new(),
            });
        };
        if saved.runs.len() != self.runs.len()
            || saved.place.steps.max(saved.place.missing) > usize::MAX / 2
        {
            return Err(inconsistent().into());
        }
        self.runs.iter_mut().zip(&saved.runs).try_for_each(|(run, bytes)| run.restore(bytes))?;
        Ok(saved.place)
    }

    fn feed(&mut self, place: &mut Place, sinks: &mut Sinks) -> Outcome<()> {
        let printing = self.args.common.out.as_deref().is_some_and(is_dash);
        let bar = (!printing).then(|| progress(self.input.reader.total_rows(), "rows"));
        let (mut patience, mut flushed) = (Duration::ZERO, Instant::now());
        while !INTERRUPTED.load(Ordering::Relaxed) {
            patience = match self.input.poll(patience)? {
                Next::Ready((record, carry)) => {
                    let at_line = |failure: Failure, name: &str| {
                        failure.at(format_args!("{name}, line {}", record.line))
                    };
                    self.take(&record, place, sinks)
                        .map_err(|failure| at_line(failure, self.input.reader.name()))?;
                    place.carry = carry;
                    self.answer(place, sinks, false)?;
                    bar.as_ref().inspect(|bar| bar.inc(1));
                    Duration::ZERO
                }
                Next::Waiting => HEARTBEAT,
                Next::End => break,
            };
            if printing && (patience == HEARTBEAT || flushed.elapsed() > HEARTBEAT) {
                sinks.table.flush()?;
                flushed = Instant::now();
            }
        }
        Ok(())
    }

    fn take(&mut self, record: &Record, place: &mut Place, sinks: &mut Sinks) -> Outcome<()> {
        let cells = Cells { values: &record.values, before: place.before };
        let step = |(index, run): (usize, &mut Box<dyn Online>)| {
            run.step(cells, sinks.tabulate && index == 0)
        };
        let health = match &mut self.runs[..] {
            [only] => step((0, only))?,
            all => all
                .par_iter_mut()
                .enumerate()
                .map(step)
                .collect::<Vec<_>>()
                .into_iter()
                .collect::<Result<Vec<_>, _>>()?[0],
        };
        self.watch.data(place.steps, record);
        if self.shape.is_some() {
            self.watch.filtered(place.steps, record, health);
        }
        if sinks.tabulate {
            let x = sinks.timeline.place(place.steps, Some(record));
            place
                .waiting
                .push_back((record.label.clone().unwrap_or_else(|| place.steps.to_string()), x));
            if let Some(chart) = &mut sinks.chart {
                chart.observed(x, &record.values, health.weights.map(|weights| weights.0));
                self.smoothing
                    .then(|| self.runs[0].belief().map(|belief| chart.filtered(x, &belief)))
                    .transpose()?;
            }
        }
        place.steps += 1;
        place.missing += usize::from(record.values.iter().all(Option::is_none));
        place.before = record.values[0];
        Ok(())
    }

    /// Writes the rows that are ready.
    fn answer(&mut self, place: &mut Place, sinks: &mut Sinks, ended: bool) -> Outcome<()> {
        while let Some(row) = if sinks.tabulate { self.runs[0].pop(ended)? } else { None } {
            let (label, x) = place.waiting.pop_front().ok_or_else(inconsistent)?;
            sinks.table.row(&[label], &row)?;
            sinks.chart.iter_mut().for_each(|chart| chart.estimated(x, &row));
            sinks.traces.iter_mut().zip(&row).for_each(|(trace, value)| trace.push(x, *value));
        }
        Ok(())
    }

    /// The rows of `--forecast`, which are gaps.
    fn look_ahead(&mut self, place: &mut Place, sinks: &mut Sinks) -> Outcome<()> {
        for ahead in (1..=self.forecast).take_while(|_| !INTERRUPTED.load(Ordering::Relaxed)) {
            self.runs[0].step(Cells { values: &[None], before: None }, sinks.tabulate)?;
            if sinks.tabulate {
                place.waiting.push_back((format!("+{ahead}"), sinks.timeline.place(0, None)));
            }
            self.answer(place, sinks, false)?;
        }
        Ok(())
    }

    fn report(&self, place: &Place) -> Outcome<Report> {
        let mut report = Report::new(Basics {
            steps: place.steps,
            missing: place.missing,
            ..self.basics.clone()
        });
        report.particles(self.runs[0].size().map(|size| size.0));
        report.replicates(&self.runs.iter().map(|run| run.progress().1).collect::<Vec<_>>())?;
        if let Some(shape) = self.shape.as_ref().filter(|_| place.steps > 0) {
            report_belief(&mut report, shape, &self.runs[0].belief()?);
        }
        self.runs[0].conclude(&mut report)?;
        Ok(report)
    }

    fn save(&self, place: &Place, path: &Path) -> Outcome<()> {
        let runs =
            self.runs.iter().map(|run| run.save().map(ByteBuf::from)).collect::<Result<_, _>>()?;
        let mut checkpoint = Checkpoint::new(Saved {
            parameters: self.basics.parameters.clone(),
            place: place.clone(),
            runs,
        });
        checkpoint.settings.clone_from(&self.choices.used);
        checkpoint
            .save(path)
            .map_err(|error| Failure::Run(format!("cannot save the checkpoint: {error}")))
    }

    /// After a failure, keeps the work so far beside the outputs, which stay as they were.
    fn salvage(&self, place: &Place, table: Table, quietly: bool) {
        let in_step = self.runs.iter().all(|run| run.progress().0 == place.steps);
        let checkpoint = self
            .checkpoints
            .save
            .as_deref()
            .map(partial)
            .filter(|path| in_step && self.save(place, path).is_ok());
        for path in table.set_aside().into_iter().chain(checkpoint).filter(|_| !quietly) {
            say(
                "note",
                format_args!("the work on the first {} rows is in {}", place.steps, path.display()),
            );
        }
    }
}

//! Putting the series' results together, in the order of the file.

use corpuscle_plot::{Figure, Panel};
use corpuscle_series::Collection;
use indexmap::IndexMap;

use super::digest::Digest;
use super::single::{Finished, HeldTable, MOST_DRAWN};
use crate::charts::PANELS_OF_A_PARAMETER;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::monitor::Message;
use crate::outcome::{SeriesSummary, Summary};
use crate::report::Report;
use crate::request::Command;

/// For an estimator it shows the first few parameters of each.
const MOST_TRACES: usize = 3;
/// About what a series' summary takes, as data, text and JSON, and what each parameter adds.
const SUMMARY_BYTES: f64 = 3000.0;
const PARAMETER_BYTES: f64 = 700.0;

pub(super) struct Gathering<'a, 'c> {
    context: &'c mut Context<'a>,
    collection: &'c Collection,
    digest: Digest,
    series: IndexMap<String, SeriesSummary>,
    /// What the whole table's summary takes from the first series that succeeds.
    whole: Option<Summary>,
    /// The failures before that one. If there is no such series, the first says it all.
    early_failures: Vec<(usize, Failure)>,
    warnings: Vec<String>,
    text: String,
    panels: Vec<Vec<Panel>>,
}

impl<'a, 'c> Gathering<'a, 'c> {
    pub fn new(
        context: &'c mut Context<'a>,
        collection: &'c Collection,
        parameters: usize,
    ) -> Result<Self> {
        let count = collection.len();
        let bytes = collection.bytes() as f64
            + count as f64 * (SUMMARY_BYTES + PARAMETER_BYTES * parameters as f64);
        context.budget.claim(
            format_args!("a table of {count} series"),
            bytes,
            "pick fewer with --where",
        )?;
        Ok(Self {
            warnings: context.messenger.doubts(),
            context,
            collection,
            digest: Digest::default(),
            series: IndexMap::with_capacity(count),
            whole: None,
            early_failures: Vec::new(),
            text: String::new(),
            panels: Vec::new(),
        })
    }

    pub fn memory_left(&self) -> u64 {
        self.context.budget.left()
    }

    /// Safe to print on a terminal.
    fn name(&self, index: usize) -> String {
        let name = format!("{}={}", self.collection.column(), self.collection.value(index));
        name.replace(char::is_control, " ")
    }

    fn say(&mut self, name: &str, message: Message) {
        self.digest.add(name, self.collection.name(), message, self.context.messenger);
    }

    pub fn add(&mut self, index: usize, finished: Finished) -> Result<()> {
        let Finished { report, messages, table, figure, .. } = finished;
        let report = match report {
            Ok(report) => report,
            Err(Failure::Cancelled) => return Ok(()),
            Err(failure) if self.whole.is_none() => {
                self.early_failures.push((index, failure));
                return Ok(());
            }
            Err(failure) => {
                self.add_failure(index, &failure);
                return Ok(());
            }
        };
        if self.whole.is_none() {
            self.begin(&report.summary, &table)?;
        }
        let name = self.name(index);
        for message in messages {
            self.say(&name, message);
        }
        self.write_rows(index, table)?;
        if let Some(figure) = figure {
            let (every, most) = match self.context.request.command {
                Command::Fit(_) => (1, MOST_TRACES),
                Command::Sample(_) => (PANELS_OF_A_PARAMETER, MOST_TRACES),
                _ => (1, 1),
            };
            let panels = figure.panels().iter().step_by(every).take(most);
            self.panels.push(panels.map(|panel| panel.clone().title(&name)).collect());
        }
        self.warnings
            .extend(report.summary.warnings.iter().map(|warning| format!("{name}: {warning}")));
        self.text += &format!("{name}: {}\n", report.text);
        self.series.insert(
            self.collection.value(index).to_owned(),
            SeriesSummary::Done(Box::new(report.summary)),
        );
        Ok(())
    }

    fn begin(&mut self, first: &Summary, table: &HeldTable) -> Result<()> {
        let Summary { model, method, seed, .. } = first.clone();
        self.whole = Some(Summary { model, method, seed, ..Summary::default() });
        for (index, failure) in std::mem::take(&mut self.early_failures) {
            self.add_failure(index, &failure);
        }
        let mut labels = vec![self.collection.column()];
        labels.extend(table.label_names.iter().map(String::as_str));
        self.context.start_table(&labels, &table.column_names)
    }

    fn add_failure(&mut self, index: usize, failure: &Failure) {
        let name = self.name(index);
        let warning = format!("failed: {failure}");
        self.text += &format!("{name}: {warning}\n\n");
        self.warnings.push(format!("{name}: {warning}"));
        self.say(&name, Message::Warning(warning.clone()));
        let summary = SeriesSummary::Failed { error: failure.to_string(), warnings: vec![warning] };
        self.series.insert(self.collection.value(index).to_owned(), summary);
    }

    fn write_rows(&mut self, index: usize, table: HeldTable) -> Result<()> {
        let mut labels = vec![self.collection.value(index).to_owned()];
        let mut own_labels = table.labels.into_iter();
        for values in table.values.chunks(table.column_names.len().max(1)) {
            labels.truncate(1);
            labels.extend(own_labels.by_ref().take(table.label_names.len()));
            self.context.write_row(&labels, values)?;
        }
        Ok(())
    }

    /// What to say when no series has succeeded.
    fn failure(&self) -> Failure {
        let Some((index, first)) = self.early_failures.first() else { return Failure::Cancelled };
        let is_the_requests_own = self.early_failures.len() > 1
            && self.early_failures.iter().all(|(_, other)| other == first);
        if is_the_requests_own {
            return first.clone();
        }
        first.clone().at(&format!("every series failed; the first was {}", self.name(*index)))
    }

    pub fn finish(mut self) -> Result<Report> {
        let Some(mut summary) = self.whole.take() else { return Err(self.failure()) };
        self.context.finish_table()?;
        self.draw(&summary)?;
        let messenger = self.context.messenger;
        self.digest.finish(messenger);

        let count = self.collection.len();
        if self.series.len() < count {
            let warning =
                format!("the run was stopped after {} of {count} series", self.series.len());
            messenger.warn(warning.clone());
            self.warnings.push(warning);
        }
        for own in self.series.values() {
            if let SeriesSummary::Done(own) = own {
                summary.steps += own.steps;
                summary.missing += own.missing;
            }
        }
        summary.series = Some(self.series);
        summary.warnings = self.warnings;
        let failed = summary.failed_series();
        let text = format!(
            "{}{count} series, {failed} failed: {} rows, {} missing\n",
            self.text, summary.steps, summary.missing
        );
        Ok(Report { summary, text, cancelled: messenger.cancelled(), last_line: None })
    }

    fn draw(&mut self, summary: &Summary) -> Result<()> {
        if !self.context.request.outputs.figure {
            return Ok(());
        }
        if self.panels.is_empty() {
            let warning = format!(
                "none of the first {MOST_DRAWN} series has a figure; pick some with --where"
            );
            self.context.messenger.warn(warning);
            return Ok(());
        }
        let mut title = format!("{}, {}", summary.model, summary.method);
        if self.panels.len() < self.collection.len() {
            title += &format!(": {} of {} series", self.panels.len(), self.collection.len());
        }
        let columns = self.panels[0].len().max(2).min(self.panels.concat().len());
        let panels = &self.panels;
        self.context.draw(&|| Figure::new(&title, panels.concat()).columns(columns))
    }
}

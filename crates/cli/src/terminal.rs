//! Messages and progress bars.

use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use corpuscle_analysis::{Failure, Message, Monitor, Progress, Result, Stage};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::outlet::Outlet;
use crate::signals;

const REDRAW_EVERY: Duration = Duration::from_millis(200);

/// Shows a run on standard error.
pub struct Terminal {
    /// Whether the table has standard output.
    prints_table: bool,
    /// Whether the rows are being typed, so that a bar would be drawn among them.
    reads_keyboard: bool,
    /// Whether a bar would be seen. Counting a fast filter's rows for nobody would slow it down.
    is_watched: bool,
    bar: Mutex<Option<ProgressBar>>,
}

impl Terminal {
    pub fn new(prints_table: bool, reads_standard_input: bool) -> Self {
        let reads_keyboard = reads_standard_input && io::stdin().is_terminal();
        let terminal = Self {
            prints_table,
            reads_keyboard,
            is_watched: io::stderr().is_terminal(),
            bar: Mutex::new(None),
        };
        *terminal.bar() = terminal.between_stages();
        terminal
    }

    pub fn print_summary(&self, text: &str) -> Result<()> {
        self.clear();
        if !self.prints_table {
            return print(text);
        }
        Outlet::standard_error()
            .and_then(|mut outlet| outlet.write_all(text.as_bytes()))
            .map_err(|cause| cannot_write("the summary", cause))
    }

    fn bar(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.bar.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn clear(&self) {
        *self.bar() = None;
    }

    /// Reading and writing a long file take time too, though no stage counts them.
    fn between_stages(&self) -> Option<ProgressBar> {
        let prints_here = self.prints_table && io::stdout().is_terminal();
        if prints_here || self.reads_keyboard {
            return None;
        }
        Some(show(ProgressBar::new_spinner(), "{spinner} working, {elapsed}"))
    }

    fn begin(&self, stage: Stage) -> Option<ProgressBar> {
        if stage.keeps_work {
            signals::let_the_run_finish();
        }
        // The rows themselves show the progress, and a bar would be drawn among them.
        if stage.resumable && self.prints_table && io::stdout().is_terminal() {
            return None;
        }
        let unit = stage.unit;
        Some(match stage.total {
            Some(total) => {
                let template =
                    format!("{{bar:30}} {{pos}}/{{len}} {unit}, {{elapsed}}, {{eta}} left");
                show(ProgressBar::new(total as u64), &template)
            }
            None => {
                let template = format!("{{spinner}} {{pos}} {unit}, {{elapsed}} {{msg}}");
                show(ProgressBar::new_spinner(), &template)
            }
        })
    }
}

impl Monitor for Terminal {
    fn message(&self, message: &Message) {
        match &*self.bar() {
            Some(bar) => bar.suspend(|| say(&message.to_string())),
            None => say(&message.to_string()),
        }
    }

    fn progress(&self, progress: Progress<'_>) {
        if !self.is_watched && matches!(progress, Progress::Step) {
            return;
        }
        let mut bar = self.bar();
        match (progress, &*bar) {
            (Progress::Begin(stage), _) => {
                // The old bar must be cleared before the new one is drawn.
                *bar = None;
                *bar = self.begin(stage);
            }
            (Progress::Step, Some(bar)) => bar.inc(1),
            (Progress::StepAt(place), Some(bar)) => {
                bar.inc(1);
                bar.set_message(place.to_owned());
            }
            (Progress::End, _) => {
                *bar = None;
                *bar = self.between_stages();
            }
            _ => {}
        }
    }

    fn cancelled(&self) -> bool {
        signals::received().is_some()
    }
}

/// A bar that shows only on a terminal, moves even while nothing is counted, and is cleared when
/// it is dropped.
fn show(bar: ProgressBar, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(REDRAW_EVERY);
    }
    bar
}

/// Writes to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn say(line: &str) {
    let _ = Outlet::standard_error()
        .and_then(|mut outlet| outlet.write_all(format!("{line}\n").as_bytes()));
}

/// Writes to standard output.
pub fn print(text: &str) -> Result<()> {
    let written =
        Outlet::standard_output().and_then(|mut outlet| outlet.write_all(text.as_bytes()));
    written.map_err(|cause| cannot_write("the output", cause))
}

pub fn cannot_write(what: &str, cause: io::Error) -> Failure {
    match cause.kind() {
        io::ErrorKind::BrokenPipe => Failure::OutputClosed,
        _ => Failure::run(format!("cannot write {what}: {cause}")),
    }
}

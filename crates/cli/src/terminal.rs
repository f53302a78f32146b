//! Messages, progress bars and Ctrl-C.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use corpuscle_analysis::{Failure, Message, Monitor, Progress, Result, Stage};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// What a shell reports for a process that Ctrl-C ended.
pub const INTERRUPTED_EXIT: u8 = 130;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Shows a run on standard error.
pub struct Terminal {
    /// Whether the table has standard output.
    prints_table: bool,
    bar: Mutex<Option<ProgressBar>>,
}

impl Terminal {
    pub fn new(prints_table: bool) -> Self {
        Self { prints_table, bar: Mutex::new(None) }
    }

    pub fn print_summary(&self, text: &str) -> Result<()> {
        if !self.prints_table {
            return print(text);
        }
        io::stderr().write_all(text.as_bytes()).map_err(|cause| cannot_write("the summary", cause))
    }

    fn begin(&self, stage: Stage) -> Option<ProgressBar> {
        if stage.resumable {
            catch_interrupts();
            // The rows themselves show the progress, and a bar would be drawn among them.
            if self.prints_table {
                return None;
            }
        }
        Some(progress_bar(stage))
    }
}

impl Monitor for Terminal {
    fn message(&self, message: &Message) {
        say(&message.to_string());
    }

    fn progress(&self, progress: Progress<'_>) {
        let mut bar = self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        match (progress, &*bar) {
            (Progress::Begin(stage), _) => *bar = self.begin(stage),
            (Progress::Step, Some(bar)) => bar.inc(1),
            (Progress::StepAt(place), Some(bar)) => {
                bar.inc(1);
                bar.set_message(place.to_owned());
            }
            (Progress::End, _) => *bar = None,
            _ => {}
        }
    }

    fn cancelled(&self) -> bool {
        was_interrupted()
    }
}

/// From now on the first Ctrl-C lets the step finish, and a second ends the process.
fn catch_interrupts() {
    // Without a handler Ctrl-C still ends the process, so a failure here is not worth stopping for.
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED_EXIT.into());
        }
    });
}

pub fn was_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// A bar that shows only on a terminal, and is cleared when it is dropped.
fn progress_bar(Stage { unit, total, .. }: Stage) -> ProgressBar {
    let template = match total {
        Some(_) => format!("{{bar:30}} {{pos}}/{{len}} {unit}, {{eta}} left"),
        None => format!("{{spinner}} {{pos}} {unit}, {{elapsed}} {{msg}}"),
    };
    let bar = match total {
        Some(total) => ProgressBar::new(total as u64),
        None => ProgressBar::new_spinner(),
    };
    let style =
        ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}

/// Writes to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn say(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Writes to standard output.
pub fn print(text: &str) -> Result<()> {
    let mut output = io::stdout();
    let written = output.write_all(text.as_bytes()).and_then(|()| output.flush());
    written.map_err(|cause| cannot_write("the output", cause))
}

pub fn cannot_write(what: &str, cause: io::Error) -> Failure {
    match cause.kind() {
        io::ErrorKind::BrokenPipe => Failure::OutputClosed,
        _ => Failure::run(format!("cannot write {what}: {cause}")),
    }
}

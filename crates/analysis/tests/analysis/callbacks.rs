//! Progress, cancellation and destinations.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use corpuscle_analysis::{
    Analysis, Command, Destination, Failure, Message, Monitor, Outcome, Progress, Result, Source,
    TransformName, run,
};
use serde_json::json;

use crate::{column, request, series, streaming_commands, whole_series_commands};

/// Records what it hears, and cancels at a given question.
#[derive(Default)]
struct Listener {
    cancel_at: Option<usize>,
    asked: AtomicUsize,
    messages: Mutex<Vec<Message>>,
    /// `(` and `)` around a stage, and `.` for a step.
    stages: Mutex<String>,
}

impl Monitor for Listener {
    fn message(&self, message: &Message) {
        self.messages.lock().unwrap().push(message.clone());
    }

    fn progress(&self, progress: Progress<'_>) {
        assert!(rayon::current_thread_index().is_some(), "outside the pool, steps get one thread");
        self.stages.lock().unwrap().push(match progress {
            Progress::Begin(_) => '(',
            Progress::End => ')',
            _ => '.',
        });
    }

    fn cancelled(&self) -> bool {
        let question = self.asked.fetch_add(1, Relaxed);
        self.cancel_at.is_some_and(|cancel_at| question >= cancel_at)
    }
}

#[test]
fn the_monitor_hears_what_the_outcome_holds() {
    let mut request = request(json!({ "filter": { "delay": 2 } }));
    request.parameters.clear();
    let listener = Listener::default();
    let outcome = Analysis::new(&request).monitor(&listener).run().unwrap();
    assert_eq!(*listener.stages.lock().unwrap(), format!("({})", ".".repeat(60)));
    assert_eq!(*listener.messages.lock().unwrap(), outcome.messages);
    let [Message::Note(guessed), Message::Warning(unused)] = &outcome.messages[..] else {
        panic!("{:?}", outcome.messages)
    };
    assert!(guessed.contains("guessed from the data") && unused.contains("--delay has no effect"));
}

#[test]
fn a_cancelled_stream_resumes_to_the_same_bits() {
    let first_column = |outcome: &Outcome| outcome.table.as_ref().unwrap().columns[0].1.clone();
    for command in streaming_commands() {
        // Returns use up a row, so the steps alone do not say where to resume.
        let prices: Vec<_> =
            series().iter().map(|value| value.map(|value| 300.0 + value)).collect();
        let mut request = request(command);
        request.data = column(&prices);
        request.reading.transform = Some(TransformName::LogReturns);
        let whole = run(&request).unwrap();

        request.outputs.checkpoint = true;
        let listener = Listener { cancel_at: Some(25), ..Listener::default() };
        let first = Analysis::new(&request).monitor(&listener).run().unwrap();
        assert!(first.cancelled && !whole.cancelled);
        assert_eq!((first.summary.steps, first.last_line), (25, Some(26)));

        let bytes = first.checkpoint.clone().unwrap();
        request.outputs.checkpoint = false;
        request.resume = Some(Source::Bytes { name: "state".into(), bytes });
        request.data = column(&prices[26..]);
        let rest = run(&request).unwrap();
        assert_eq!(rest.summary, whole.summary);
        assert_eq!([first_column(&first), first_column(&rest)].concat(), first_column(&whole));
    }
}

#[test]
fn other_work_can_be_cancelled_from_start_to_end() {
    for command in whole_series_commands() {
        let request = request(command);
        let patient = Listener::default();
        Analysis::new(&request).monitor(&patient).run().unwrap();
        let questions = patient.asked.into_inner();
        assert!(questions >= 30, "{:?}", request.command);

        for cancel_at in [0, questions * 3 / 4, questions - 1] {
            let listener = Listener { cancel_at: Some(cancel_at), ..Listener::default() };
            let outcome = Analysis::new(&request).monitor(&listener).run();
            let is_estimator = matches!(
                request.command,
                Command::Fit(_) | Command::Profile(_) | Command::Sample(_)
            );
            if is_estimator && cancel_at > 0 {
                let outcome = outcome.unwrap();
                assert!(outcome.cancelled, "{:?}", request.command);
                // The last question comes when the work is done.
                let says_so = outcome.summary.warnings.iter().any(|text| text.contains("stopped"));
                assert_eq!(says_so, cancel_at < questions - 1, "{:?}", request.command);
            } else {
                assert_eq!(outcome, Err(Failure::Cancelled), "{:?}", request.command);
            }
            let stages = listener.stages.into_inner().unwrap();
            assert_eq!(stages.matches('(').count(), stages.matches(')').count());
        }
    }
}

/// Writes down each call.
#[derive(Default)]
struct Calls(Vec<String>);

impl Calls {
    fn add(&mut self, call: impl ToString) -> Result<()> {
        self.0.push(call.to_string());
        Ok(())
    }
}

impl Destination for Calls {
    fn start_table(&mut self, labels: &[&str], columns: &[String]) -> Result<()> {
        self.add(format!("{} {}", labels[0], columns[0]))
    }

    fn row(&mut self, labels: &[String], _: &[f64]) -> Result<()> {
        self.add(&labels[0])
    }

    fn finish_table(&mut self) -> Result<()> {
        self.add("finish")
    }

    fn checkpoint(&mut self, _: Vec<u8>) -> Result<()> {
        self.add("checkpoint")
    }

    fn figure(&mut self, _: String) -> Result<()> {
        self.add("figure")
    }

    fn salvage(&mut self, _: &Failure, rows: usize, checkpoint: Option<Vec<u8>>) {
        self.0.push(format!("salvage {rows} {}", checkpoint.is_some()));
    }
}

#[test]
fn a_destination_gets_the_outputs_in_order_or_the_work_so_far() {
    let mut request = request(json!({ "filter": {} }));
    request.outputs.figure = true;
    request.outputs.checkpoint = true;

    request.data = column(&[Some(0.1), Some(0.2)]);
    let mut calls = Calls::default();
    let outcome = Analysis::new(&request).destination(&mut calls).run().unwrap();
    assert_eq!(calls.0, ["step mean", "0", "1", "finish", "checkpoint", "figure"]);
    assert_eq!((outcome.table, outcome.checkpoint, outcome.figure), (None, None, None));

    request.data = column(&[Some(0.1), Some(1e200)]);
    let mut calls = Calls::default();
    let outcome = Analysis::new(&request).destination(&mut calls).run();
    assert!(matches!(outcome, Err(Failure::Run { message, .. }) if message.contains("line 2")));
    assert_eq!(calls.0, ["step mean", "0", "salvage 1 true"]);
}

//! A job under way, which a Python thread follows.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use corpuscle_analysis::{Failure, Message, Outcome, Result, Table};
use numpy::PyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use serde_json::json;

use crate::failure::raise;
use crate::job::{Done, Job};
use crate::outputs::Drawing;
use crate::pool;
use crate::watcher::{Answers, Event, Watcher, lock};

#[pyclass(frozen, module = "corpuscle._native")]
pub struct Run {
    watcher: Arc<Watcher>,
    done: Arc<Mutex<Option<Result<Done>>>>,
    /// Where the answers to the last tasks go.
    reply: Mutex<Option<Sender<Answers>>>,
}

#[pymethods]
impl Run {
    /// Starts a job, or one task of it.
    #[new]
    #[pyo3(signature = (job, threads, workers=None, task=None))]
    fn new(
        job: &Bound<'_, PyAny>,
        threads: Option<usize>,
        workers: Option<usize>,
        task: Option<&[u8]>,
    ) -> PyResult<Self> {
        let run = Self { watcher: Arc::default(), done: Arc::default(), reply: None.into() };
        let job = Job::new(job, run.watcher.clone())?;
        let task = task.map(<[u8]>::to_vec);
        let watcher = run.watcher.clone();
        let done = run.done.clone();
        let work = move || {
            let work = || match &task {
                Some(task) => job.perform(task),
                None => job.run(workers),
            };
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                if !job.calls_python() {
                    return work();
                }
                // Python then knows this thread throughout, and need not set it up again for each call.
                Python::attach(|py| py.detach(work))
            }));
            let panicked = |_| Err(Failure::run("a fault in Corpuscle itself ended the run"));
            *lock(&done) = Some(outcome.unwrap_or_else(panicked));
            watcher.send(Event::Ended);
        };
        pool::spawn(threads, work).map_err(raise)?;
        Ok(run)
    }

    /// The next event's kind and contents, if one comes in time. Other Python threads run meanwhile.
    fn wait(&self, py: Python<'_>, seconds: f64) -> PyResult<(&'static str, Py<PyAny>)> {
        let patience = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        Ok(match py.detach(|| lock(&self.watcher.inbox).recv_timeout(patience)) {
            Ok(Event::Message(Message::Warning(text))) => ("warning", text.into_py_any(py)?),
            Ok(Event::Message(Message::Note(text))) => ("note", text.into_py_any(py)?),
            Ok(Event::Tasks(tasks, reply)) => {
                *lock(&self.reply) = Some(reply);
                ("tasks", tasks.into_py_any(py)?)
            }
            _ => ("nothing", py.None()),
        })
    }

    /// Whether it has its result. Its messages may still be waiting.
    #[getter]
    fn has_ended(&self) -> bool {
        lock(&self.done).is_some()
    }

    /// Whether the tasks that are out are no longer waited for.
    #[getter]
    fn wants_no_more(&self) -> bool {
        self.watcher.wants_no_more.load(Ordering::Relaxed)
    }

    fn answer(&self, answers: Vec<Option<Bound<'_, PyBytes>>>) {
        let answers = answers.iter().map(|answer| Some(answer.as_ref()?.as_bytes().to_vec()));
        if let Some(reply) = lock(&self.reply).take() {
            // The run may have stopped waiting.
            let _ = reply.send(answers.collect());
        }
    }

    fn cancel(&self) {
        self.watcher.cancel();
    }

    /// What is being counted, how many are done, their total, and where a search has come to.
    fn progress(&self) -> Option<(&'static str, usize, Option<usize>, String)> {
        let stage = (*lock(&self.watcher.stage))?;
        let steps = self.watcher.steps.load(Ordering::Relaxed);
        Some((stage.unit, steps, stage.total, lock(&self.watcher.place).clone()))
    }

    /// Once it has ended: a task's answer, or the parts of a result.
    fn result(&self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        if let Some(exception) = lock(&self.watcher.exception).take() {
            return Err(exception);
        }
        let done = lock(&self.done).replace(Err(Failure::Cancelled));
        match done.unwrap_or(Err(Failure::Cancelled)).map_err(raise)? {
            Done::Answer(answer) => answer.into_py_any(py),
            Done::Whole(outcome, figure) => {
                let parts = parts_of(py, *outcome)?;
                parts.set_item("figure", figure.map(Drawing))?;
                parts.into_py_any(py)
            }
        }
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.watcher.cancel();
    }
}

fn parts_of(py: Python<'_>, outcome: Outcome) -> PyResult<Bound<'_, PyDict>> {
    let parts = PyDict::new(py);
    parts.set_item("summary", json!(outcome.summary).to_string())?;
    parts.set_item("text", outcome.text)?;
    parts.set_item("checkpoint", outcome.checkpoint)?;
    parts.set_item("cancelled", outcome.cancelled)?;
    let table = outcome.table.map(|Table { labels, columns, .. }| {
        let array = |(name, values)| (name, PyArray1::<f64>::from_vec(py, values));
        (labels, columns.into_iter().map(array).collect::<Vec<_>>())
    });
    parts.set_item("table", table)?;
    Ok(parts)
}

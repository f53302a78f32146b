//! A request from Python, and running it.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use corpuscle_analysis::internal::{Collected, Figure, FunctionModel};
use corpuscle_analysis::{Analysis, Data, Failure, Monitor, Outcome, Request, Result};
use corpuscle_cli::{Files, Paths};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::failure::raise;
use crate::functions::model_of;
use crate::outputs::Outputs;
use crate::watcher::{Executor, Watcher};

pub struct Job {
    request: Request,
    functions: Option<FunctionModel>,
    paths: Paths,
    watcher: Arc<Watcher>,
}

/// What a job gives.
pub enum Done {
    Whole(Box<Outcome>, Option<Figure>),
    /// To a task of it.
    Answer(Vec<u8>),
}

impl Job {
    /// From a `corpuscle._job.Job`.
    pub fn new(job: &Bound<'_, PyAny>, watcher: Arc<Watcher>) -> PyResult<Self> {
        let mut request: Request = pythonize::depythonize(&job.getattr("request")?)
            .map_err(|error| raise(Failure::usage(error)))?;
        let columns: Vec<(String, PyReadonlyArray1<'_, f64>)> =
            job.getattr("columns")?.extract()?;
        if !columns.is_empty() {
            let copy = |(name, values): (String, PyReadonlyArray1<'_, f64>)| {
                Ok((name, values.as_slice()?.iter().copied().map(Some).collect()))
            };
            request.data =
                Some(Data::Columns(columns.into_iter().map(copy).collect::<PyResult<_>>()?));
        }
        let kernels = job.getattr("kernels")?;
        let mut functions = None;
        if !kernels.is_none() {
            functions = Some(model_of(&kernels, watcher.clone())?);
        }
        let mut named: HashMap<String, PathBuf> = job.getattr("paths")?.extract()?;
        let paths = Paths {
            model: named.remove("model"),
            data: named.remove("data"),
            inputs: named.remove("inputs"),
            times: named.remove("times"),
            params: named.remove("params"),
            resume: named.remove("resume"),
            out: named.remove("out"),
            plot: named.remove("plot"),
            save: named.remove("save"),
        };
        Ok(Self { request, functions, paths, watcher })
    }

    pub fn calls_python(&self) -> bool {
        self.functions.is_some()
    }

    fn analysis(&self) -> Analysis<'_> {
        let analysis = Analysis::new(&self.request).monitor(&*self.watcher);
        match &self.functions {
            Some(functions) => analysis.functions(functions),
            None => analysis,
        }
    }

    pub fn perform(&self, task: &[u8]) -> Result<Done> {
        self.analysis().perform(task).map(Done::Answer)
    }

    /// With so many workers behind an executor, if it has one.
    pub fn run(&self, workers: Option<usize>) -> Result<Done> {
        self.paths.check()?;
        let mut outputs = Outputs {
            files: Files::new(&self.paths, &*self.watcher),
            has_a_plot_file: self.paths.plot.is_some(),
            kept: Collected::within(self.request.memory_limit),
            figure: None,
        };
        let mut analysis = self.analysis().destination(&mut outputs);
        if let Some(workers) = workers {
            analysis = analysis.crew(Arc::new(Executor { watcher: self.watcher.clone(), workers }));
        }
        let mut outcome = analysis.run()?;
        for note in outputs.files.notes() {
            self.watcher.message(&note);
        }
        outcome.table = outputs.kept.table;
        outcome.checkpoint = outputs.kept.checkpoint;
        Ok(Done::Whole(Box::new(outcome), outputs.figure))
    }
}

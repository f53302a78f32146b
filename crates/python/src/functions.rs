//! A model's NumPy functions, called through `corpuscle._functions.Kernels`.

use std::sync::Arc;

use corpuscle_analysis::Monitor;
use corpuscle_analysis::internal::{Call, FunctionModel, Functions};
use corpuscle_core::{Parameter, Range};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::watcher::{Watcher, lock};

struct Kernels {
    object: Py<PyAny>,
    watcher: Arc<Watcher>,
}

/// An exception in one of the functions goes to the watcher, and cancels the run.
pub fn model_of(kernels: &Bound<'_, PyAny>, watcher: Arc<Watcher>) -> PyResult<FunctionModel> {
    let entries: Vec<(String, f64, f64, f64)> = kernels.getattr("entries")?.extract()?;
    let parameter = |(name, value, low, high)| Parameter::new(name, value, Range::open(low, high));
    Ok(FunctionModel {
        parameters: entries.into_iter().map(parameter).collect(),
        states: kernels.getattr("states")?.extract()?,
        data: kernels.getattr("data")?.extract()?,
        can_observe: !kernels.getattr("observe")?.is_none(),
        has_density: !kernels.getattr("step_log_density")?.is_none(),
        functions: Arc::new(Kernels { object: kernels.clone().unbind(), watcher }),
    })
}

impl Kernels {
    /// Calls a method on some arrays, and returns the one that it gives.
    fn call<'py>(
        &self,
        py: Python<'py>,
        (method, seed): (&str, Option<u64>),
        call: &Call<'_>,
        arrays: &[&[f64]],
    ) -> PyResult<PyReadonlyArray1<'py, f64>> {
        let mut values = Vec::with_capacity(call.parameters.len());
        for &column in &call.parameters {
            values.push(match column {
                [only] => only.into_bound_py_any(py)?,
                _ => PyArray1::from_slice(py, column).into_any(),
            });
        }
        let arrays: Vec<_> = arrays.iter().map(|array| PyArray1::from_slice(py, array)).collect();
        let arguments = (call.row, call.count, values, seed, arrays);
        self.object.bind(py).call_method1(method, arguments)?.extract()
    }

    /// Fills `out` by `compute`, which may read it first. After any exception, it is NaN.
    fn fill(
        &self,
        out: &mut [f64],
        compute: impl for<'py> Fn(Python<'py>, &[f64]) -> PyResult<PyReadonlyArray1<'py, f64>>,
    ) {
        if self.watcher.cancelled() && lock(&self.watcher.exception).is_some() {
            return out.fill(f64::NAN);
        }
        let outcome = Python::attach(|py| match compute(py, out)?.as_slice()? {
            values if values.len() == out.len() => {
                out.copy_from_slice(values);
                Ok(())
            }
            _ => Err(PyValueError::new_err("a function gave an array of the wrong size")),
        });
        if let Err(exception) = outcome {
            lock(&self.watcher.exception).get_or_insert(exception);
            self.watcher.cancel();
            out.fill(f64::NAN);
        }
    }
}

impl Functions for Kernels {
    fn draw(&self, call: &Call<'_>, seed: u64, states: &mut [f64]) {
        self.fill(states, |py, states| self.call(py, ("draw", Some(seed)), call, &[states]));
    }

    fn weigh(&self, call: &Call<'_>, data: &[f64], states: &[f64], out: &mut [f64]) {
        self.fill(out, |py, _| self.call(py, ("weigh", None), call, &[data, states]));
    }

    fn observe(&self, call: &Call<'_>, seed: u64, states: &[f64], data: &mut [f64]) {
        self.fill(data, |py, _| self.call(py, ("draw_data", Some(seed)), call, &[states]));
    }

    fn weigh_moves(&self, call: &Call<'_>, children: &[f64], parents: &[f64], out: &mut [f64]) {
        self.fill(out, |py, _| self.call(py, ("weigh_moves", None), call, &[children, parents]));
    }
}

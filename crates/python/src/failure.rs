//! From a failure to the package's exception for it.

use corpuscle_analysis::Failure;
use pyo3::prelude::*;

pub fn raise(failure: Failure) -> PyErr {
    let kind = match failure {
        _ if failure.is_about_memory() => "memory",
        Failure::Usage { .. } => "usage",
        Failure::Cancelled => "cancelled",
        _ => "run",
    };
    Python::attach(|py| {
        let errors = py.import("corpuscle._errors")?;
        Ok(PyErr::from_value(errors.call_method1("exception_for", (kind, failure.to_string()))?))
    })
    .unwrap_or_else(|error| error)
}

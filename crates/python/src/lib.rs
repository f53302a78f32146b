//! `corpuscle._native`: what the Python package cannot do in Python. `corpuscle/_native.pyi` has its types.

#![cfg(feature = "extension")]
#![allow(missing_debug_implementations, reason = "its types are only for Python")]

mod failure;
mod functions;
mod job;
mod outputs;
mod pool;
mod run;
mod text;
mod watcher;

use std::ffi::OsString;

use corpuscle_analysis::internal::list_functions;
use corpuscle_analysis::{ModelChoice, list_models};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde_json::json;

use failure::raise;

/// Each model's name, its listing as JSON, and that as text: of one choice, or of all that are built in.
#[pyfunction]
fn models(choice: Option<&Bound<'_, PyAny>>) -> PyResult<Vec<(String, String, String)>> {
    let choice: Option<ModelChoice> = choice.map(pythonize::depythonize).transpose()?;
    let listings = list_models(choice.as_ref()).map_err(raise)?;
    let listings = listings.into_iter();
    Ok(listings.map(|(name, own)| (name, json!(own).to_string(), own.to_string())).collect())
}

/// The same for a model of functions.
#[pyfunction]
fn functions_listing(kernels: &Bound<'_, PyAny>) -> PyResult<(String, String)> {
    let model = functions::model_of(kernels, Default::default())?;
    let listing = list_functions(&model).map_err(raise)?;
    Ok((json!(listing).to_string(), listing.to_string()))
}

#[pyfunction]
fn size_in_bytes(text: &str) -> PyResult<u64> {
    corpuscle_cli::bytes(text).map_err(PyValueError::new_err)
}

#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| corpuscle_cli::main(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<run::Run>()?;
    module.add_class::<outputs::Drawing>()?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(functions_listing, module)?)?;
    module.add_function(wrap_pyfunction!(models, module)?)?;
    module.add_function(wrap_pyfunction!(size_in_bytes, module)?)?;
    module.add_function(wrap_pyfunction!(text::table_text, module)?)
}

//! The compiled part of the Python package: it runs stages, reads databases and asks the engine.
//!
//! `hhforge/_native.pyi` gives its types and its documentation.

mod answers;
mod database;
mod engine;
mod errors;
mod options;
mod worker;

use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Runs a stage, and gives the fields of its summary.
#[pyfunction]
fn run<'py>(
    py: Python<'py>,
    stage: &str,
    options: options::Options,
    tell: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let stage = options::stage(stage, &options)?;
    let summary = worker::run(py, Some(tell), move |monitor| stage.run(monitor))?;
    let fields = PyDict::new(py);
    fields.set_item("records", summary.records)?;
    fields.set_item("rejected", summary.rejected)?;
    fields.set_item("rejects_file", summary.rejects_file)?;
    fields.set_item("units", summary.units)?;
    fields.set_item("resumed_units", summary.resumed_units)?;
    Ok(fields)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<database::Database>()?;
    module.add_class::<engine::Engine>()?;
    module.add_class::<engine::DnaEngine>()?;
    module.add_class::<answers::Query>()?;
    module.add_class::<answers::Target>()?;
    module.add_class::<answers::Alignment>()?;
    module.add_class::<answers::Hit>()?;
    module.add_class::<answers::Domain>()?;
    module.add_class::<answers::DnaHit>()?;
    module.add_function(wrap_pyfunction!(run, module)?)
}

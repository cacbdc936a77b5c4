//! Converts keyword arguments to options, and reports to dictionaries.

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use krylith::{Execution, Hardware};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::bridge::{Bridge, Callback};
use crate::error::exception;

/// Keyword arguments that are taken one by one. `None` leaves the default.
pub struct Settings<'py>(pub Bound<'py, PyDict>);

impl<'py> Settings<'py> {
    pub fn take<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let value = self.0.call_method1("pop", (name, self.0.py().None()))?;
        let wrong = |error: PyErr| {
            PyValueError::new_err(format!(
                "{name}={value:?} is not valid: {}",
                error.value(self.0.py())
            ))
        };
        value
            .extract::<Option<T>>()
            .map_err(|error| wrong(error.into()))
    }

    pub fn set<T: FromPyObjectOwned<'py>>(&self, name: &str, field: &mut T) -> PyResult<()> {
        self.take(name)
            .map(|value| value.into_iter().for_each(|value| *field = value))
    }

    /// Replaces a default tolerance by the caller's, and says whether there is one.
    pub fn name_tolerance(&self, name: &str, tolerance: &mut f64) -> PyResult<bool> {
        let given = self.take(name)?;
        *tolerance = given.unwrap_or(*tolerance);
        Ok(given.is_some())
    }

    pub fn choose<T: FromStr<Err = krylith::Error>>(
        &self,
        name: &str,
        field: &mut T,
    ) -> PyResult<()> {
        if let Some(choice) = self.take::<String>(name)? {
            *field = choice.parse().map_err(exception)?;
        }
        Ok(())
    }

    pub fn function(&self, name: &str, bridge: &Arc<Bridge>) -> PyResult<Option<Callback>> {
        Ok(self.take(name)?.map(|function| bridge.callback(function)))
    }

    pub fn vector(&self, name: &str) -> PyResult<Option<Vec<f64>>> {
        let array = self.take::<numpy::PyReadonlyArray1<'py, f64>>(name)?;
        array
            .map(|array| Ok(array.as_slice()?.to_vec()))
            .transpose()
    }

    /// Takes what every method has: (`max_iter`, `time_limit`, the hardware). Refuses what is left.
    pub fn finish(
        self,
        bridge: &Arc<Bridge>,
    ) -> PyResult<(Option<usize>, Option<Duration>, Hardware)> {
        let mut hardware = Hardware::default();
        self.choose("backend", &mut hardware.backend)?;
        self.choose("precision", &mut hardware.precision)?;
        (hardware.device, hardware.threads) = (self.take("device")?, self.take("threads")?);
        hardware.memory_limit = self.take("memory_limit")?;
        hardware.monitor = Some(bridge.monitor(self.take("progress")?));
        let time_limit = self
            .take::<f64>("time_limit")?
            .filter(|&seconds| seconds != f64::INFINITY);
        let time_limit = time_limit.map(Duration::try_from_secs_f64).transpose();
        let time_limit = time_limit
            .map_err(|error| PyValueError::new_err(format!("time_limit is not valid: {error}")))?;
        let max_iterations = self.take("max_iter")?;
        match self.0.keys().iter().next() {
            Some(name) => Err(PyTypeError::new_err(format!(
                "unexpected keyword argument '{name}'"
            ))),
            None => Ok((max_iterations, time_limit, hardware)),
        }
    }
}

/// Makes a dictionary from `"key": value` pairs.
macro_rules! dictionary {
    ($dictionary:expr, $($key:literal: $value:expr),+ $(,)?) => {{
        let dictionary = $dictionary;
        $(dictionary.set_item($key, $value)?;)+
        dictionary
    }};
}
pub(crate) use dictionary;

/// The fields that every kind of report has, under the names of the command's JSON.
macro_rules! report {
    ($py:expr, $report:expr) => {
        dictionary!($crate::settings::execution($py, &$report.execution)?,
            "status": $report.status.name(),
            "method": $report.method.name(),
            "iterations": $report.iterations,
            "warnings": &$report.warnings,
            "advice": $report.advice(),
        )
    };
}
pub(crate) use report;

pub fn execution<'py>(py: Python<'py>, execution: &Execution) -> PyResult<Bound<'py, PyDict>> {
    let gpu = execution.gpu.map(|gpu| {
        PyResult::Ok(dictionary!(PyDict::new(py),
            "iterations": gpu.iterations,
            "dispatches": gpu.dispatches,
            "readbacks": gpu.readbacks,
            "uploaded_bytes": gpu.uploaded_bytes,
        ))
    });
    Ok(dictionary!(PyDict::new(py),
        "backend": execution.backend.name(),
        "device": &execution.device,
        "precision": execution.precision.name(),
        "seconds": dictionary!(PyDict::new(py),
            "setup": execution.setup_time.as_secs_f64(),
            "solve": execution.solve_time.as_secs_f64(),
        ),
        "gpu": gpu.transpose()?,
        "decisions": &execution.decisions,
    ))
}

//! Sparse regression.

use std::sync::Arc;

use krylith::lasso::{Design, Folds, Options, Strength, fit_observed};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::bridge::Bridge;
use crate::matrix::{Rows, entries};
use crate::settings::{Settings, dictionary, report};

/// The rows of a design, or of its transpose.
#[derive(FromPyObject)]
pub enum Lines {
    Sparse(Rows),
    /// The length of a row, and all the values.
    Dense(usize, Py<PyArray1<f64>>),
    /// The same two in `f32`. Sparse rows must be sorted.
    SparseSingle(
        usize,
        Py<PyArray1<usize>>,
        Py<PyArray1<u32>>,
        Py<PyArray1<f32>>,
    ),
    DenseSingle(usize, Py<PyArray1<f32>>),
}

fn options(settings: Settings<'_>, bridge: &Arc<Bridge>) -> PyResult<Options> {
    let mut options = Options::default();
    let (count, min_ratio) = settings.take("path")?.unwrap_or((100, 0.01));
    options.strength = settings
        .vector("alphas")?
        .map_or(Strength::Path { count, min_ratio }, Strength::Alphas);
    options.folds = settings.take("splits")?.map(Folds::Given);
    (options.weights, options.start) = (settings.vector("weights")?, settings.vector("start")?);
    (options.groups, options.offset) = (settings.take("groups")?, settings.vector("offset")?);
    options.penalty_factors = settings.vector("penalty_factors")?;
    settings.set("responses", &mut options.responses)?;
    settings.choose("loss", &mut options.loss)?;
    settings.choose("method", &mut options.method)?;
    settings.set("l1_ratio", &mut options.l1_ratio)?;
    settings.set("fit_intercept", &mut options.intercept)?;
    settings.set("standardize", &mut options.standardize)?;
    settings.set("positive", &mut options.positive)?;
    options.is_tolerance_named = settings.name_tolerance("tol", &mut options.tol)?;
    (options.max_iterations, options.time_limit, options.hardware) = settings.finish(bridge)?;
    Ok(options)
}

/// Fits a path, which may be of one α.
#[pyfunction]
pub fn fit<'py>(
    py: Python<'py>,
    lines: Lines,
    is_transposed: bool,
    y: Py<PyArray1<f64>>,
    settings: Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    let bridge = Bridge::new();
    let (options, y) = (options(Settings(settings), &bridge)?, entries(py, &y)?);
    let design: Box<dyn FnOnce() -> _ + Send> = match &lines {
        Lines::Sparse(rows) => {
            let slices = rows.slices(py)?;
            Box::new(move || Design::from_matrix(slices.matrix()?))
        }
        Lines::Dense(len, values) => {
            let values = entries(py, values)?;
            Box::new(move || Design::from_rows(*len, values))
        }
        Lines::SparseSingle(len, offsets, columns, values) => {
            let (offsets, columns) = (entries(py, offsets)?, entries(py, columns)?);
            let values = entries(py, values)?;
            Box::new(move || Design::from_csr_f32(*len, offsets, columns, values))
        }
        Lines::DenseSingle(len, values) => {
            let values = entries(py, values)?;
            Box::new(move || Design::from_rows_f32(*len, values))
        }
    };
    let solution = bridge.run(py, || {
        let x = if is_transposed {
            design()?.transposed()
        } else {
            design()?
        };
        fit_observed(x, y, &options, |_| bridge.flow())
    })?;
    let path = solution.path.iter().map(|fit| {
        let output = |k: usize| {
            let (columns, values) = fit.model.output(k).0.iter().copied().unzip();
            (
                PyArray1::<usize>::from_vec(py, columns),
                PyArray1::<f64>::from_vec(py, values),
            )
        };
        Ok(dictionary!(PyDict::new(py),
            "alpha": fit.model.alpha,
            "outputs": (0..fit.model.outputs()).map(output).collect::<Vec<_>>(),
            "intercepts": fit.model.intercepts(),
            "gap": fit.gap,
            "iterations": fit.iterations,
        ))
    });
    let (found, validation) = (&solution.report, solution.validation.as_ref());
    let shared = report!(py, found);
    Ok(dictionary!(shared,
        "path": path.collect::<PyResult<Vec<_>>>()?,
        "null_objective": found.null_objective,
        "errors": validation.map(|validation| &validation.errors),
        "best": validation.map(|validation| validation.best),
        "one_standard_error": validation.map(|validation| validation.one_standard_error),
    ))
}

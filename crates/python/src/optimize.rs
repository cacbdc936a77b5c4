//! Minimisation and nonlinear least squares.

use std::ops::ControlFlow;
use std::sync::Arc;

use krylith::minimize::{Objective, minimize_observed};
use krylith::nonlinear::{Loss, Residuals, least_squares_observed};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::bridge::{Bridge, Callback};
use crate::matrix::{Rows, entries};
use crate::settings::{Settings, dictionary, report};

fn minimize_options(
    settings: Settings<'_>,
    bridge: &Arc<Bridge>,
) -> PyResult<krylith::minimize::Options> {
    let mut options = krylith::minimize::Options::default();
    settings.choose("method", &mut options.method)?;
    settings.choose("line_search", &mut options.line_search)?;
    options.is_tolerance_named = settings.name_tolerance("gtol", &mut options.gtol)?
        | settings.name_tolerance("gatol", &mut options.gatol)?;
    settings.set("xtol", &mut options.step_tolerance)?;
    settings.set("ftol", &mut options.change_tolerance)?;
    options.difference_step = settings.take("eps")?;
    options.max_line_search_steps = settings.take("maxls")?;
    settings.set("secant_pairs", &mut options.secant_pairs)?;
    (options.lower, options.upper) = (settings.vector("lower")?, settings.vector("upper")?);
    (options.max_evaluations, options.memory) =
        (settings.take("maxfun")?, settings.take("maxcor")?);
    (options.max_iterations, options.time_limit, options.hardware) = settings.finish(bridge)?;
    Ok(options)
}

/// Calls a function that gives 0 to go on.
fn watch(callback: &Callback, arguments: &[&[f64]]) -> ControlFlow<()> {
    let mut stops = [0.0];
    callback.call(arguments, &mut stops)?;
    match stops == [0.0] {
        true => ControlFlow::Continue(()),
        false => ControlFlow::Break(()),
    }
}

/// `function` gives f alone, or f and then its gradient. `callback` gives whether to stop.
#[pyfunction]
pub fn minimize<'py>(
    py: Python<'py>,
    function: Py<PyAny>,
    x0: Py<PyArray1<f64>>,
    settings: Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    let (bridge, settings, x0) = (Bridge::new(), Settings(settings), entries(py, &x0)?);
    let optional = |name| settings.function(name, &bridge);
    let (hessian, product, callback) =
        (optional("hess")?, optional("hessp")?, optional("callback")?);
    let (function, has_gradient) = (
        bridge.callback(function),
        settings.take("has_gradient")? == Some(true),
    );
    let options = minimize_options(settings, &bridge)?;
    let solution = bridge.run(py, || {
        let mut values = vec![0.0; if has_gradient { 1 + x0.len() } else { 1 }];
        let mut evaluate = move |x: &[f64], gradient: &mut [f64]| {
            function.fill(&[x], &mut values);
            gradient.copy_from_slice(&values[1..]);
            values[0]
        };
        let mut objective = match has_gradient {
            true => Objective::from_fn(x0.len(), evaluate),
            false => Objective::from_values(x0.len(), move |x| evaluate(x, &mut [])),
        };
        if let Some(hessian) = hessian {
            objective = objective.with_hessian(move |x, entries| hessian.fill(&[x], entries))?;
        }
        if let Some(product) = product {
            objective = objective.with_hessian_product(move |x, v, y| product.fill(&[x, v], y))?;
        }
        if let Some(callback) = callback {
            objective = objective.with_callback(move |x, value| watch(&callback, &[x, &[value]]));
        }
        minimize_observed(
            objective.with_stop_flag(&bridge.is_stopped),
            x0,
            &options,
            |_| bridge.flow(),
        )
    })?;
    let found = &solution.report;
    let shared = report!(py, found);
    let pairs = solution.secant_pairs.into_iter();
    let pairs = pairs.map(|(s, y)| (PyArray1::from_vec(py, s), PyArray1::from_vec(py, y)));
    Ok(dictionary!(shared,
        "secant_pairs": pairs.collect::<Vec<_>>(),
        "x": PyArray1::from_vec(py, solution.x),
        "fun": found.objective,
        "jac": PyArray1::from_vec(py, solution.gradient),
        "nfev": found.evaluations,
    ))
}

fn least_squares_options(
    settings: Settings<'_>,
    bridge: &Arc<Bridge>,
) -> PyResult<krylith::nonlinear::Options> {
    let mut options = krylith::nonlinear::Options::default();
    settings.choose("method", &mut options.method)?;
    settings.choose("inner", &mut options.inner)?;
    settings.choose("differences", &mut options.differences)?;
    options.is_tolerance_named = settings.name_tolerance("ftol", &mut options.ftol)?
        | settings.name_tolerance("xtol", &mut options.xtol)?
        | settings.name_tolerance("gtol", &mut options.gtol)?;
    options.max_evaluations = settings.take("max_nfev")?;
    options.difference_step = settings.vector("diff_step")?;
    (options.lower, options.upper) = (settings.vector("lower")?, settings.vector("upper")?);
    (options.max_iterations, options.time_limit, options.hardware) = settings.finish(bridge)?;
    Ok(options)
}

/// Takes the Jacobian, the loss and the callback from the settings.
fn describe_residuals<'a>(
    mut residuals: Residuals<'a>,
    settings: &Settings<'_>,
    bridge: &Arc<Bridge>,
) -> PyResult<Residuals<'a>> {
    let optional = |name| settings.function(name, bridge);
    if let Some(jacobian) = optional("jacobian")? {
        residuals = residuals.with_jacobian(move |x, entries| jacobian.call(&[x], entries));
    }
    if let Some((forward, backward)) = optional("matvec")?.zip(optional("rmatvec")?) {
        residuals = residuals.with_jacobian_products(
            move |x, v, y| forward.call(&[x, v], y),
            move |x, u, y| backward.call(&[x, u], y),
        );
    }
    if let Some(callback) = optional("callback")? {
        residuals = residuals.with_callback(move |x, r, cost| watch(&callback, &[x, r, &[cost]]));
    }
    let (mut loss, scale) = (Loss::Linear, settings.take("f_scale")?.unwrap_or(1.0));
    settings.choose("loss", &mut loss)?;
    Ok(match optional("loss_function")? {
        Some(loss) => residuals.with_loss_fn(move |z, table| loss.call(&[z], table), scale),
        None => residuals.with_loss(loss, scale),
    })
}

/// `function` gives `count` residuals, and the setting `jacobian` their derivatives, row after row.
#[pyfunction]
pub fn least_squares<'py>(
    py: Python<'py>,
    function: Py<PyAny>,
    count: usize,
    sparsity: Option<Rows>,
    x0: Py<PyArray1<f64>>,
    settings: Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    let (bridge, settings, x0) = (Bridge::new(), Settings(settings), entries(py, &x0)?);
    let function = bridge.callback(function);
    let residuals = Residuals::new(count, move |x, r| function.call(&[x], r));
    let mut residuals = describe_residuals(residuals, &settings, &bridge)?;
    let options = least_squares_options(settings, &bridge)?;
    let sparsity = sparsity.as_ref().map(|rows| rows.slices(py)).transpose()?;
    let solution = bridge.run(py, || {
        if let Some(sparsity) = sparsity {
            residuals = residuals.with_sparsity(sparsity.matrix()?);
        }
        least_squares_observed(residuals, x0, &options, |_| bridge.flow())
    })?;
    let found = &solution.report;
    let shared = report!(py, found);
    let array = |values: Vec<f64>| PyArray1::from_vec(py, values);
    let sparse_jacobian = solution.sparse_jacobian.map(|matrix| {
        let (offsets, columns, values) = matrix.into_raw_storage();
        (
            array(values),
            PyArray1::from_vec(py, columns),
            PyArray1::from_vec(py, offsets),
        )
    });
    Ok(dictionary!(shared,
        "x": array(solution.x),
        "fun": array(solution.residuals),
        "cost": solution.cost,
        "jac": solution.jacobian.map(array),
        "sparse_jac": sparse_jacobian,
        "weights": solution.weights.map(array),
        "curvatures": solution.curvatures.map(array),
        "nfev": found.evaluations,
        "njev": found.jacobian_evaluations,
        "criterion": found.criterion.map(|criterion| criterion.name()),
    ))
}

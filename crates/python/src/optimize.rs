//! Minimisation and nonlinear least squares.

use std::ops::ControlFlow;
use std::sync::Arc;

use krylith::minimize::{Objective, minimize_observed};
use krylith::nonlinear::{Residuals, least_squares_observed};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::bridge::Bridge;
use crate::matrix::entries;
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
    (options.lower, options.upper) = (settings.vector("lower")?, settings.vector("upper")?);
    (options.max_evaluations, options.memory) =
        (settings.take("maxfun")?, settings.take("maxcor")?);
    (options.max_iterations, options.time_limit, options.hardware) = settings.finish(bridge)?;
    Ok(options)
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
    let optional = |name| {
        PyResult::Ok(
            settings
                .take::<Py<PyAny>>(name)?
                .map(|function| bridge.callback(function)),
        )
    };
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
            objective = objective.with_callback(move |x, value| {
                let mut stops = [0.0];
                callback.call(&[x, &[value]], &mut stops)?;
                if stops == [0.0] {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            });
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
    Ok(dictionary!(shared,
        "x": PyArray1::from_vec(py, solution.x),
        "fun": found.objective,
        "jac": PyArray1::from_vec(py, solution.gradient),
        "nfev": found.evaluations,
    ))
}

/// `function` gives `count` residuals, and `jacobian` their derivatives, row after row.
#[pyfunction]
pub fn least_squares<'py>(
    py: Python<'py>,
    function: Py<PyAny>,
    count: usize,
    jacobian: Option<Py<PyAny>>,
    x0: Py<PyArray1<f64>>,
    settings: Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    let (bridge, settings, x0) = (Bridge::new(), Settings(settings), entries(py, &x0)?);
    let mut options = krylith::nonlinear::Options::default();
    settings.choose("method", &mut options.method)?;
    settings.choose("inner", &mut options.inner)?;
    settings.choose("differences", &mut options.differences)?;
    options.is_tolerance_named = settings.name_tolerance("ftol", &mut options.ftol)?
        | settings.name_tolerance("xtol", &mut options.xtol)?
        | settings.name_tolerance("gtol", &mut options.gtol)?;
    options.max_evaluations = settings.take("max_nfev")?;
    let products = settings.take::<(Py<PyAny>, Py<PyAny>)>("products")?;
    (options.max_iterations, options.time_limit, options.hardware) = settings.finish(&bridge)?;

    let function = bridge.callback(function);
    let mut residuals = Residuals::new(count, move |x, r| function.call(&[x], r));
    if let Some(jacobian) = jacobian.map(|function| bridge.callback(function)) {
        residuals = residuals.with_jacobian(move |x, entries| jacobian.call(&[x], entries));
    }
    if let Some((forward, backward)) = products {
        let [forward, backward] = [forward, backward].map(|function| bridge.callback(function));
        residuals = residuals.with_jacobian_products(
            move |x, v, y| forward.call(&[x, v], y),
            move |x, u, y| backward.call(&[x, u], y),
        );
    }
    let solution = bridge.run(py, || {
        least_squares_observed(residuals, x0, &options, |_| bridge.flow())
    })?;
    let found = &solution.report;
    let shared = report!(py, found);
    Ok(dictionary!(shared,
        "x": PyArray1::from_vec(py, solution.x),
        "fun": PyArray1::from_vec(py, solution.residuals),
        "cost": solution.cost,
        "jac": solution.jacobian.map(|entries| PyArray1::from_vec(py, entries)),
        "nfev": found.evaluations,
        "njev": found.jacobian_evaluations,
        "criterion": found.criterion.map(|criterion| criterion.name()),
    ))
}

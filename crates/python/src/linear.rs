//! Linear systems.

use std::mem::ManuallyDrop;
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

use krylith::{ApproximateInverse, Options, Report};
use numpy::PyArray1;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::bridge::Bridge;
use crate::error::exception;
use crate::matrix::{Operator, Rows, entries};
use crate::settings::{Settings, dictionary, report};
use crate::system::{AnyMatrix, System};

/// Something that borrows from an operator's arrays, with the operator that keeps them alive.
struct WithOperator<T> {
    held: ManuallyDrop<T>,
    operator: Box<Operator>,
    /// The process that made it.
    process: u32,
}

impl<T> WithOperator<T> {
    fn new(held: T, operator: Box<Operator>) -> Self {
        Self {
            held: ManuallyDrop::new(held),
            operator,
            process: std::process::id(),
        }
    }
}

impl<T> Drop for WithOperator<T> {
    fn drop(&mut self) {
        // A forked child leaks it: freeing a GPU's buffers would wait for the parent's driver threads.
        if self.process == std::process::id() {
            // SAFETY: it is not used again, and the operator that it borrows from is dropped after it.
            unsafe { ManuallyDrop::drop(&mut self.held) };
        }
    }
}

/// Calls `build` with an operator's matrix, and gives back the operator, which must outlive the result.
///
/// # Safety
/// Nothing that `build` hands the matrix to may outlive the operator that comes back.
unsafe fn hold<T: Send>(
    py: Python<'_>,
    bridge: &Arc<Bridge>,
    operator: Operator,
    build: impl FnOnce(AnyMatrix<'static>) -> Result<T, krylith::Error> + Send,
) -> (PyResult<T>, Box<Operator>) {
    let operator = Box::new(operator);
    // SAFETY: the matrix borrows only NumPy's data, which the caller keeps alive through `operator`.
    let lasting: &'static Operator = unsafe { &*std::ptr::from_ref(&*operator) };
    let make = lasting.maker(py, bridge);
    (
        make.and_then(|make| bridge.run(py, || build(make()?))),
        operator,
    )
}

/// Waiting for another thread here could hold the GIL that its callbacks need.
fn exclusive<T>(mutex: &Mutex<T>) -> PyResult<MutexGuard<'_, T>> {
    mutex.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => {
            PyRuntimeError::new_err("this object is in use by another call")
        }
        TryLockError::Poisoned(_) => {
            PyRuntimeError::new_err("an internal check failed earlier on this object")
        }
    })
}

fn options(settings: Settings<'_>, bridge: &Arc<Bridge>) -> PyResult<Options> {
    let mut options = Options::default();
    settings.choose("method", &mut options.method)?;
    settings.choose("precond", &mut options.preconditioner)?;
    options.is_tolerance_named = settings.name_tolerance("rtol", &mut options.rtol)?
        | settings.name_tolerance("atol", &mut options.atol)?;
    settings.set("coordinates", &mut options.coordinates)?;
    settings.set("near_null", &mut options.near_null)?;
    options.restart = settings.take("restart")?;
    options.block_size = settings.take("block_size")?;
    (options.max_iterations, options.time_limit, options.hardware) = settings.finish(bridge)?;
    Ok(options)
}

/// See `krylith.Solver`.
#[pyclass(frozen)]
pub struct Solver {
    bridge: Arc<Bridge>,
    /// `None` after an update that failed.
    state: Mutex<Option<WithOperator<System<'static>>>>,
}

fn update_failed() -> PyErr {
    PyRuntimeError::new_err("an update of this solver failed: make a new one")
}

/// Right-hand sides.
#[derive(FromPyObject)]
enum Columns {
    /// One after another.
    Dense(Py<PyArray1<f64>>),
    Sparse(Rows),
}

/// Solutions, one after another, and a report on each.
type Solutions<'py> = (Bound<'py, PyArray1<f64>>, Vec<Bound<'py, PyDict>>);

fn describe<'py>(py: Python<'py>, found: &Report) -> PyResult<Bound<'py, PyDict>> {
    let shared = report!(py, found);
    Ok(dictionary!(shared,
        "preconditioner": found.preconditioner.name(),
        "residual": found.residual,
        "backward_error": found.backward_error,
        "error_estimate": found.error_estimate,
        "factor_entries": found.factor_entries,
        "inertia": found.inertia.map(<(usize, usize, usize)>::from),
        "log_determinant": found.log_determinant,
    ))
}

#[pymethods]
impl Solver {
    #[new]
    fn new(
        py: Python<'_>,
        operator: Operator,
        is_complex: bool,
        settings: Bound<'_, PyDict>,
    ) -> PyResult<Self> {
        let bridge = Bridge::new();
        let options = options(Settings(settings), &bridge)?;
        // SAFETY: the solver and the operator go into one `WithOperator`.
        let (solver, operator) = unsafe {
            hold(py, &bridge, operator, |a| {
                System::new(a, is_complex, &options)
            })
        };
        Ok(Self {
            bridge,
            state: Some(WithOperator::new(solver?, operator)).into(),
        })
    }

    /// `callback` takes the iterate and the relative residual.
    fn solve<'py>(
        &self,
        py: Python<'py>,
        b: Py<PyArray1<f64>>,
        x0: Option<Py<PyArray1<f64>>>,
        callback: Option<Py<PyAny>>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (mut state, bridge, b) = (exclusive(&self.state)?, &self.bridge, entries(py, &b)?);
        let solver = &mut state.as_mut().ok_or_else(update_failed)?.held;
        let x0 = x0.as_ref().map(|x0| entries(py, x0)).transpose()?;
        let callback = callback.map(|function| bridge.callback(function));
        let (x, found) = bridge.run(py, || {
            let mut x = x0.map_or_else(|| vec![0.0; b.len()], <[f64]>::to_vec);
            let report = solver.solve(b, &mut x, bridge, callback)?;
            Ok((x, report))
        })?;
        Ok(dictionary!(describe(py, &found)?, "x": PyArray1::from_vec(py, x)))
    }

    fn solve_many<'py>(
        &self,
        py: Python<'py>,
        b: Columns,
        x0: Option<Py<PyArray1<f64>>>,
    ) -> PyResult<Solutions<'py>> {
        let (mut state, bridge) = (exclusive(&self.state)?, &self.bridge);
        let System::Real(solver) = &mut *state.as_mut().ok_or_else(update_failed)?.held else {
            return Err(PyRuntimeError::new_err("only a real system takes a block"));
        };
        let mut x = match &x0 {
            Some(x0) => entries(py, x0)?.to_vec(),
            None => Vec::new(),
        };
        let observer = |_, _| bridge.flow();
        let reports = match &b {
            Columns::Dense(b) => {
                let b = entries(py, b)?;
                if x0.is_none() {
                    x = vec![0.0; b.len()];
                }
                bridge.run(py, || solver.solve_many_observed(b, &mut x, observer))?
            }
            Columns::Sparse(b) => {
                let b = b.slices(py)?;
                bridge.run(py, || solver.solve_sparse(b.matrix()?, &mut x, observer))?
            }
        };
        let reports = reports.iter().map(|report| describe(py, report));
        Ok((PyArray1::from_vec(py, x), reports.collect::<PyResult<_>>()?))
    }

    fn update(&self, py: Python<'_>, operator: Operator) -> PyResult<()> {
        let mut state = exclusive(&self.state)?;
        let borrower = state.as_mut().ok_or_else(update_failed)?;
        let mut refusal = None;
        let update = |a| {
            // Bad input is refused before the solver lets go of its old matrix.
            match borrower.held.update(a) {
                Err(error) if error.kind() == krylith::ErrorKind::Input => refusal = Some(error),
                outcome => outcome?,
            }
            Ok(())
        };
        // SAFETY: the solver either gets the new operator beside it, has refused it, or is dropped first.
        let (outcome, operator) = unsafe { hold(py, &self.bridge, operator, update) };
        match (outcome, refusal) {
            (outcome, Some(refusal)) => outcome.and(Err(exception(refusal))),
            (Ok(()), None) => {
                borrower.operator = operator;
                Ok(())
            }
            (Err(error), None) => {
                *state = None;
                Err(error)
            }
        }
    }
}

/// See `krylith.preconditioner`.
#[pyclass(frozen)]
pub struct Inverse {
    bridge: Arc<Bridge>,
    state: Mutex<WithOperator<ApproximateInverse<'static>>>,
}

#[pymethods]
impl Inverse {
    #[new]
    fn new(py: Python<'_>, operator: Operator, settings: Bound<'_, PyDict>) -> PyResult<Self> {
        let bridge = Bridge::new();
        let options = options(Settings(settings), &bridge)?;
        // SAFETY: the inverse and the operator go into one `WithOperator`.
        let (inverse, operator) = unsafe {
            hold(py, &bridge, operator, |a| {
                ApproximateInverse::new(a.real()?, &options)
            })
        };
        Ok(Self {
            bridge,
            state: WithOperator::new(inverse?, operator).into(),
        })
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        r: Py<PyArray1<f64>>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (inverse, r) = (&mut exclusive(&self.state)?.held, entries(py, &r)?);
        Ok(PyArray1::from_vec(
            py,
            self.bridge.run(py, || inverse.apply(r))?,
        ))
    }
}

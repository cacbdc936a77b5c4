//! Runs work on a thread pool without the GIL, while the caller's thread runs its callbacks.
//!
//! Python functions thus run on the thread that passed them, with its context, and that thread is
//! free to notice Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use krylith::Monitor;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::exception;

const SIGNAL_CHECK: Duration = Duration::from_millis(50);
/// The least time between two reports on one stage, as each takes the GIL.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// Pools that no call is using, each with the process that started it. It is locked only under the GIL.
///
/// A call has a pool to itself, so a callback may call Krylith again. Threads do not survive a fork.
static IDLE: Mutex<Vec<(u32, ThreadPool)>> = Mutex::new(Vec::new());

enum Request {
    /// A function, its arguments, the length of its result, and where to send that.
    Call(Arc<Py<PyAny>>, Arguments, usize, Sender<Vec<f64>>),
    Finished,
}

enum Arguments {
    Vectors(Vec<Vec<f64>>),
    /// A stage of set-up, and the fraction of it that is done.
    Progress(String, f64),
}

pub struct Bridge {
    sender: Sender<Request>,
    receiver: Mutex<Receiver<Request>>,
    /// Set once Python has raised, from a callback or for a signal.
    pub is_stopped: AtomicBool,
}

/// A Python function from vectors to one vector.
pub struct Callback(Arc<Bridge>, Arc<Py<PyAny>>);

impl Callback {
    /// Overwrites `result`: with NaN, which ends any method, once the bridge is stopped.
    pub fn fill(&self, arguments: &[&[f64]], result: &mut [f64]) {
        let copies = arguments.iter().map(|argument| argument.to_vec()).collect();
        self.request(Arguments::Vectors(copies), result);
    }

    fn request(&self, arguments: Arguments, result: &mut [f64]) {
        let (Self(bridge, function), (reply, answer)) = (self, channel());
        let sent = bridge.sender.send(Request::Call(
            function.clone(),
            arguments,
            result.len(),
            reply,
        ));
        match sent.ok().and_then(|()| answer.recv().ok()) {
            Some(values) => result.copy_from_slice(&values),
            None => result.fill(f64::NAN),
        }
    }

    /// As [`fill`](Self::fill), and breaks once the bridge is stopped.
    pub fn call(&self, arguments: &[&[f64]], result: &mut [f64]) -> ControlFlow<()> {
        self.fill(arguments, result);
        self.0.flow()
    }
}

impl Bridge {
    pub fn new() -> Arc<Self> {
        let (sender, receiver) = channel();
        Arc::new(Self {
            sender,
            receiver: receiver.into(),
            is_stopped: false.into(),
        })
    }

    pub fn callback(self: &Arc<Self>, function: Py<PyAny>) -> Callback {
        Callback(self.clone(), function.into())
    }

    /// Ends a set-up once Python has raised, and passes its progress to a function if there is one.
    pub fn monitor(self: &Arc<Self>, progress: Option<Py<PyAny>>) -> Monitor {
        let (bridge, progress) = (
            self.clone(),
            progress.map(|function| self.callback(function)),
        );
        let last = Mutex::new((String::new(), Instant::now()));
        Monitor::new(move |stage, fraction| {
            if let Some(progress) = &progress
                && let Ok(mut last) = last.try_lock()
                && (last.0 != stage || last.1.elapsed() >= PROGRESS_INTERVAL)
            {
                progress.request(Arguments::Progress(stage.to_owned(), fraction), &mut []);
                *last = (stage.to_owned(), Instant::now());
            }
            bridge.flow()
        })
    }

    pub fn flow(&self) -> ControlFlow<()> {
        if self.is_stopped.load(SeqCst) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// Runs `work` to its end. An exception that Python raised meanwhile replaces its result.
    pub fn run<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> Result<R, krylith::Error> + Send,
    ) -> PyResult<R> {
        /// Wakes the caller's thread at the end, even if the work panics.
        struct Finish<'a>(&'a Sender<Request>);
        impl Drop for Finish<'_> {
            fn drop(&mut self) {
                let _ = self.0.send(Request::Finished);
            }
        }

        self.is_stopped.store(false, SeqCst);
        let (pool, mut result) = (take_pool()?, None);
        let raised = py.detach(|| {
            pool.in_place_scope(|scope| {
                scope.spawn(|_| {
                    let _finish = Finish(&self.sender);
                    result = Some(work());
                });
                self.serve()
            })
        });
        lock(&IDLE).push((std::process::id(), pool));
        raised.map_or_else(|| result.expect("the work has run").map_err(exception), Err)
    }

    fn serve(&self) -> Option<PyErr> {
        let (receiver, mut raised) = (lock(&self.receiver), None);
        loop {
            // A reply that is dropped unsent tells the work that the call failed.
            let (outcome, _reply) = match receiver.recv_timeout(SIGNAL_CHECK) {
                Ok(Request::Finished) => return raised,
                _ if raised.is_some() => continue,
                Ok(Request::Call(function, arguments, len, reply)) => {
                    let values = Python::attach(|py| call(function.bind(py), arguments, len));
                    (values.map(|values| drop(reply.send(values))), Some(reply))
                }
                Err(_) => (Python::attach(|py| py.check_signals()), None),
            };
            raised = outcome.err();
            self.is_stopped.store(raised.is_some(), SeqCst);
        }
    }
}

fn call(function: &Bound<'_, PyAny>, arguments: Arguments, len: usize) -> PyResult<Vec<f64>> {
    let py = function.py();
    let result = match arguments {
        Arguments::Vectors(vectors) => {
            let arrays = vectors
                .into_iter()
                .map(|vector| PyArray1::from_vec(py, vector));
            function.call1(PyTuple::new(py, arrays)?)?
        }
        Arguments::Progress(stage, fraction) => function.call1((stage, fraction))?,
    };
    if len == 0 {
        return Ok(Vec::new());
    }
    let values = result
        .extract::<PyReadonlyArray1<'_, f64>>()?
        .as_slice()?
        .to_vec();
    match values.len() {
        found if found == len => Ok(values),
        found => Err(PyValueError::new_err(format!(
            "a function returned {found} numbers, where {len} are needed"
        ))),
    }
}

fn take_pool() -> PyResult<ThreadPool> {
    let mut idle = lock(&IDLE);
    while let Some((process, pool)) = idle.pop() {
        if process == std::process::id() {
            return Ok(pool);
        }
        // Dropping a parent's pool would wait on locks that its threads may have held.
        std::mem::forget(pool);
    }
    ThreadPoolBuilder::new()
        .build()
        .map_err(|error| PyRuntimeError::new_err(format!("cannot start threads: {error}")))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

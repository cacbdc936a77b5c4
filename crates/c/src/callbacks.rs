//! Runs the caller's callbacks on the caller's own thread, while the solver works on others.
//!
//! A callback may use MPI, OpenMP, thread-local data, an interpreter's lock or a large stack, and none
//! of those is safe on a thread of the library's.

use std::ffi::{c_int, c_void};
use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, OnceLock};

use krylith::{Error, Progress};

use crate::arguments::Foreign;
use crate::floating_point;

pub type Apply = unsafe extern "C" fn(*mut c_void, i64, *const f64, *mut f64) -> c_int;
pub type Monitor = unsafe extern "C" fn(*mut c_void, i64, f64) -> c_int;

#[derive(Clone, Copy)]
pub struct Callback<F> {
    function: F,
    context: Foreign<c_void>,
}

impl<F> Callback<F> {
    pub fn new(function: F, context: *mut c_void) -> Self {
        let context = Foreign(context);
        Self { function, context }
    }
}

enum Request {
    Apply(Callback<Apply>, usize, Foreign<f64>, Foreign<f64>),
    Monitor(Callback<Monitor>, Progress),
    /// The work has ended.
    Finish,
}

/// Carries requests from a solver to the caller's thread, one at a time.
pub struct Relay {
    requests: (SyncSender<Request>, Mutex<Receiver<Request>>),
    replies: (SyncSender<c_int>, Mutex<Receiver<c_int>>),
    /// What a failed product returned. No callback runs after that.
    failure: OnceLock<c_int>,
}

const CONNECTED: &str = "the relay holds both ends, and nothing panics while it uses one";

fn channel<T>() -> (SyncSender<T>, Mutex<Receiver<T>>) {
    let (sender, receiver) = sync_channel(1);
    (sender, receiver.into())
}

/// Ends the caller's wait, even if the work panics.
struct FinishOnDrop<'a>(&'a SyncSender<Request>);

impl Drop for FinishOnDrop<'_> {
    fn drop(&mut self) {
        self.0.send(Request::Finish).expect(CONNECTED);
    }
}

impl Relay {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            requests: channel(),
            replies: channel(),
            failure: OnceLock::new(),
        })
    }

    /// Runs `work` on other threads, and its callbacks on this one. `threads` is as in `Hardware`.
    pub fn serve<R: Send>(
        &self,
        threads: Option<usize>,
        work: impl FnOnce() -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        // A callback that calls the library needs the global pool, so no thread of that may wait for it.
        // A solver with a thread count brings its own pool.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, |_| 1));
        let pool = (pool.build())
            .map_err(|error| Error::system(format!("cannot start threads: {error}")))?;
        let mut outcome = None;
        pool.in_place_scope(|scope| {
            scope.spawn(|_| {
                let _finish = FinishOnDrop(&self.requests.0);
                outcome = Some(work());
            });
            floating_point::with_callers(|| self.answer_requests());
        });
        match self.failure.get() {
            Some(code) => Err(Error::system(format!("a callback returned {code}"))),
            None => outcome.expect("the scope has waited for the work"),
        }
    }

    fn answer_requests(&self) {
        for request in self.requests.1.lock().expect(CONNECTED).iter() {
            // SAFETY: the header gives the callbacks' types, and the vectors' owner waits for the reply.
            let reply = unsafe {
                match request {
                    Request::Apply(Callback { function, context }, len, x, y) => {
                        function(context.0.cast_mut(), len as i64, x.0, y.0.cast_mut())
                    }
                    Request::Monitor(Callback { function, context }, progress) => function(
                        context.0.cast_mut(),
                        progress.iteration as i64,
                        progress.residual,
                    ),
                    Request::Finish => return,
                }
            };
            self.replies.0.send(reply).expect(CONNECTED);
        }
    }

    fn ask(&self, request: Request) -> c_int {
        let replies = self.replies.1.lock().expect(CONNECTED);
        self.failure.get().copied().unwrap_or_else(|| {
            self.requests.0.send(request).expect(CONNECTED);
            replies.recv().expect(CONNECTED)
        })
    }

    /// The callback as a closure for the work of [`serve`](Self::serve). A failure gives NaNs, which end a solve.
    pub fn closure(
        self: &Arc<Self>,
        callback: Callback<Apply>,
    ) -> impl Fn(&[f64], &mut [f64]) + Send + Sync + use<> {
        let relay = self.clone();
        move |x, y| {
            let (from, to) = (Foreign(x.as_ptr()), Foreign(y.as_mut_ptr()));
            let code = relay.ask(Request::Apply(callback, x.len(), from, to));
            if code != 0 {
                relay.failure.get_or_init(|| code);
                y.fill(f64::NAN);
            }
        }
    }

    /// Tells the monitor, if there is one. Breaks if it asks to, or if a product has failed.
    pub fn observe(
        &self,
        monitor: Option<Callback<Monitor>>,
        progress: Progress,
    ) -> ControlFlow<()> {
        let reply = monitor.map_or(0, |monitor| self.ask(Request::Monitor(monitor, progress)));
        match reply == 0 && self.failure.get().is_none() {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        }
    }
}

//! `krylith_solver`, and the one-shot call on top of it.

use std::borrow::Cow;
use std::ffi::{c_char, c_int, c_void};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use krylith::Error;
use krylith_cli::embedded::{Ending, Input, SolveFlags};

use crate::arguments::{
    FROM_GUESS, Foreign, array, check_flags, dimension, output, required, text,
};
use crate::boundary::{self, Out, lock};
use crate::callbacks::{Callback, Monitor, Relay};
use crate::compressed::Pattern;
use crate::matrix::Matrix;

/// A matrix that is set up for solves.
pub struct Solver {
    matrix: Matrix,
    flags: SolveFlags,
    monitor: Option<Callback<Monitor>>,
    /// A failed update or callback drops it, as it may rest on stale values. The next use makes another.
    setup: Option<Setup>,
    /// For the next report.
    input: Input,
}

struct Setup {
    solver: krylith::Solver<'static>,
    relay: Arc<Relay>,
}

impl Solver {
    fn new(mut matrix: Matrix, options: &str) -> Result<Self, Error> {
        let mut flags = SolveFlags::parse(options)?;
        matrix.move_hints_to(&mut flags.options);
        let input = Input {
            shape: matrix.shape,
            nonzeros: 0,
            read_time: Duration::ZERO,
        };
        let mut solver = Self {
            matrix,
            flags,
            monitor: None,
            setup: None,
            input,
        };
        solver.setup = Some(solver.set_up()?);
        Ok(solver)
    }

    fn run<R: Send>(
        &self,
        relay: &Relay,
        work: impl FnOnce() -> Result<R, Error> + Send,
    ) -> Result<R, Error> {
        match self.matrix.is_operator() || self.monitor.is_some() {
            true => relay.serve(self.flags.options.hardware.threads, work),
            false => work(),
        }
    }

    /// Reads the matrix, and updates the last set-up or makes the first.
    fn set_up(&mut self) -> Result<Setup, Error> {
        let (old, relay) = match self.setup.take() {
            Some(Setup { solver, relay }) => (Some(solver), relay),
            None => (None, Relay::new()),
        };
        let (start, options) = (Instant::now(), &self.flags.options);
        let (a, nonzeros) = self.matrix.system(&options.hardware, &relay)?;
        self.input.nonzeros = nonzeros;
        self.input.read_time += start.elapsed();
        let solver = self.run(&relay, || match old {
            // Of the old matrix this reads only the pattern, so its values may be gone.
            Some(mut solver) => solver.update(a).map(|()| solver),
            None => krylith::Solver::new(a, options),
        })?;
        Ok(Setup { solver, relay })
    }

    /// # Safety
    /// `b` and `x` are null, or hold `count` vectors each.
    unsafe fn solve(
        &mut self,
        count: usize,
        b: *const f64,
        x: *mut f64,
        has_guess: bool,
    ) -> Result<Ending, Error> {
        let len = count.saturating_mul(self.matrix.shape.0);
        // SAFETY: the caller's promise.
        let mut given = Cow::from(unsafe { array("b", b, len) }?);
        if b.addr().abs_diff(x.addr()) < size_of_val(&*given) {
            given.to_mut();
        }
        // SAFETY: the caller's promise. If b shared any of this memory, it has been copied.
        let x = unsafe { output("x", x, len, has_guess) }?;

        let mut setup = self.setup.take().map_or_else(|| self.set_up(), Ok)?;
        let Setup { solver, relay } = &mut setup;
        let observer = |_, progress| relay.observe(self.monitor, progress);
        // Bad input leaves the set-up usable, so that error waits until the set-up is put back.
        let reports = self.run(
            relay,
            || Ok(solver.solve_many_observed(&given, x, observer)),
        )?;
        self.setup = Some(setup);
        let ending = self.flags.ending(reports?, self.input);
        self.input.read_time = Duration::ZERO;
        Ok(ending)
    }
}

/// Solves one system.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_solve_csr(
    size: i32,
    offsets: *const i32,
    columns: *const i32,
    values: *const f64,
    b: *const f64,
    x: *mut f64,
    options: *const c_char,
) -> c_int {
    let pattern = Pattern::Narrow(Foreign(offsets), Foreign(columns));
    // SAFETY: the header gives the arrays' lengths, and nothing made from them outlives this call.
    boundary::run(|| unsafe {
        let matrix = Matrix::sparse((size.into(), size.into()), pattern, values, 0)?;
        Solver::new(matrix, &text(options))?.solve(1, b, x, false)
    })
}

/// Sets a solver up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_solver_create(
    matrix: Option<&Matrix>,
    options: *const c_char,
    solver: Out<'_, *mut Mutex<Solver>>,
) -> c_int {
    boundary::create(solver, || {
        // SAFETY: by the header, it is null or a string.
        let options = unsafe { text(options) };
        Solver::new(required("matrix", matrix)?.clone(), &options).map(Mutex::new)
    })
}

/// Solves for some right-hand sides.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_solver_solve(
    solver: Option<&Mutex<Solver>>,
    count: i64,
    b: *const f64,
    x: *mut f64,
    flags: c_int,
) -> c_int {
    boundary::run(|| {
        check_flags(flags, FROM_GUESS)?;
        let (mut solver, count) = (lock("solver", solver)?, dimension("count", count)?);
        // SAFETY: the header gives the same lengths.
        unsafe { solver.solve(count, b, x, flags == FROM_GUESS) }
    })
}

/// Takes new values on the same pattern.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_solver_update(
    solver: Option<&Mutex<Solver>>,
    values: *const f64,
) -> c_int {
    boundary::call(|| {
        let mut solver = lock("solver", solver)?;
        // SAFETY: the header asks for the same promise.
        unsafe { solver.matrix.set_values(values) }?;
        solver.setup = Some(solver.set_up()?);
        Ok(())
    })
}

/// Sets or removes the function that is told of each iteration.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_solver_set_monitor(
    solver: Option<&Mutex<Solver>>,
    monitor: Option<Monitor>,
    context: *mut c_void,
) -> c_int {
    boundary::call(|| {
        lock("solver", solver)?.monitor = monitor.map(|monitor| Callback::new(monitor, context));
        Ok(())
    })
}

/// Frees a solver.
#[unsafe(no_mangle)]
pub extern "C" fn krylith_solver_free(solver: Option<Box<Mutex<Solver>>>) {
    boundary::free(solver);
}

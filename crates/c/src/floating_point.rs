//! Keeps the caller's floating-point environment and the library's apart.
//!
//! Simulation codes often trap on NaN and on division by zero, or flush subnormal numbers. The solvers
//! rely on IEEE's defaults, and the threads that they start inherit whatever is set at the time.

use std::cell::Cell;
use std::ffi::c_int;

/// Room for the `fenv_t` of any platform. The largest, on x86-64 Linux, has 32 bytes.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
struct Environment([u8; 64]);

unsafe extern "C" {
    fn feholdexcept(saved: *mut Environment) -> c_int;
    fn fesetenv(saved: *const Environment) -> c_int;
}

thread_local! {
    /// What the innermost call on this thread found, and will restore.
    static CALLERS: Cell<Environment> = const { Cell::new(Environment([0; 64])) };
}

/// Turns the traps off and, on Linux, resets the modes too. Gives the environment as it was.
fn reset() -> Environment {
    let mut saved = Environment([0; 64]);
    // SAFETY: there is room for an `fenv_t`, and −1 is `FE_DFL_ENV` in glibc and musl.
    unsafe {
        feholdexcept(&mut saved);
        if cfg!(target_os = "linux") {
            fesetenv(std::ptr::without_provenance(usize::MAX));
        }
    }
    saved
}

fn restore(saved: Environment) {
    // SAFETY: `reset` filled it in.
    unsafe { fesetenv(&saved) };
}

/// Runs the library's work, which must not panic.
pub fn with_default<R>(work: impl FnOnce() -> R) -> R {
    let outer = CALLERS.replace(reset());
    let result = work();
    restore(CALLERS.replace(outer));
    result
}

/// Runs the caller's callback, from within [`with_default`].
pub fn with_callers<R>(callback: impl FnOnce() -> R) -> R {
    restore(CALLERS.get());
    let result = callback();
    CALLERS.set(reset());
    result
}

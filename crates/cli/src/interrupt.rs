//! Ctrl-C and SIGTERM. Once there is an iterate to save, they ask the solve to stop. Before that, or
//! at a second Ctrl-C, the process exits at once.

use std::io::Write;
use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use crate::outcome::INTERRUPTED;

static HAS_WORK_TO_SAVE: AtomicBool = AtomicBool::new(false);
static IS_REQUESTED: AtomicBool = AtomicBool::new(false);
static PRINTS_JSON: AtomicBool = AtomicBool::new(false);

pub fn install() {
    let installed = ctrlc::set_handler(|| {
        if IS_REQUESTED.swap(true, SeqCst) || !HAS_WORK_TO_SAVE.load(SeqCst) {
            if PRINTS_JSON.load(SeqCst) {
                let _ = writeln!(std::io::stdout(), r#"{{"status":"interrupted"}}"#);
            }
            std::process::exit(INTERRUPTED.into());
        }
    });
    // Without a handler, either signal still ends the process.
    if installed.is_ok() {
        treat_sigterm_as_ctrl_c();
    }
}

/// The `termination` feature of ctrlc would catch SIGHUP too, and so defeat `nohup`.
fn treat_sigterm_as_ctrl_c() {
    #[cfg(unix)]
    {
        extern "C" fn forward(_: libc::c_int) {
            // A scheduler and `mpirun` may each send SIGTERM, and a repeat must not lose the iterate.
            static WAS_FORWARDED: AtomicBool = AtomicBool::new(false);
            if !WAS_FORWARDED.swap(true, SeqCst) && !IS_REQUESTED.load(SeqCst) {
                // SAFETY: `raise` may be called from a signal handler.
                unsafe { libc::raise(libc::SIGINT) };
            }
        }
        // SAFETY: the handler uses only atomics and `raise`.
        unsafe { libc::signal(libc::SIGTERM, forward as *const () as libc::sighandler_t) };
    }
}

/// Sets whether an immediate exit prints its status. Standard output must hold one object at most.
pub fn print_json_on_exit(prints: bool) {
    PRINTS_JSON.store(prints, SeqCst);
}

/// From now on there is an iterate to save, so the first signal does not end the process.
pub fn defer() {
    HAS_WORK_TO_SAVE.store(true, SeqCst);
}

/// Breaks once a signal has asked the solve to stop.
pub fn flow() -> ControlFlow<()> {
    match IS_REQUESTED.load(SeqCst) {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    }
}

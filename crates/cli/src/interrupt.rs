//! Ctrl-C. Once there is an iterate to save it asks the solve to stop; before, or twice, it exits.

use std::io::Write;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use crate::outcome::INTERRUPTED;

static HAS_WORK_TO_SAVE: AtomicBool = AtomicBool::new(false);
static IS_ASKED: AtomicBool = AtomicBool::new(false);

pub fn install(as_json: bool) {
    // Without a handler, Ctrl-C still ends the process.
    let _ = ctrlc::set_handler(move || {
        if IS_ASKED.swap(true, SeqCst) || !HAS_WORK_TO_SAVE.load(SeqCst) {
            if as_json {
                let _ = writeln!(std::io::stdout(), r#"{{"status":"interrupted"}}"#);
            }
            std::process::exit(INTERRUPTED.into());
        }
    });
}

pub fn defer() {
    HAS_WORK_TO_SAVE.store(true, SeqCst);
}

pub fn is_asked() -> bool {
    IS_ASKED.load(SeqCst)
}

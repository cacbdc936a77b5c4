//! Each thread's last error and last report.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::{CString, c_char, c_int};

use krylith::Error;
use krylith_cli::embedded::{Ending, exit_code};
use serde_json::{Value, json};

use crate::arguments::text;

#[derive(Default)]
struct Last {
    error: CString,
    json: Value,
    report: CString,
    summary: CString,
    /// The strings of the report that C has been given pointers to.
    texts: HashMap<String, CString>,
}

thread_local! {
    static LAST: RefCell<Last> = RefCell::default();
}

/// `None` while the thread is ending, as in a handler that `atexit` calls.
fn with_last<R>(work: impl FnOnce(&mut Last) -> Option<R>) -> Option<R> {
    LAST.try_with(|last| work(&mut last.borrow_mut())).ok()?
}

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Keeps how a call ended, and gives its code. A success with no report leaves the last one.
pub(crate) fn record(outcome: Result<Option<Ending>, Error>) -> c_int {
    let (error, ending) = match outcome {
        Ok(Some(ending)) if ending.code != 0 => (shortfall(&ending), Some(ending)),
        Ok(ending) => (String::new(), ending),
        Err(error) => {
            let ending = Ending {
                json: json!({"status": "error", "error": error.to_string()}),
                summary: format!("error: {error}\n"),
                code: exit_code(&error),
            };
            (error.to_string(), Some(ending))
        }
    };
    let code = ending.as_ref().map_or(0, |ending| ending.code);
    with_last(|last| {
        last.error = c_string(&error);
        let Ending { json, summary, .. } = ending?;
        (last.report, last.summary) = (c_string(&json.to_string()), c_string(&summary));
        (last.json, last.texts) = (json, HashMap::new());
        Some(())
    });
    code.into()
}

/// The summary's first line, and what to try.
fn shortfall(ending: &Ending) -> String {
    let headline = ending.summary.lines().next();
    let parts: Vec<_> = headline
        .into_iter()
        .chain(ending.json["advice"].as_str())
        .collect();
    parts.join("; ")
}

fn string(of: fn(&Last) -> &CString) -> *const c_char {
    with_last(|last| Some(of(last).as_ptr())).unwrap_or(c"".as_ptr())
}

/// From `seconds.setup` to the JSON pointer `/seconds/setup`.
fn pointer(field: &str) -> String {
    format!("/{}", field.replace('.', "/"))
}

/// Why the last call did not return 0.
#[unsafe(no_mangle)]
pub extern "C" fn krylith_last_error() -> *const c_char {
    string(|last| &last.error)
}

/// The last report, as JSON.
#[unsafe(no_mangle)]
pub extern "C" fn krylith_last_report() -> *const c_char {
    string(|last| &last.report)
}

/// The last report, as the command's summary.
#[unsafe(no_mangle)]
pub extern "C" fn krylith_last_summary() -> *const c_char {
    string(|last| &last.summary)
}

/// A number of the last report, or NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_last_number(field: *const c_char) -> f64 {
    // SAFETY: by the header, it is null or a string.
    let path = pointer(&unsafe { text(field) });
    with_last(|last| last.json.pointer(&path)?.as_f64()).unwrap_or(f64::NAN)
}

/// A string of the last report, or null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_last_text(field: *const c_char) -> *const c_char {
    // SAFETY: by the header, it is null or a string.
    let path = pointer(&unsafe { text(field) });
    let found = with_last(|last| {
        let value = last.json.pointer(&path)?.as_str()?;
        Some(
            last.texts
                .entry(path)
                .or_insert_with(|| c_string(value))
                .as_ptr(),
        )
    });
    found.unwrap_or(std::ptr::null())
}

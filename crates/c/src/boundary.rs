//! What every call from C passes through: no panic gets out, and each failure leaves a message.

use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, TryLockError};

use krylith::Error;
use krylith_cli::embedded::Ending;

use crate::arguments::required;
use crate::{floating_point, report};

/// Where C wants a value stored, or null.
pub type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;

fn guarded<R>(work: impl FnOnce() -> Result<R, Error>) -> Result<R, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let cause = formatted.or(panic.downcast_ref::<&str>().copied());
        Err(Error::system(format!(
            "an internal check failed, which is a bug in Krylith: {}",
            cause.unwrap_or("no message")
        )))
    })
}

/// For a call that ends with a report.
pub fn run(work: impl FnOnce() -> Result<Ending, Error>) -> c_int {
    floating_point::with_default(|| report::record(guarded(work).map(Some)))
}

/// For any other call that returns a code.
pub fn call(work: impl FnOnce() -> Result<(), Error>) -> c_int {
    floating_point::with_default(|| report::record(guarded(work).map(|()| None)))
}

/// Hands a new object to C, or null if it cannot be made.
pub fn create<T>(out: Out<'_, *mut T>, make: impl FnOnce() -> Result<T, Error>) -> c_int {
    call(|| {
        let out = required("the place for the result", out)?.write(std::ptr::null_mut());
        *out = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

/// Leaves the last error as it is, so that C can clean up before it prints that.
pub fn free<T>(object: Option<Box<T>>) {
    // A destructor has no way to report a failure.
    let _ = floating_point::with_default(|| catch_unwind(AssertUnwindSafe(|| drop(object))));
}

/// Sole use of an object. It does not wait, as the other user may be this thread, further up its stack.
pub fn lock<'a, T>(name: &str, object: Option<&'a Mutex<T>>) -> Result<MutexGuard<'a, T>, Error> {
    required(name, object)?
        .try_lock()
        .map_err(|error| match error {
            TryLockError::WouldBlock => Error::input(format!("{name} is in use by another call")),
            TryLockError::Poisoned(_) => Error::system(format!(
                "{name} failed an internal check, and can only be freed"
            )),
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_and_retires_its_object() {
        let object = Mutex::new(());
        let code = call(|| {
            let _held = lock("solver", Some(&object))?;
            panic!("level {} is empty", 3)
        });
        // SAFETY: the library gives a string that lasts until its next call.
        let message = unsafe { crate::arguments::text(report::krylith_last_error()) };
        assert_eq!(code, 3);
        assert!(message.ends_with("a bug in Krylith: level 3 is empty"));
        assert_eq!(call(|| lock("solver", Some(&object)).map(drop)), 3);
    }
}

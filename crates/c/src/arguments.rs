//! Checks on the pointers, sizes and flags that come from C.

use std::ffi::{CStr, c_char, c_int};

use krylith::Error;

pub const ONE_BASED: c_int = 1;
pub const BY_COLUMNS: c_int = 2;
pub const ONE_TRIANGLE: c_int = 4;
pub const FROM_GUESS: c_int = 8;

/// Refusing the others leaves them free for later versions.
pub fn check_flags(flags: c_int, known: c_int) -> Result<(), Error> {
    match flags & !known {
        0 => Ok(()),
        unknown => Err(Error::input(format!(
            "flags holds {unknown}, which this function does not take"
        ))),
    }
}

/// A number of rows, columns or vectors.
pub fn dimension(name: &str, value: i64) -> Result<usize, Error> {
    match (1..=i32::MAX.into()).contains(&value) {
        true => Ok(value as usize),
        false => Err(Error::input(format!(
            "{name} is {value}, but must be from 1 to {}",
            i32::MAX
        ))),
    }
}

pub fn required<T>(name: &str, pointer: Option<T>) -> Result<T, Error> {
    pointer.ok_or_else(|| Error::input(format!("{name} is a null pointer")))
}

/// A string, where null is the empty one.
///
/// # Safety
/// `pointer` is null or a C string.
pub unsafe fn text(pointer: *const c_char) -> String {
    match pointer.is_null() {
        true => String::new(),
        // SAFETY: the caller's promise.
        false => unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into(),
    }
}

/// A pointer into the caller's memory, which is only followed during one of the caller's calls.
pub struct Foreign<T>(pub *const T);

// SAFETY: the caller waits while other threads use the pointer, and following it is unsafe in itself.
unsafe impl<T> Send for Foreign<T> {}
// SAFETY: as above.
unsafe impl<T> Sync for Foreign<T> {}

impl<T> Clone for Foreign<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Foreign<T> {}

fn check_array<T>(name: &str, pointer: *const T, len: usize) -> Result<(), Error> {
    let fault = if pointer.is_null() {
        "is a null pointer"
    } else if !pointer.is_aligned() {
        "is not aligned for its type"
    } else if len > isize::MAX as usize / size_of::<T>() {
        "would be longer than any array can be"
    } else {
        return Ok(());
    };
    Err(Error::input(format!("{name} {fault}")))
}

/// An array to read. An empty one may be null.
///
/// # Safety
/// `pointer` is null, or points to `len` items that nothing changes while the slice is in use.
pub unsafe fn array<'a, T>(name: &str, pointer: *const T, len: usize) -> Result<&'a [T], Error> {
    if len == 0 {
        return Ok(&[]);
    }
    check_array(name, pointer, len)?;
    // SAFETY: the caller's promise, and the checks above.
    Ok(unsafe { std::slice::from_raw_parts(pointer, len) })
}

/// An array to write, which is first set to zero unless it `is_initialised`.
///
/// # Safety
/// `pointer` is null, or points to `len` numbers that nothing else uses while the slice is in use.
pub unsafe fn output<'a>(
    name: &str,
    pointer: *mut f64,
    len: usize,
    is_initialised: bool,
) -> Result<&'a mut [f64], Error> {
    check_array(name, pointer, len)?;
    // SAFETY: the caller's promise, and the checks above.
    unsafe {
        if !is_initialised {
            pointer.write_bytes(0, len);
        }
        Ok(std::slice::from_raw_parts_mut(pointer, len))
    }
}

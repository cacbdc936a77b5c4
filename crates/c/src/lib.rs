//! The C library of Krylith. It holds no numerics.
//!
//! `include/krylith.h` describes each function, and what its pointers must point to.

#![expect(clippy::missing_safety_doc, reason = "the header is the contract")]

mod arguments;
mod boundary;
mod callbacks;
mod compressed;
mod floating_point;
mod lasso;
mod matrix;
mod preconditioner;
mod report;
mod solver;

pub use lasso::*;
pub use matrix::*;
pub use preconditioner::*;
pub use report::*;
pub use solver::*;

/// The version of the library.
#[unsafe(no_mangle)]
pub extern "C" fn krylith_version() -> *const std::ffi::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Records a binding's own complaint as the last error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_refuse(message: *const std::ffi::c_char) -> std::ffi::c_int {
    // SAFETY: by the header, it is null or a string.
    boundary::call(|| Err(krylith::Error::input(unsafe { arguments::text(message) })))
}

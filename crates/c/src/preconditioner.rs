//! `krylith_preconditioner`, for an iteration of the caller's own.

use std::ffi::{c_char, c_int};
use std::sync::Mutex;

use krylith::{ApproximateInverse, Error};
use krylith_cli::embedded::SolveFlags;

use crate::arguments::{array, output, required, text};
use crate::boundary::{self, Out, lock};
use crate::callbacks::Relay;
use crate::matrix::Matrix;

/// An approximate inverse.
pub struct Preconditioner {
    inverse: ApproximateInverse<'static>,
    size: usize,
}

/// Sets a preconditioner up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_preconditioner_create(
    matrix: Option<&Matrix>,
    options: *const c_char,
    preconditioner: Out<'_, *mut Mutex<Preconditioner>>,
) -> c_int {
    boundary::create(preconditioner, || {
        let mut matrix = required("matrix", matrix)?.clone();
        if matrix.is_operator() {
            return Err(Error::input(
                "a preconditioner needs a matrix's entries, not an operator",
            ));
        }
        // SAFETY: by the header, it is null or a string.
        let mut options = SolveFlags::parse(&unsafe { text(options) })?.options;
        matrix.move_hints_to(&mut options);
        let (a, _) = matrix.system(&options.hardware, &Relay::new())?;
        Ok(Mutex::new(Preconditioner {
            inverse: ApproximateInverse::new(a, &options)?,
            size: matrix.shape.0,
        }))
    })
}

/// Approximates A⁻¹r.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn krylith_preconditioner_apply(
    preconditioner: Option<&Mutex<Preconditioner>>,
    r: *const f64,
    z: *mut f64,
) -> c_int {
    boundary::call(|| {
        let Preconditioner { inverse, size } = &mut *lock("preconditioner", preconditioner)?;
        // SAFETY: by the header each has an entry for each row. The use of r ends before that of z begins.
        unsafe {
            let result = inverse.apply(array("r", r, *size)?)?;
            output("z", z, *size, false)?.copy_from_slice(&result);
        }
        Ok(())
    })
}

/// Frees a preconditioner.
#[unsafe(no_mangle)]
pub extern "C" fn krylith_preconditioner_free(preconditioner: Option<Box<Mutex<Preconditioner>>>) {
    boundary::free(preconditioner);
}

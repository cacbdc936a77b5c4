//! Code written against release 32f2417. It is compiled and never run.
//!
//! These files are frozen. If one stops compiling, a change has broken the API: undo that change.

#![allow(dead_code, clippy::all)]

mod api;

/// The release's examples, as they were.
mod examples {
    mod curve_fit;
    mod custom_objective;
    mod gpu_stencil;
    mod matrix_free;
}

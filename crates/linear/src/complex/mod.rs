//! Ax = b in complex numbers, by way of an equivalent real system.

mod diagnose;
mod entries;
mod matrix;
mod real_form;
mod system;

pub use diagnose::diagnose;
pub use matrix::Matrix;
pub use system::{Solution, System};

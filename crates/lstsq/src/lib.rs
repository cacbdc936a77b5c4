//! Linear and nonlinear least squares.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod halt;
mod householder;
pub mod linear;
pub mod nonlinear;
mod pseudoinverse;
mod vector;

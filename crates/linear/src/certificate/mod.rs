//! The solution in `f64`, and the tests that decide whether it is a success.

mod accuracy;
mod iterate;
mod together;
mod verdict;

pub use accuracy::{backward_error, error_sources, relative_size};
pub use iterate::{Iterate, Tolerance, Tracer};
pub use together::Iterates;
pub use verdict::{Verdict, judge};

//! min ½‖r(x)‖², and r(x) = 0.
//!
//! Gauss-Newton, Levenberg-Marquardt and Newton share one search. They differ only in what they
//! try when the full step is too long.

mod active_set;
mod differences;
mod driver;
mod function;
mod jacobian;
mod loss;
mod model;
mod options;
mod pattern;
mod point;
mod probe;
mod radius;
mod report;
mod residuals;
mod search;

pub use driver::solve;
pub use loss::Loss;
pub use options::{Differences, Method, Options};
pub use report::{Criterion, Report, Solution};
pub use residuals::{Flow, Residuals};
pub use search::Goal;

//! min ½‖r(x)‖², and r(x) = 0.
//!
//! Gauss-Newton, Levenberg-Marquardt and Newton share one search. They differ only in what they
//! try when the full step is too long.

mod differences;
mod function;
mod jacobian;
mod model;
mod options;
mod radius;
mod report;
mod residuals;
mod search;
mod session;

pub use function::{Derivative, Evaluate, Function, Multiply};
pub use model::Inner;
pub use options::{Differences, Method, Options};
pub use report::{Criterion, Report, Solution};
pub use residuals::{Flow, Residuals};
pub use search::{Outcome, Settings, Strategy, Test, search};
pub use session::{Goal, solve};

use krylith_core::Status;
use krylith_runtime::Error;

/// Why a search could not be carried out.
#[derive(Debug)]
pub enum Fault {
    /// The Jacobian's two products are not transposes of each other.
    WrongTranspose,
    /// The device of the inner solve failed.
    Device(Error),
}

/// Whatever ends a search from within.
enum Halt {
    Status(Status),
    Fault(Fault),
}

impl From<Status> for Halt {
    fn from(status: Status) -> Self {
        Self::Status(status)
    }
}

//! Why work is cut short, and how long stages of set-up are interrupted.

use krylith_core::Status;
use krylith_runtime::{CollectiveStop, Error};

/// Why work was cut short.
pub enum Halt {
    /// The run ends with this status, and its best x.
    Status(Status),
    /// The work cannot be done.
    Error(Error),
}

impl Halt {
    /// The status that ends the run, unless it failed.
    pub fn status(self) -> Result<Status, Error> {
        match self {
            Self::Status(status) => Ok(status),
            Self::Error(error) => Err(error),
        }
    }
}

impl From<Status> for Halt {
    fn from(status: Status) -> Self {
        Self::Status(status)
    }
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// Reports a stage's progress. It fails if the caller interrupts, or the time has run out.
pub fn poll(stop: &CollectiveStop, stage: &str, fraction: f64) -> Result<(), Status> {
    match stop.monitor(stage, fraction).is_break() {
        true => Err(Status::Interrupted),
        false if stop.is_late() => Err(Status::TimeLimit),
        false => Ok(()),
    }
}

//! The memory and the time that a factorisation may take.

use std::ops::ControlFlow;

use krylith_core::Status;
use krylith_direct::{Failure, Monitor};
use krylith_runtime::{Budget, CollectiveStop, Context, Error};

use crate::halt::{Halt, poll};

pub struct Resources {
    pub stop: CollectiveStop,
    /// The matrix's entries.
    pub nonzeros: f64,
    budget: Budget,
}

impl Resources {
    pub fn new(context: &Context, nonzeros: usize) -> Self {
        Self {
            stop: context.stop(),
            nonzeros: nonzeros as f64,
            budget: context.budget(),
        }
    }

    /// Refuses `what` if its bytes would not fit beside A and Aᵀ.
    pub fn fits(&self, what: &str, bytes: f64) -> Result<(), Error> {
        self.budget.check(what, bytes, 24.0 * self.nonzeros)
    }

    /// Runs a stage of a sparse factorisation, and explains its failure.
    pub fn run<R>(
        &self,
        stage: &str,
        work: impl FnOnce(Monitor<'_>) -> Result<R, Failure>,
    ) -> Result<R, Halt> {
        let monitor = |fraction| match poll(&self.stop, stage, fraction) {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        };
        poll(&self.stop, stage, 0.0)?;
        work(&monitor).map_err(|failure| match failure {
            Failure::Interrupted if self.stop.is_late() => Status::TimeLimit.into(),
            Failure::Interrupted => Status::Interrupted.into(),
            Failure::TooLarge => {
                Error::system(format!("{stage} needs more memory than there is")).into()
            }
            _ => Error::input(format!("{stage} found the matrix rank-deficient")).into(),
        })
    }
}

//! Minimisers, written once for every backend.
//!
//! [`minimize`] is the one driver of the smooth methods. Each method is a rule that moves a walk
//! over an [`Objective`], most by proposing a direction for a line search or a trust region.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

pub mod dense;
pub mod diagnostics;
mod driver;
mod hessian;
mod method;
mod objective;
pub mod objectives;
pub mod proximal;
mod rules;
pub mod search;
pub mod solver;
mod sums;
mod trust;
mod walk;

pub use driver::{Ending, Observer, Problem, Run, Tolerances, minimize};
pub use method::{Method, Settings};
pub use objective::{Halt, Lines, Objective, Outline, Point, Scaling};
pub use rules::{Acceleration, Conjugacy, MEMORY_LIMIT, Modification, Quotient};

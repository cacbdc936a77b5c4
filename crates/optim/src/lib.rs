//! Minimisers, written once for every backend.
//!
//! [`minimize`] is the one loop of the smooth methods. Each method updates an iterate on an
//! [`Objective`], most by a line search or a trust region. [`solver`] puts the caller's options,
//! the choice of a device and a check in `f64` around that loop.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

pub mod dense;
mod diagnostics;
pub mod difference_step;
mod hessian;
mod inner_products;
mod iteration;
mod methods;
mod objective;
pub mod objectives;
mod problem;
pub mod proximal;
pub mod search;
pub mod solver;
mod state;

pub use iteration::{Settings, minimize};
pub use methods::{Method, Parameters};
pub use objective::{Halt, LineRestriction, Objective, ObjectiveInfo, Point, Scaling};
pub use problem::{Observer, Problem, Run, Termination, Tolerances};

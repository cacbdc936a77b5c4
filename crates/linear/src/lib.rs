//! Ax = b: the analysis, the planner and the certificate, for one process or for several ranks.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod backend;
mod block;
mod certificate;
pub mod complex;
mod diagnose;
mod engine;
mod methods;
mod operator;
mod options;
mod planner;
mod prepared;
mod problem;
mod rates;
mod recipes;
mod reduction;
mod report;
mod right_sides;
mod solver;
mod system;

pub use diagnose::{Definiteness, Diagnosis, diagnose};
pub use methods::Method;
pub use options::{Options, Preconditioner};
pub use prepared::ColumnObserver;
pub use problem::Problem;
pub use recipes::default_coarsening;
pub use report::{Report, Solution};
pub use system::System;

//! Sparse regression: the Lasso, the elastic net and sparse logistic regression.
//!
//! The solver works in rounds. A round measures the duality gap over all columns in `f64`, adds the
//! most promising columns to a working set, and has an engine minimise a quadratic model on that
//! set. The model starts from the exact gradient, so a round also corrects the rounding of the last.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod certificate;
mod columns;
mod coordinate;
mod design;
mod engine;
mod inputs;
mod lines;
mod model;
mod options;
mod path;
mod penalty;
mod problem;
mod products;
mod proximal;
mod solution;
mod solver;
mod validation;
mod working_set;

pub use design::Design;
use engine::{Budget, Engine};
pub use model::Model;
pub use options::{Folds, Loss, Method, Options, Strength};
pub use path::fit;
use problem::Problem;
pub use solution::{Fit, Report, Solution, Validation};

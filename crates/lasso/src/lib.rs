//! Sparse regression, as data fit × penalty × solver.
//!
//! The outer loop in `solver` works in rounds. A round measures the duality gap over all columns in
//! `f64`, adds the most promising columns to a working set, and has an inner solver minimise the
//! penalty plus a quadratic model of the data fit on that set. So an inner solver never sees the loss.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod datafit;
mod datafits {
    pub mod logistic;
    pub mod squared;
}
mod penalty;
mod penalties {
    pub mod elastic_net;
}
mod subproblem;
mod solvers {
    pub mod coordinate;
    pub mod proximal;
}

mod active_set;
mod budget;
mod cholesky;
mod columns;
mod design;
mod features;
mod folds;
mod inputs;
mod lines;
mod model;
mod options;
mod path;
mod problem;
mod products;
mod refinement;
mod response;
mod solution;
mod solver;
mod working_set;

use krylith_runtime::{Context, Error};

use self::budget::Observer;
pub use self::design::Design;
pub use self::model::Model;
pub use self::options::{Folds, Loss, Method, Options, Strength};
use self::penalties::elastic_net::ElasticNet;
pub use self::solution::{Fit, Report, Solution, Validation};
use self::solvers::coordinate::CoordinateDescent;

/// Fits one α, a path of them, or the best of a path by cross-validation.
pub fn fit(
    x: &Design<'_>,
    y: &[f64],
    options: &Options,
    observer: &mut Observer<'_>,
) -> Result<Solution, Error> {
    let fit = path::fit::<ElasticNet, CoordinateDescent>;
    let mut context = Context::new(&options.hardware, options.time_limit)?;
    context.run(|context| fit(context, x, y, options, observer))
}

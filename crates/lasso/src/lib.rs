//! Sparse regression, as data fit × penalty × solver.
//!
//! The outer loop in `solver` works in rounds. A round measures the duality gap over all columns in
//! `f64`, adds the most promising columns to a working set, and has an inner solver minimise the
//! penalty plus a quadratic model of the data fit on that set. So an inner solver never sees the loss.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod datafit;
mod datafits {
    pub mod huber;
    pub mod logistic;
    pub mod poisson;
    pub mod squared;
}
mod penalty;
mod penalties {
    pub mod elastic_net;
    pub mod group;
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
mod gram;
mod groups;
mod hessian;
mod inputs;
mod line;
mod model;
mod offload;
mod options;
mod passes;
mod path;
mod problem;
mod products;
mod refinement;
mod response;
mod screening;
mod softmax;
mod solution;
mod solver;
mod targets;
mod unpenalised;
mod working_set;

use krylith_runtime::{Context, Error};

use self::budget::Observer;
pub use self::design::Design;
pub use self::model::Model;
pub use self::options::{Folds, Loss, Method, Options, Strength};
pub use self::solution::{Fit, Report, Solution, Validation};
use self::solvers::coordinate::{Blockwise, Single};

/// Fits one α, a path of them, or the best of a path by cross-validation.
pub fn fit(
    x: &Design<'_>,
    y: &[f64],
    options: &Options,
    observer: &mut Observer<'_>,
) -> Result<Solution, Error> {
    let fit = if options.is_grouped() {
        path::fit::<Blockwise>
    } else {
        path::fit::<Single>
    };
    let mut context = Context::new(&options.hardware, options.time_limit)?;
    context.run(|context| fit(context, x, y, options, observer))
}

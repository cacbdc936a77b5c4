//! Sparse direct solves by the multifrontal method: Cholesky, LDLᵀ and LU, in `f32` or `f64`.
//!
//! [`Analysis`] orders a pattern and forecasts the cost. It then factorises any values on that
//! pattern into a [`Factor`], which solves. All three kinds are computed as L D Uᵀ, with unit lower
//! triangular L and U, and differ only in their choice of pivots and in whether U is L. The two
//! triangles are called *sides*, and code that treats them alike loops over one side or two.
//!
//! The work is divided by the problem alone, so the bits are the same on any number of threads.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod analysis;
mod arena;
mod assembly;
mod dense;
mod diagonal;
mod factor;
mod matching;
mod multifrontal;
mod outcome;
mod scaling;
mod supernodes;
mod symbolic;
mod triangles;

pub use analysis::{Analysis, CholeskyAnalysis};
pub use factor::Factor;
pub use outcome::{Failure, Forecast, Kind, Monitor, UNMONITORED};

//! min ‖Ax − b‖² + d²‖x‖².
//!
//! Every method only proposes corrections. An [`Estimate`] adds them up in `f64` and recomputes
//! the gradient from the caller's own A, so no verdict rests on a method's word.

mod auto;
mod cgls;
mod compensated;
mod dense;
mod device;
mod estimate;
mod factorise;
mod iterate;
mod lsmr;
mod normal;
mod operator;
mod options;
pub(crate) mod placement;
mod problem;
mod refine;
mod report;
mod session;
mod sparse_qr;

pub use dense::DenseFactors;
pub use device::{Device, Iteration, Krylov};
pub use estimate::Estimate;
pub use iterate::iterate;
pub use normal::{Gram, NormalEquations, NormalFactors};
pub use operator::Operator;
pub use options::{Method, Options};
pub use problem::{Problem, Products};
pub use refine::{Factors, refine};
pub use report::{Report, Solution};
pub use session::{solve, solve_observed};
pub use sparse_qr::{SparseQr, SparseQrAnalysis};

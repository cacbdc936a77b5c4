//! Exact reductions, which leave a smaller or an easier system to solve in place of the given one.

mod reduced;
mod schur;
mod signs;

pub use reduced::Reduced;

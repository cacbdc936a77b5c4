//! The analysis of the caller's matrix, and the working matrix that stands for it in the iteration.

mod components;
mod dirichlet;
mod fields;
pub(crate) mod hints;
mod null_space;
mod smoothness;
mod working;

pub use components::Components;
pub use working::Problem;

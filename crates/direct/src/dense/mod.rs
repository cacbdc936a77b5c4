//! Kernels on one frontal matrix, which is stored as packed columns of its lower triangle.

pub mod packed;
pub mod panel;
pub mod pivoting;
pub mod product;
pub mod scalar;
pub mod substitution;

//! The CPU backend: matrix layouts and vector kernels on rayon, with SIMD chosen at run time.
//!
//! Results have the same bits on any thread count and any instruction set: the blocks and lanes
//! of every sum are fixed by the problem, and no multiply is fused with an add.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod backend;
mod descent;
mod fork;
mod isa;
pub mod lanes;
mod matrix;
pub mod memory;
pub mod multivector;
pub mod rows;

pub use backend::Cpu;
pub use isa::Isa;
pub use matrix::Matrix;

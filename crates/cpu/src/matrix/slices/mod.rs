//! The general layout, sliced ELLPACK (SELL-C-σ): slices of sixteen rows, with one row in each SIMD
//! lane.
//!
//! Rows are sorted by length within each tile, so that a slice needs little padding. A row far
//! longer than its neighbours gets a slice of its own, and spreads over the lanes. Where entries
//! form blocks, a lane holds a row of blocks (a *node*), and one index serves a whole block.
//! Indices take 16 bits in a tile whose columns are close together.

mod build;
mod layout;
mod panel;
mod streams;

pub use layout::Slices;

//! Finds the nodes of a system of equations: the groups of unknowns that share a mesh point.
//!
//! The two regular numberings, node by node and component by component, are recognised from a
//! sample. Any other is found from the rows that have the same pattern, in one pass over the
//! indices. A scalar problem is rejected after a sample of a few dozen rows.

mod components;
mod layout;
mod search;
mod twins;

pub use layout::Nodes;
pub use search::interleaved_block;

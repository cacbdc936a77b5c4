//! The smooth minimisers, end to end.

mod allocations;
mod bounds;
mod cases;
mod closures;
mod columns;
mod contract;
mod differences;
mod gpu;
mod matrices;
mod public_data;
mod refusals;
mod support;
mod worked_values;

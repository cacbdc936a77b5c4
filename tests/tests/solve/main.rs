//! Linear systems, end to end through the library.

mod automatic;
mod cases;
mod direct;
mod gpu;
mod library;
mod many;
mod multigrid;
mod preconditioners;
mod public_data;
mod reduction;
mod rounding;
mod units;
mod worked_values;

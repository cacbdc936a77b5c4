//! Linear systems, end to end through the library.

mod automatic;
mod cases;
mod gpu;
mod library;
mod preconditioners;
mod public_data;
mod worked_values;

//! `auto`: the plans that suit a matrix, a forecast of each, and a monitor of the one that runs.
//!
//! Every decision rests on counts and estimates, never on a clock, so results repeat exactly.

mod candidates;
mod monitor;
mod offload;
mod plan;
mod selection;

pub use monitor::RateMonitor;
pub use plan::Plan;
pub use selection::Planner;

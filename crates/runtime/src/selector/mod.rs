//! Whether a GPU is worth it, and which.

mod automatic;
mod cache;
mod named;
mod opening;

pub use automatic::{Choice, select};
pub use cache::RateCache;
pub use named::named;
pub use opening::{open, open_all, open_if_faster};

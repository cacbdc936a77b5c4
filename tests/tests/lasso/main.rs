//! Sparse regression, through the public API, and the proximal methods under it.

mod cases;
mod families;
mod gaps;
mod interruption;
mod models;
mod optimality;
mod proximal;
mod rounding;
mod support;
mod validation;

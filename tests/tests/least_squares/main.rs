//! Linear and nonlinear least squares, through the public API.

mod bounds;
mod certified;
mod deficient;
mod differences;
mod equations;
mod fits;
mod interruption;
mod linear;
mod nist;
mod refusals;
mod robust;
mod sparsity;
mod support;
mod units;

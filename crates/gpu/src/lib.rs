//! Krylith's GPU backend, on wgpu: Vulkan, Metal and Direct3D 12.
//!
//! List the [`adapters`], open a [`Device`] on one, and compute through a [`Gpu`]. Operations are
//! queued, and submitted many at a time. A failure is kept, and returned by every later wait.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod adapter;
mod backend;
mod descent;
mod device;
mod kernel;
mod link;
mod lock;
mod matrix;
mod params;
mod pipelines;
mod precision;
mod readback;
mod reduction;
mod state;
mod storage;
mod stream;
mod timing;
mod vector;

pub use adapter::{Adapter, AdapterKind, adapters, are_drivers_inherited, quiet_drivers};
pub use backend::Gpu;
pub use device::{Device, Request};
#[doc(hidden)]
pub use kernel::portable_shaders;
pub use link::Counters;
pub use matrix::Matrix;
pub use precision::GpuReal;
pub use state::Scalar;
pub use timing::Timing;
pub use vector::Vector;
pub use wgpu;

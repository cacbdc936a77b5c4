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
mod fused;
mod kernel;
mod link;
mod lock;
mod matrix;
mod multivector;
mod params;
mod pipelines;
mod precision;
mod probe;
mod products;
mod readback;
mod recording;
mod reduction;
mod self_test;
mod state;
mod storage;
mod stream;
mod timing;
mod vector;

pub use adapter::{
    Adapter, AdapterKind, adapters, are_drivers_inherited, may_have_hardware, quiet_drivers,
    without_twins,
};
pub use backend::Gpu;
pub use device::{Device, Request};
#[doc(hidden)]
pub use kernel::portable_shaders;
pub use link::Counters;
pub use matrix::Matrix;
pub use precision::GpuReal;
pub use probe::Rates;
pub use state::Scalar;
pub use timing::Timing;
pub use vector::Vector;
pub use wgpu;

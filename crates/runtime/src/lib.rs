//! Where work runs, and what every kind of problem takes from its caller: a matrix, hardware options
//! and errors. A [`Context`] holds the threads, the memory budget, the device and the clock of a run.
//!
//! This crate is internal: depend on `krylith`, whose API is the stable one.

mod choice;
mod context;
mod devices;
mod error;
mod hardware;
pub mod labels;
mod layout;
#[cfg(feature = "gpu")]
mod machine;
mod matrix;
mod memory;
mod monitor;
mod notes;
mod profile;
#[cfg(feature = "mpi")]
mod ranks;
#[cfg(feature = "gpu")]
pub mod selector;
mod stop;
mod target;
mod task;
mod threads;

pub use context::{Context, Phase};
pub use devices::{Device, describe_cpu, devices};
pub use error::{Error, ErrorKind, agree, check_entries, check_not_negative, check_vector};
pub use hardware::{Backend, Execution, GpuUsage, Hardware, Precision};
pub use krylith_cpu::Cpu;
#[cfg(feature = "gpu")]
pub use krylith_gpu::Gpu;
pub use layout::{Ghosted, GhostedRows, Layout};
#[cfg(feature = "gpu")]
pub use machine::{Machine, cpu_bandwidth};
pub use matrix::{Action, Apply, Form, Matrix, stored_lines};
pub use memory::Budget;
pub use monitor::Monitor;
pub use notes::Notes;
pub use profile::{Profile, Symmetry, typical_size};
#[cfg(feature = "mpi")]
pub use ranks::Ranks;
#[cfg(feature = "gpu")]
pub use selector::open_all;
pub use stop::CollectiveStop;
pub use target::Target;
pub use task::Task;
pub use threads::Threads;

//! Where an iteration runs, and in which precision.

use krylith_cpu::Isa;

use crate::hardware::{Backend, GpuUsage, Precision};

/// Evaluates `$work` with `$backend` bound to this process's backend on a [`Target`].
///
/// It uses `?` on a `DeviceError`.
#[macro_export]
macro_rules! on_target {
    ($target:expr, $backend:ident => $work:expr) => {{
        let target: &$crate::Target = $target;
        match target.is_mixed {
            true => $crate::on_device!(target, f32, $backend => $work),
            false => $crate::on_device!(target, f64, $backend => $work),
        }
    }};
}

#[cfg(feature = "gpu")]
#[doc(hidden)]
#[macro_export]
macro_rules! on_device {
    ($target:expr, $real:ty, $backend:ident => $work:expr) => {
        if let Some(device) = &$target.gpu {
            let $backend = &$crate::Gpu::<$real>::new(device)?;
            $work
        } else {
            let $backend = &$crate::Cpu::<$real>::default();
            $work
        }
    };
}

#[cfg(not(feature = "gpu"))]
#[doc(hidden)]
#[macro_export]
macro_rules! on_device {
    ($target:expr, $real:ty, $backend:ident => $work:expr) => {{
        let $backend = &$crate::Cpu::<$real>::default();
        $work
    }};
}

/// As [`on_target`], for a regression whose rows may be shared among ranks.
#[cfg(feature = "mpi")]
#[macro_export]
macro_rules! on_regression_target {
    ($target:expr, $backend:ident => $work:expr) => {{
        let target: &$crate::Target = $target;
        match &target.distributed_regression() {
            Some($backend) => $work,
            None => $crate::on_target!(target, $backend => $work),
        }
    }};
}

/// As [`on_target`], for a regression whose rows may be shared among ranks.
#[cfg(not(feature = "mpi"))]
#[macro_export]
macro_rules! on_regression_target {
    ($($arguments:tt)*) => { $crate::on_target!($($arguments)*) };
}

/// A device and a precision, on one process or on each of several ranks.
#[derive(Clone, Default)]
pub struct Target {
    /// The ranks that share the rows.
    #[cfg(feature = "mpi")]
    pub ranks: Option<krylith_mpi::Ranks>,
    /// `None` for the CPU.
    #[cfg(feature = "gpu")]
    pub gpu: Option<krylith_gpu::Device>,
    /// Whether it iterates in `f32`.
    pub is_mixed: bool,
}

impl Target {
    /// The CPUs of the same processes.
    pub fn on_cpu(&self, is_mixed: bool) -> Self {
        let mut target = self.clone();
        #[cfg(feature = "gpu")]
        target.gpu.take();
        target.is_mixed = is_mixed;
        target
    }

    #[cfg(feature = "gpu")]
    pub(crate) fn on_gpu(&self, device: krylith_gpu::Device, is_mixed: bool) -> Self {
        let mut target = self.on_cpu(is_mixed);
        target.gpu = Some(device);
        target
    }

    /// The same device in `f64` if it has that, or else the CPU.
    pub fn in_f64(&self) -> Self {
        #[cfg(feature = "gpu")]
        if let Some(device) = self.gpu.clone().filter(|device| device.has_f64()) {
            return self.on_gpu(device, false);
        }
        self.on_cpu(false)
    }

    /// The backend for rows of a design matrix that are shared among ranks, if they are.
    #[cfg(feature = "mpi")]
    pub fn distributed_regression(&self) -> Option<krylith_mpi::Distributed<krylith_cpu::Cpu>> {
        use krylith_mpi::{Distributed, Spread};
        Some(Distributed::new(
            Default::default(),
            self.ranks.as_ref()?,
            Spread::Samples,
        ))
    }

    /// Whether this process iterates on a GPU.
    pub fn is_gpu(&self) -> bool {
        self.counters().is_some()
    }

    /// Whether its GPU, if it has one, holds so many bytes, and a vector of this length in one piece.
    #[cfg_attr(not(feature = "gpu"), expect(unused_variables))]
    pub fn has_room(&self, len: usize, bytes: f64) -> bool {
        #[cfg(feature = "gpu")]
        if let Some(device) = &self.gpu {
            return len <= device.shard_len() && bytes <= device.adapter().usable_memory();
        }
        true
    }

    /// The backend as a report names it.
    pub fn backend(&self) -> Backend {
        #[cfg(feature = "mpi")]
        if self.ranks.is_some() {
            return Backend::Mpi;
        }
        if self.is_gpu() {
            Backend::Gpu
        } else {
            Backend::Cpu
        }
    }

    /// The precision as a report names it.
    pub fn precision(&self) -> Precision {
        if self.is_mixed {
            Precision::Mixed
        } else {
            Precision::F64
        }
    }

    pub(crate) fn name(&self) -> String {
        let name = Isa::best().name();
        #[cfg(feature = "gpu")]
        let name = (self.gpu.as_ref()).map_or(name, |device| &device.adapter().name);
        #[cfg(feature = "mpi")]
        if let Some(ranks) = &self.ranks {
            return format!("{} ranks, {name}", ranks.count);
        }
        name.to_owned()
    }

    /// A GPU's counters since it was opened.
    pub(crate) fn counters(&self) -> Option<GpuUsage> {
        #[cfg(feature = "gpu")]
        if let Some(counters) = self.gpu.as_ref().map(krylith_gpu::Device::counters) {
            return Some(GpuUsage {
                iterations: 0,
                dispatches: counters.dispatches,
                readbacks: counters.readbacks,
                uploaded_bytes: counters.uploaded_bytes,
            });
        }
        None
    }
}

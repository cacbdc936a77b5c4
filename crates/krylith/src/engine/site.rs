//! Where an engine runs, and in which precision.

use krylith_cpu::{Cpu, Isa};

use super::{Engine, engine_on};
use crate::{Backend, Error, GpuUsage, Precision};

#[derive(Clone)]
pub struct Site {
    #[cfg(feature = "gpu")]
    pub gpu: Option<krylith_gpu::Device>,
    pub is_mixed: bool,
}

impl Site {
    pub fn cpu(is_mixed: bool) -> Self {
        Self {
            #[cfg(feature = "gpu")]
            gpu: None,
            is_mixed,
        }
    }

    pub fn engine(&self) -> Result<Box<dyn Engine>, Error> {
        #[cfg(feature = "gpu")]
        if let Some(device) = &self.gpu {
            return Ok(match self.is_mixed {
                true => engine_on(krylith_gpu::Gpu::<f32>::new(device)?),
                false => engine_on(krylith_gpu::Gpu::<f64>::new(device)?),
            });
        }
        Ok(match self.is_mixed {
            true => engine_on(Cpu::<f32>::default()),
            false => engine_on(Cpu::<f64>::default()),
        })
    }

    /// The nearest site with `f64`.
    pub fn in_f64(&self) -> Self {
        Self {
            #[cfg(feature = "gpu")]
            gpu: self.gpu.clone().filter(|device| device.has_f64()),
            is_mixed: false,
        }
    }

    pub fn backend(&self) -> Backend {
        if self.usage().is_some() {
            Backend::Gpu
        } else {
            Backend::Cpu
        }
    }

    pub fn precision(&self) -> Precision {
        if self.is_mixed {
            Precision::Mixed
        } else {
            Precision::F64
        }
    }

    pub fn name(&self) -> String {
        #[cfg(feature = "gpu")]
        if let Some(device) = &self.gpu {
            return device.adapter().name.clone();
        }
        Isa::best().name().to_owned()
    }

    /// A GPU's counters since it was opened.
    pub fn usage(&self) -> Option<GpuUsage> {
        #[cfg(feature = "gpu")]
        if let Some(device) = &self.gpu {
            let krylith_gpu::Counters {
                dispatches,
                readbacks,
                uploaded_bytes,
                ..
            } = device.counters();
            return Some(GpuUsage {
                iterations: 0,
                dispatches,
                readbacks,
                uploaded_bytes,
            });
        }
        None
    }
}

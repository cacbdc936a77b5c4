//! The devices of this machine.

use krylith_cpu::Isa;

use crate::hardware::Backend;

/// A place where Krylith can compute.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Device {
    /// The CPU or a GPU.
    pub backend: Backend,
    /// A GPU's number, from 0, by which `Hardware::device` can ask for it.
    pub index: Option<usize>,
    /// The adapter's name, or the CPU's vector instructions.
    pub name: String,
    /// `cpu`, `discrete`, `integrated`, `virtual`, `software` or `other`.
    pub kind: &'static str,
    /// Whether it computes in `f64`.
    pub has_f64: bool,
    /// Its threads and instruction sets, or its API, features and memory.
    pub details: String,
    /// What `auto` thinks of it.
    pub verdict: &'static str,
}

/// The CPU, and then every GPU adapter.
pub fn devices() -> Vec<Device> {
    #[cfg(feature = "gpu")]
    let gpus: Vec<_> = krylith_gpu::adapters().iter().map(describe_gpu).collect();
    #[cfg(not(feature = "gpu"))]
    let gpus = [];
    std::iter::once(describe_cpu()).chain(gpus).collect()
}

/// The CPU.
pub fn describe_cpu() -> Device {
    let sets: Vec<_> = Isa::available().into_iter().map(Isa::name).collect();
    Device {
        backend: Backend::Cpu,
        index: None,
        name: Isa::best().name().to_owned(),
        kind: "cpu",
        has_f64: true,
        details: format!(
            "{} threads; {}",
            rayon::current_num_threads(),
            sets.join(", ")
        ),
        verdict: "taken unless a GPU is expected to be faster",
    }
}

#[cfg(feature = "gpu")]
pub(crate) fn describe_gpu(adapter: &krylith_gpu::Adapter) -> Device {
    use krylith_gpu::AdapterKind;
    const MAYBE: &str =
        "taken for long solves that fit its memory, if it measures faster than the CPU";
    let (kind, verdict) = match adapter.kind {
        AdapterKind::Discrete => ("discrete", MAYBE),
        AdapterKind::Integrated => ("integrated", MAYBE),
        AdapterKind::Virtual => ("virtual", MAYBE),
        AdapterKind::Other => ("other", MAYBE),
        AdapterKind::Software => (
            "software",
            "never taken: it runs on the CPU, more slowly than the CPU backend",
        ),
    };
    let features = [
        (true, &*adapter.api),
        (!adapter.driver.is_empty(), &*adapter.driver),
        (!adapter.bus.is_empty(), &*adapter.bus),
        (adapter.has_subgroups, "subgroups"),
        (adapter.has_timestamps, "timestamps"),
    ];
    let mut details: Vec<_> = features
        .iter()
        .filter(|(has, _)| *has)
        .map(|(_, name)| name.to_string())
        .collect();
    details.extend(
        adapter
            .memory_bytes
            .map(|bytes| format!("{:.1} GB", bytes as f64 / 1e9)),
    );
    Device {
        backend: Backend::Gpu,
        index: Some(adapter.index),
        name: adapter.name.clone(),
        kind,
        has_f64: adapter.has_f64,
        details: details.join(", "),
        verdict,
    }
}

//! The choice of a device, on described hardware.

mod cache;
mod choices;
mod named;
mod solves;

use krylith_gpu::{Adapter, AdapterKind, Rates};

/// A 900 GB/s card on PCIe 4.
const BIG: Rates = Rates {
    bandwidth: 900e9,
    upload: 12e9,
    download: 6e9,
    dispatch: 5e-6,
    wait: 1e-4,
};
/// A laptop's integrated GPU, which shares the CPU's memory.
const INTEGRATED: Rates = Rates {
    bandwidth: 50e9,
    upload: 10e9,
    download: 10e9,
    dispatch: 1e-5,
    wait: 2e-4,
};

fn adapter(name: &str, kind: AdapterKind, gigabytes: f64) -> Adapter {
    Adapter {
        index: 0,
        name: name.to_owned(),
        api: "vulkan".to_owned(),
        driver: "1.0".to_owned(),
        model: (0x10de, 0x2204),
        bus: "0000:01:00.0".to_owned(),
        kind,
        has_f64: true,
        has_subgroups: true,
        has_timestamps: true,
        max_binding_bytes: 1 << 30,
        memory_bytes: Some((gigabytes * 1e9) as u64),
    }
}

fn card() -> Adapter {
    adapter("card", AdapterKind::Discrete, 24.0)
}

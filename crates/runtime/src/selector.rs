//! Whether a GPU is worth it, and which. The decision is a pure function of descriptions.
//!
//! No API tells a device's bandwidth, so these are modest figures for each kind of device.

use krylith_gpu::{Adapter, AdapterKind, Request};

use crate::devices::{Device, Task, describe_gpu};
use crate::error::Error;
use crate::hardware::{Hardware, Precision};
use crate::notes::Notes;
use crate::target::Target;

/// Seconds to load the drivers, open a device and compile its kernels.
const START_UP: f64 = 0.4;
/// Bytes a second, with the layout built on the way.
const UPLOAD: f64 = 2e9;
/// Seconds of launches in an iteration.
const LAUNCHES: f64 = 1e-4;
const DISCRETE_BANDWIDTH: f64 = 300e9;
const INTEGRATED_BANDWIDTH: f64 = 60e9;
const BANDWIDTH_OF_A_THREAD: f64 = 15e9;
const MOST_CPU_BANDWIDTH: f64 = 80e9;
/// `f32` moves little over half the bytes, but takes more iterations and needs corrections.
const MIXED_TIME: f64 = 0.9;

/// Drivers are loaded only where the best of devices would win by this factor.
const MARGIN: f64 = 2.0;

pub const FORKED: &str = "the GPU's driver was loaded before this process forked, and cannot be used in it: \
    start the child with `spawn`, or use the cpu backend";
const NO_ADAPTER: &str = "no GPU adapter was found: install a Vulkan, Metal or Direct3D 12 driver \
    (on Debian, mesa-vulkan-drivers has a software one), or use the cpu backend";

/// The device, and whether it is to iterate in `f32`. `None` stands for the CPU.
pub fn open(
    task: Task,
    hardware: &Hardware,
    notes: &mut Notes,
) -> Result<Option<(krylith_gpu::Device, bool)>, Error> {
    let device = if let Some((device, queue)) = &hardware.gpu {
        krylith_gpu::Device::from_wgpu(device.clone(), queue.clone())
    } else if hardware.asks_for_gpu() {
        open_adapter(&best_named(&krylith_gpu::adapters(), hardware)?, hardware)?
    } else {
        let (choice, reason) = select(
            task,
            hardware.precision,
            rayon::current_num_threads(),
            krylith_gpu::adapters,
        );
        notes.decide(reason);
        match choice.map(|adapter| open_adapter(&adapter, hardware)) {
            None => return Ok(None),
            Some(Ok(device)) => device,
            Some(Err(error)) => {
                notes.warn(format!("{error}: running on the CPU instead"));
                return Ok(None);
            }
        }
    };
    let is_mixed = match hardware.precision {
        Precision::Auto => task.needs_single || !device.has_f64(),
        precision => precision == Precision::Mixed,
    };
    Ok(Some((device, is_mixed)))
}

/// Every GPU that the caller allows, opened with all that it offers.
pub fn open_all(hardware: &Hardware) -> Result<Vec<(Device, Target)>, Error> {
    let mut adapters = krylith_gpu::adapters();
    if hardware.asks_for_gpu() {
        adapters = vec![best_named(&adapters, hardware)?];
    }
    let open = |adapter: &Adapter| {
        Ok((
            describe_gpu(adapter),
            Target::default().on_gpu(open_adapter(adapter, hardware)?, false),
        ))
    };
    adapters.iter().map(open).collect()
}

fn open_adapter(adapter: &Adapter, hardware: &Hardware) -> Result<krylith_gpu::Device, Error> {
    let f64 = adapter.has_f64 && hardware.precision != Precision::Mixed;
    Ok(krylith_gpu::Device::open(
        adapter,
        &Request {
            f64,
            ..Request::default()
        },
    )?)
}

/// The best adapter that has the name and the precision asked for.
fn best_named(adapters: &[Adapter], hardware: &Hardware) -> Result<Adapter, Error> {
    let wanted = hardware.device.as_deref().unwrap_or_default();
    let named = adapters
        .iter()
        .filter(|adapter| adapter.name.to_lowercase().contains(&wanted.to_lowercase()));
    let is_precise = |adapter: &Adapter| adapter.has_f64 || hardware.precision != Precision::F64;
    let rank = |adapter: &&Adapter| {
        (
            is_precise(adapter),
            bandwidth(adapter).map(f64::to_bits),
            adapter.has_f64,
        )
    };
    match named.rev().max_by_key(rank) {
        Some(adapter) if is_precise(adapter) => Ok(adapter.clone()),
        Some(adapter) => Err(Error::system(format!(
            "{} has no f64: use mixed precision, which meets the same tolerance",
            adapter.name
        ))),
        None if krylith_gpu::are_drivers_inherited() => Err(Error::system(FORKED)),
        None if adapters.is_empty() => Err(Error::system(NO_ADAPTER)),
        None => {
            let names: Vec<_> = adapters.iter().map(|adapter| &*adapter.name).collect();
            Err(Error::system(format!(
                "no GPU adapter is named like `{wanted}`: there is {}",
                names.join(", ")
            )))
        }
    }
}

/// The adapter that should beat the CPU, if any, and why. `adapters` is called only if one could.
fn select(
    task: Task,
    precision: Precision,
    threads: usize,
    adapters: impl FnOnce() -> Vec<Adapter>,
) -> (Option<Adapter>, String) {
    let cpu_time =
        task.streamed_bytes / MOST_CPU_BANDWIDTH.min(threads as f64 * BANDWIDTH_OF_A_THREAD);
    let time_at = |bandwidth: f64| {
        START_UP
            + task.stored_bytes / UPLOAD
            + task.iterations * LAUNCHES
            + task.streamed_bytes / bandwidth
    };
    if task.needs_host {
        return (
            None,
            "on the CPU, as each iteration needs the host".to_owned(),
        );
    }
    if cpu_time <= MARGIN * time_at(DISCRETE_BANDWIDTH) {
        return (
            None,
            "on the CPU, as a GPU would take longer to start and fill than it could save"
                .to_owned(),
        );
    }
    let time_on = |adapter: &Adapter| {
        let is_mixed = precision == Precision::Mixed || !adapter.has_f64;
        let bandwidth = bandwidth(adapter).ok_or("is a software adapter")?;
        if is_mixed && precision == Precision::F64 {
            return Err("has no f64");
        }
        let bytes = task.stored_bytes * if is_mixed { 0.7 } else { 1.0 };
        if adapter
            .memory_bytes
            .is_some_and(|memory| bytes > 0.8 * memory as f64)
        {
            return Err("has too little memory");
        }
        let time = time_at(if is_mixed {
            bandwidth / MIXED_TIME
        } else {
            bandwidth
        });
        if time < cpu_time {
            Ok(time)
        } else {
            Err("would be no faster")
        }
    };
    let adapters = adapters();
    let timed = adapters
        .iter()
        .filter_map(|adapter| Some((adapter, time_on(adapter).ok()?)));
    if let Some((adapter, time)) = timed.min_by(|x, y| x.1.total_cmp(&y.1)) {
        let reason = format!(
            "on {}, forecast at {time:.1} s against the CPU's {cpu_time:.1} s",
            adapter.name
        );
        return (Some(adapter.clone()), reason);
    }
    let faults: Vec<_> = adapters
        .iter()
        .filter_map(|adapter| Some(format!("{} {}", adapter.name, time_on(adapter).err()?)))
        .collect();
    (
        None,
        format!(
            "on the CPU, as {}",
            if faults.is_empty() {
                "there is no GPU".to_owned()
            } else {
                faults.join(" and ")
            }
        ),
    )
}

fn bandwidth(adapter: &Adapter) -> Option<f64> {
    match adapter.kind {
        AdapterKind::Discrete => Some(DISCRETE_BANDWIDTH),
        AdapterKind::Integrated | AdapterKind::Virtual | AdapterKind::Other => {
            Some(INTEGRATED_BANDWIDTH)
        }
        AdapterKind::Software => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LONG: Task = Task {
        stored_bytes: 2e9,
        streamed_bytes: 2e12,
        iterations: 1e3,
        needs_host: false,
        needs_single: false,
    };

    fn adapter(name: &str, kind: AdapterKind, has_f64: bool, gigabytes: u64) -> Adapter {
        Adapter {
            name: name.to_owned(),
            api: "vulkan".to_owned(),
            kind,
            has_f64,
            has_subgroups: true,
            has_timestamps: true,
            max_binding_bytes: 1 << 30,
            memory_bytes: Some(gigabytes << 30),
        }
    }

    fn choice(
        task: Task,
        precision: Precision,
        threads: usize,
        adapters: &[Adapter],
    ) -> (Option<String>, String) {
        let (adapter, reason) = select(task, precision, threads, || adapters.to_vec());
        (adapter.map(|adapter| adapter.name), reason)
    }

    #[test]
    fn a_long_solve_takes_the_discrete_gpu() {
        let adapters = [
            adapter("chip", AdapterKind::Integrated, true, 16),
            adapter("card", AdapterKind::Discrete, true, 16),
        ];
        assert_eq!(
            choice(LONG, Precision::Auto, 16, &adapters).0.unwrap(),
            "card"
        );
    }

    #[test]
    fn an_integrated_gpu_beats_only_a_few_threads() {
        let adapters = [adapter("chip", AdapterKind::Integrated, true, 16)];
        assert!(choice(LONG, Precision::Auto, 2, &adapters).0.is_some());
        assert_eq!(
            choice(LONG, Precision::Auto, 16, &adapters),
            (None, "on the CPU, as chip would be no faster".into())
        );
    }

    #[test]
    fn a_gpu_without_f64_serves_unless_f64_is_demanded() {
        let adapters = [adapter("card", AdapterKind::Discrete, false, 16)];
        assert!(choice(LONG, Precision::Auto, 8, &adapters).0.is_some());
        assert_eq!(
            choice(LONG, Precision::F64, 8, &adapters),
            (None, "on the CPU, as card has no f64".into())
        );
        let hardware = Hardware {
            precision: Precision::F64,
            ..Hardware::default()
        };
        assert_eq!(
            best_named(&adapters, &hardware).unwrap_err().kind(),
            crate::error::ErrorKind::System
        );
    }

    #[test]
    fn a_small_or_software_adapter_is_passed_over() {
        let adapters = [
            adapter("card", AdapterKind::Discrete, true, 1),
            adapter("soft", AdapterKind::Software, true, 64),
        ];
        let reason = "on the CPU, as card has too little memory and soft is a software adapter";
        assert_eq!(
            choice(LONG, Precision::Auto, 1, &adapters),
            (None, reason.into())
        );
    }

    #[test]
    fn small_problems_and_host_work_load_no_driver() {
        let small = Task {
            stored_bytes: 1e7,
            streamed_bytes: 1e9,
            ..LONG
        };
        for task in [
            small,
            Task {
                needs_host: true,
                ..LONG
            },
        ] {
            assert!(
                select(task, Precision::Auto, 2, || panic!("drivers were loaded"))
                    .0
                    .is_none()
            );
        }
    }

    #[test]
    fn asking_for_a_gpu_takes_hardware_first_or_the_one_named() {
        let adapters = [
            adapter("Soft", AdapterKind::Software, true, 64),
            adapter("Chip", AdapterKind::Integrated, false, 4),
        ];
        let named = |name: Option<&str>| {
            best_named(
                &adapters,
                &Hardware {
                    device: name.map(String::from),
                    ..Hardware::default()
                },
            )
        };
        assert_eq!(named(None).unwrap().name, "Chip");
        assert_eq!(named(Some("soft")).unwrap().name, "Soft");
        assert!(
            named(Some("card"))
                .unwrap_err()
                .to_string()
                .contains("Soft, Chip")
        );
    }
}

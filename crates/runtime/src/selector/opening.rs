//! Finds and measures this machine's processors, and opens the one that is chosen.

use std::sync::LazyLock;

use krylith_gpu::{Adapter, Rates};

use super::automatic::select;
use super::cache::RateCache;
use super::named::named;
use crate::devices::{Device, describe_gpu};
use crate::error::Error;
use crate::hardware::{Backend, Hardware, Precision};
use crate::machine::cpu_bandwidth;
use crate::notes::Notes;
use crate::target::Target;
use crate::task::Task;

/// A device, and whether it is to iterate in `f32`. `None` stands for the CPU.
type Opened = Option<(krylith_gpu::Device, bool)>;

/// The GPU that the caller asks for, or else the one that `auto` would take.
pub fn open(task: Task, hardware: &Hardware, notes: &mut Notes) -> Result<Opened, Error> {
    let device = if let Some((device, queue)) = &hardware.gpu {
        match krylith_gpu::Device::from_wgpu(device.clone(), queue.clone()).self_tested() {
            Err(error) if hardware.backend != Backend::Gpu => {
                return Ok(give_up(&error.into(), notes));
            }
            tested => tested?,
        }
    } else if hardware.asks_for_gpu() {
        acquire(&asked_for(hardware)?, hardware)?
    } else {
        // Nothing has been set up yet, so nothing would be repeated.
        return Ok(open_if_faster(
            Task {
                setup_bytes: 0.0,
                ..task
            },
            hardware,
            notes,
        ));
    };
    Ok(Some(with_precision(device, task, hardware, notes)))
}

/// The GPU that `auto` would take in place of a CPU that has the task set up.
pub fn open_if_faster(task: Task, hardware: &Hardware, notes: &mut Notes) -> Opened {
    let choice = match &hardware.machine {
        Some(machine) => {
            let adapters = || {
                machine
                    .cards
                    .iter()
                    .map(|(adapter, _)| adapter.clone())
                    .collect()
            };
            let rates = |adapter: &Adapter| {
                let card = machine.cards.iter().find(|(listed, _)| listed == adapter);
                Ok(card.expect("it is one of the cards").1)
            };
            select(
                task,
                hardware.precision,
                machine.cpu_bandwidth,
                adapters,
                rates,
            )
        }
        None => select(
            task,
            hardware.precision,
            cpu_bandwidth(cores(task)),
            hardware_adapters,
            measured,
        ),
    };
    notes.decide(choice.reason);
    match acquire(&choice.adapter?, hardware) {
        Ok(device) => Some(with_precision(device, task, hardware, notes)),
        Err(error) => give_up(&error, notes),
    }
}

/// Every GPU that the caller allows, opened with all that it offers.
pub fn open_all(hardware: &Hardware) -> Result<Vec<(Device, Target)>, Error> {
    let adapters = match hardware.asks_for_gpu() {
        true => vec![asked_for(hardware)?],
        false => krylith_gpu::adapters(),
    };
    let open = |adapter: &Adapter| {
        let target = Target::default().on_gpu(acquire(adapter, hardware)?, false);
        Ok((describe_gpu(adapter), target))
    };
    adapters.iter().map(open).collect()
}

fn give_up(error: &Error, notes: &mut Notes) -> Opened {
    notes.warn(format!("{error}: running on the CPU instead"));
    None
}

fn with_precision(
    device: krylith_gpu::Device,
    task: Task,
    hardware: &Hardware,
    notes: &mut Notes,
) -> (krylith_gpu::Device, bool) {
    let adapter = device.adapter();
    if adapter.has_subgroups && !device.uses_subgroups() {
        notes.decide(format!(
            "without subgroup operations, which failed the self-test on {}",
            adapter.name
        ));
    }
    let is_mixed = match hardware.precision {
        Precision::Auto => task.needs_single || !device.has_f64(),
        precision => precision == Precision::Mixed,
    };
    (device, is_mixed)
}

fn asked_for(hardware: &Hardware) -> Result<Adapter, Error> {
    let rank = 0;
    #[cfg(feature = "mpi")]
    let rank = (hardware.ranks.as_ref()).map_or(rank, |ranks| ranks.0.rank_on_node);
    named(&krylith_gpu::adapters(), hardware, rank)
}

fn acquire(adapter: &Adapter, hardware: &Hardware) -> Result<krylith_gpu::Device, Error> {
    let f64 = adapter.has_f64 && hardware.precision != Precision::Mixed;
    Ok(krylith_gpu::Device::acquire(adapter, f64)?)
}

fn hardware_adapters() -> Vec<Adapter> {
    static MAY_EXIST: LazyLock<bool> = LazyLock::new(krylith_gpu::may_have_hardware);
    match *MAY_EXIST {
        true => krylith_gpu::adapters(),
        false => Vec::new(),
    }
}

fn measured(adapter: &Adapter) -> Result<Rates, Error> {
    static CACHE: LazyLock<RateCache> =
        LazyLock::new(|| RateCache::new(dirs::cache_dir().map(|folder| folder.join("krylith"))));
    CACHE.rates(adapter, || {
        let device = krylith_gpu::Device::open(adapter, &Default::default())?;
        Ok(device.self_tested()?.probe()?)
    })
}

/// The cores that the pool can keep busy. A second thread on a core adds no bandwidth.
fn cores(task: Task) -> usize {
    /// Counting them takes milliseconds, and up to this many bytes even one core needs no GPU.
    const FEW_BYTES: f64 = 5e9;
    static CORES: LazyLock<usize> = LazyLock::new(|| {
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        sysinfo::System::physical_core_count().map_or(allowed, |cores| cores.clamp(1, allowed))
    });
    match task.streamed_bytes < FEW_BYTES {
        true => rayon::current_num_threads(),
        false => rayon::current_num_threads().min(*CORES),
    }
}

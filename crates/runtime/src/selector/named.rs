//! The adapter for a caller who asks for a GPU, by its name, by its index, or by neither.

use krylith_gpu::{Adapter, AdapterKind};

use crate::error::Error;
use crate::hardware::{Hardware, Precision};

const FORKED: &str = "the GPU's driver was loaded before this process forked, and cannot be used in it: \
    start the child with `spawn`, or use the cpu backend";
const NO_ADAPTER: &str = "no GPU adapter was found: install a Vulkan, Metal or Direct3D 12 driver \
    (on Debian, mesa-vulkan-drivers has a software one), or use the cpu backend";

/// The best adapter that has the name or index, and the precision, asked for.
///
/// The ranks of a machine take equally good ones in turn. `rank` is this process's place among them.
pub fn named(adapters: &[Adapter], hardware: &Hardware, rank: usize) -> Result<Adapter, Error> {
    let wanted = hardware.device.as_deref().unwrap_or_default();
    // A number that is no index, such as 4090, is part of a name.
    let index = wanted
        .parse::<usize>()
        .ok()
        .filter(|&index| index < adapters.len().max(10));
    let is_named = |adapter: &&Adapter| match index {
        Some(index) => adapter.index == index,
        None => adapter.name.to_lowercase().contains(&wanted.to_lowercase()),
    };
    let is_precise = |adapter: &Adapter| adapter.has_f64 || hardware.precision != Precision::F64;
    let merit = |adapter: &Adapter| {
        let (is_discrete, is_hardware) = (
            adapter.kind == AdapterKind::Discrete,
            adapter.kind != AdapterKind::Software,
        );
        (
            is_precise(adapter),
            is_discrete,
            is_hardware,
            adapter.has_f64,
        )
    };
    let candidates = adapters.iter().filter(is_named);
    let most = candidates.clone().map(merit).max();
    let best: Vec<_> = candidates
        .filter(|adapter| Some(merit(adapter)) == most)
        .collect();
    match best.get(rank % best.len().max(1)) {
        Some(&adapter) if is_precise(adapter) => Ok(adapter.clone()),
        Some(adapter) => Err(Error::system(format!(
            "{} has no f64: use mixed precision, which meets the same tolerance",
            adapter.name
        ))),
        None if krylith_gpu::are_drivers_inherited() => Err(Error::system(FORKED)),
        None if adapters.is_empty() => Err(Error::system(NO_ADAPTER)),
        None => {
            let listed = adapters
                .iter()
                .map(|adapter| format!("{} (index {})", adapter.name, adapter.index));
            Err(Error::system(format!(
                "no GPU adapter {} `{wanted}`: there is {}",
                if index.is_some() {
                    "has the index"
                } else {
                    "is named like"
                },
                listed.collect::<Vec<_>>().join(", ")
            )))
        }
    }
}

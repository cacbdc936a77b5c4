//! The kernels' parameters. Each struct mirrors one in the shaders, which describe the fields.

use bytemuck::{Pod, Zeroable};

use crate::kernel::GUARDS_PER_FINISH;
use crate::precision::Slot;

/// The size of the largest kernel's parameters.
pub(crate) const PARAMS_BYTES: usize = 128;
/// The index that means "no scalar".
pub(crate) const NO_SCALAR: u32 = u32::MAX;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Factor {
    pub constant: Slot,
    pub numerator: u32,
    pub denominator: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Sweep {
    pub factors: [Factor; 4],
    pub len: u32,
    pub stretch: u32,
    pub flags: u32,
    pub first_partial: u32,
    pub first_row: u32,
    pub first_vector: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Guard {
    pub bound: Slot,
    pub scalar: u32,
    pub place: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Finish {
    pub guards: [Guard; GUARDS_PER_FINISH],
    pub guard_count: u32,
    pub partial_count: u32,
    pub result: u32,
    pub spare_result: u32,
    pub accumulates: u32,
    pub stride: u32,
}

impl Finish {
    /// Parameters for a dispatch that adds up nothing and tests nothing.
    pub fn idle() -> Self {
        Self {
            result: NO_SCALAR,
            spare_result: NO_SCALAR,
            stride: 1,
            ..Self::zeroed()
        }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Product {
    pub a: Slot,
    pub first_weight: Slot,
    pub first_row: u32,
    pub rows: u32,
    pub cols: u32,
    pub lanes: u32,
    pub row_blocks_at: u32,
    pub long_rows_at: u32,
    pub row_list_at: u32,
    pub first_partial: u32,
    pub bias: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Round {
    pub words: u32,
    pub threads: u32,
    pub bias: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Fused {
    pub len: u32,
    pub vectors: u32,
    pub stage_count: u32,
    pub workspace_len: u32,
    pub result: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Adapt {
    pub growth: Slot,
    pub switches: [u32; 3],
    pub scalars: [u32; 6],
}

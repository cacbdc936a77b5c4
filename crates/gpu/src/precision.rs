//! `f32` and `f64` on the device, and the encoding of their scalars.

use krylith_core::Real;

/// `f32` or `f64`, as a GPU stores it.
pub trait GpuReal: Real + bytemuck::Pod {}

impl GpuReal for f32 {}
impl GpuReal for f64 {}

/// A number of either precision in eight bytes, of which an `f32` takes the first four.
pub(crate) type Slot = [u8; 8];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Precision {
    F32,
    F64,
}

impl Precision {
    pub fn of<T: Real>() -> Self {
        if T::IS_SINGLE { Self::F32 } else { Self::F64 }
    }

    pub fn wgsl(self) -> &'static str {
        match self {
            Self::F32 => "f32",
            Self::F64 => "f64",
        }
    }

    pub fn encode(self, value: f64) -> Slot {
        match self {
            Self::F32 => bytemuck::cast([value as f32, 0.0]),
            Self::F64 => bytemuck::cast(value),
        }
    }

    /// Rounds a threshold down to this precision, so that `x > threshold` holds for the same x as
    /// before.
    pub fn encode_floor(self, floor: f64) -> Slot {
        let nearest = floor as f32;
        if self == Self::F32 && f64::from(nearest) > floor {
            self.encode(nearest.next_down().into())
        } else {
            self.encode(floor)
        }
    }

    pub fn decode(self, slot: Slot) -> f64 {
        match self {
            Self::F32 => bytemuck::cast::<_, [f32; 2]>(slot)[0].into(),
            Self::F64 => bytemuck::cast(slot),
        }
    }
}

//! The two precisions of the factors, with their vector instructions.

use bytemuck::Pod;
use krylith_core::Real;
use pulp::{Arch, Simd};

/// `f32` or `f64`.
pub trait Scalar: Real {
    /// Smaller entries are dropped. The matrix is scaled to about 1, so they are far below rounding,
    /// and a product of two larger ones and a pivot is never subnormal, which would be slow.
    const NEGLIGIBLE: Self;
    type Vector<S: Simd>: Pod;

    fn magnitude(self) -> Self;
    fn splat<S: Simd>(self, simd: S) -> Self::Vector<S>;
    /// a·b + c, fused where the hardware can.
    fn multiply_add<S: Simd>(simd: S, abc: [Self::Vector<S>; 3]) -> Self::Vector<S>;

    /// This number, or 0 if it is negligible.
    #[inline(always)]
    fn flushed(self) -> Self {
        if self.magnitude() < Self::NEGLIGIBLE {
            Self::ZERO
        } else {
            self
        }
    }
}

macro_rules! scalar {
    ($real:ty, $negligible:literal, $vector:ident, $splat:ident, $multiply_add:ident) => {
        impl Scalar for $real {
            const NEGLIGIBLE: Self = $negligible;
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn magnitude(self) -> Self {
                self.abs()
            }

            #[inline(always)]
            fn splat<S: Simd>(self, simd: S) -> S::$vector {
                simd.$splat(self)
            }

            #[inline(always)]
            fn multiply_add<S: Simd>(simd: S, [a, b, c]: [S::$vector; 3]) -> S::$vector {
                simd.$multiply_add(a, b, c)
            }
        }
    };
}

scalar!(f32, 1e-14, f32s, splat_f32s, mul_add_e_f32s);
scalar!(f64, 1e-120, f64s, splat_f64s, mul_add_e_f64s);

/// Runs a closure marked `#[inline(always)]`, compiled for the processor's widest vectors.
///
/// The bound makes the closure `FnOnce`. Any other is called through a shim that is not inlined,
/// and so is compiled for the baseline.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    Arch::new().dispatch(work)
}

/// The largest magnitude, NaNs aside, or 0 for no values.
#[inline(always)]
pub fn largest<T: Scalar>(values: &[T]) -> f64 {
    let larger = |max: T, x: &T| {
        if x.magnitude() > max {
            x.magnitude()
        } else {
            max
        }
    };
    let (chunks, rest) = values.as_chunks::<8>();
    let mut lanes = [T::ZERO; 8];
    for chunk in chunks {
        for (max, x) in lanes.iter_mut().zip(chunk) {
            *max = larger(*max, x);
        }
    }
    lanes
        .iter()
        .fold(rest.iter().fold(T::ZERO, larger), larger)
        .wide()
}

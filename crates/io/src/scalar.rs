//! The two kinds of value that a file may hold.

use std::ops::Add;

use bytemuck::Pod;
use num_complex::Complex64;

/// The factors, 1 or −1, of a value's real and imaginary parts.
pub type Signs = [f64; 2];

/// A real or a complex number, of 64-bit floats.
pub trait Scalar: Pod + Default + PartialEq + Add<Output = Self> + Send + Sync {
    /// The floats in one value.
    const PARTS: usize;

    /// From a real and an imaginary part. A real number ignores the second.
    fn from_parts(parts: [f64; 2]) -> Self;

    /// The real and the imaginary part.
    fn parts(self) -> [f64; 2];

    /// Whether no part is NaN or infinite.
    fn is_finite(self) -> bool;

    /// Whether every part is 0.
    fn is_zero(self) -> bool {
        self == Self::default()
    }

    /// The value, its negative or its conjugate.
    #[inline(always)]
    fn with_signs(self, signs: Signs) -> Self {
        let [re, im] = self.parts();
        Self::from_parts([signs[0] * re, signs[1] * im])
    }

    /// Every digit, for a message.
    fn text(self) -> String {
        match (Self::PARTS, self.parts()) {
            (1, [value, _]) => format!("{value:?}"),
            (_, [re, im]) => format!("{re:?}{im:+?}i"),
        }
    }
}

impl Scalar for f64 {
    const PARTS: usize = 1;

    #[inline(always)]
    fn from_parts([value, _]: [f64; 2]) -> Self {
        value
    }

    #[inline(always)]
    fn parts(self) -> [f64; 2] {
        [self, 0.0]
    }

    #[inline(always)]
    fn is_finite(self) -> bool {
        f64::is_finite(self)
    }
}

impl Scalar for Complex64 {
    const PARTS: usize = 2;

    #[inline(always)]
    fn from_parts([re, im]: [f64; 2]) -> Self {
        Self { re, im }
    }

    #[inline(always)]
    fn parts(self) -> [f64; 2] {
        [self.re, self.im]
    }

    #[inline(always)]
    fn is_finite(self) -> bool {
        self.re.is_finite() && self.im.is_finite()
    }
}

/// The values whose parts follow one another in `floats`. Real values are not copied.
pub fn from_floats<T: Scalar>(floats: Vec<f64>) -> Vec<T> {
    bytemuck::try_cast_vec(floats)
        .unwrap_or_else(|(_, floats)| bytemuck::cast_slice(&floats).into())
}

/// Something from a file, which is known to be real or complex only once it has been read.
#[derive(Clone, Debug)]
pub enum RealOrComplex<R, C> {
    /// The file holds real numbers, integers or a pattern.
    Real(R),
    /// The file holds complex numbers, though their imaginary parts may all be 0.
    Complex(C),
}

impl<R, C> RealOrComplex<R, C> {
    /// Whether it is the second kind.
    pub fn is_complex(&self) -> bool {
        matches!(self, Self::Complex(_))
    }
}

/// Applies one generic expression to either variant of a [`RealOrComplex`].
macro_rules! map_either {
    ($either:expr, |$inner:pat_param| $result:expr) => {{
        use $crate::scalar::RealOrComplex::{Complex, Real};
        match $either {
            Real($inner) => Real($result),
            Complex($inner) => Complex($result),
        }
    }};
}
pub(crate) use map_either;

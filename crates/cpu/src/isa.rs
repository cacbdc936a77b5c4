//! The choice of vector instructions, made at run time.

use pulp::Arch;

/// A set of vector instructions that this CPU has.
#[derive(Clone, Copy, Debug)]
pub struct Isa(Arch);

impl Isa {
    /// The widest instruction set that this CPU has.
    pub fn best() -> Self {
        Self(Arch::new())
    }

    /// Every set that can run here, the widest first and the portable one last.
    pub fn available() -> Vec<Self> {
        let vector_sets = [
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Arch::V4),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Arch::V3),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Arch::Neon),
            Some(Arch::Scalar),
        ];
        vector_sets.into_iter().flatten().map(Self).collect()
    }

    /// The instruction set's usual name, for reports.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Arch::V4(_) => "AVX-512",
            #[cfg(target_arch = "x86_64")]
            Arch::V3(_) => "AVX2",
            #[cfg(target_arch = "aarch64")]
            Arch::Neon(_) => "NEON",
            _ => "portable",
        }
    }

    /// The widest set in which indexed reads compile to scalar loads, which are faster than
    /// AVX-512's gather instructions.
    pub fn for_indexed_reads(self) -> Self {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Arch::V4(wide) => Self(Arch::V3(*wide)),
            _ => self,
        }
    }

    /// Compiles `kernel` once for each set, and runs the one for this set.
    ///
    /// Only what is inlined gets the instructions, so mark the closure `#[inline(always)]`.
    #[inline(always)]
    pub fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        self.0.dispatch(kernel)
    }
}

//! Triangular sweeps, which are sequential and so run on the host whatever the backend.

use krylith_core::{Backend, Preconditioner, Real};
use krylith_cpu::Cpu;
use krylith_direct::Factor;

/// A factorisation that solves in place.
pub trait Sweep {
    /// x = M⁻¹x.
    fn solve(&mut self, x: &mut [f64]);

    /// Whether x may also be one of the CPU's multivectors.
    fn takes_multivectors(&self) -> bool {
        false
    }
}

impl Sweep for Factor {
    fn solve(&mut self, x: &mut [f64]) {
        self.solve(x);
    }
}

/// A sweep as a preconditioner on any backend.
pub struct OnHost<S> {
    sweep: S,
    /// Used under backends that compute in `f32`.
    wide: Vec<f64>,
}

impl<S> OnHost<S> {
    /// Wraps a factorisation.
    pub fn new(sweep: S) -> Self {
        Self {
            sweep,
            wide: Vec::new(),
        }
    }
}

impl<B: Backend, S: Sweep> Preconditioner<B> for OnHost<S> {
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        backend.on_host(r, z, |r, z| {
            if B::Real::IS_SINGLE {
                self.wide.clear();
                self.wide.extend(r.iter().map(|r| r.wide()));
                self.sweep.solve(&mut self.wide);
                z.iter_mut()
                    .zip(&self.wide)
                    .for_each(|(z, &x)| *z = Real::of(x));
            } else {
                z.copy_from_slice(r);
                self.sweep.solve(bytemuck::cast_slice_mut(z));
            }
        });
    }

    fn set_width(&mut self, _: &B, _: usize) -> bool {
        B::WIDTH == <Cpu>::WIDTH && self.sweep.takes_multivectors()
    }
}

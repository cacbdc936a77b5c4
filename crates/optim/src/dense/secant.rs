//! A step s with the change y of the gradient along it, from which quasi-Newton methods update their matrix.

use krylith_core::{Backend, DeviceError};

use super::kernels::{add_outer, dot};

pub struct Secant {
    pub s: Vec<f64>,
    pub y: Vec<f64>,
    /// At the end of the step.
    pub gradient: Vec<f64>,
}

impl Secant {
    pub fn new(n: usize) -> Self {
        let [s, y, gradient] = [(); 3].map(|()| vec![0.0; n]);
        Self { s, y, gradient }
    }

    /// For s = td, and the gradients at its two ends.
    pub fn fetch<B: Backend>(
        &mut self,
        backend: &B,
        (t, d): (f64, &B::Vector),
        [from, to]: [&B::Vector; 2],
    ) -> Result<(), DeviceError> {
        backend.download(d, &mut self.s)?;
        backend.download(from, &mut self.y)?;
        backend.download(to, &mut self.gradient)?;
        for ((s, y), g) in self.s.iter_mut().zip(&mut self.y).zip(&self.gradient) {
            (*s, *y) = (t * *s, g - *y);
        }
        Ok(())
    }
}

/// B += rrᵀ/rᵀs for r = y − Bs, which overwrites y. Gives `false`, and skips the update, where r
/// is all but orthogonal to s.
pub fn update_sr1(b: &mut [f64], s: &[f64], y: &mut [f64]) -> bool {
    const SKIP: f64 = 1e-8;
    let r = y;
    for (r, column) in r.iter_mut().zip(b.chunks(s.len())) {
        *r -= dot(column, s);
    }
    let rs = dot(r, s);
    let is_safe = rs.is_normal() && rs.abs() > SKIP * dot(r, r).sqrt() * dot(s, s).sqrt();
    if is_safe {
        add_outer(b, rs.recip(), r);
    }
    is_safe
}

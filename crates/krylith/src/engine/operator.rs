//! Operators that are not stored on the backend: the caller's closure, or the host's own rows.

use std::cell::RefCell;

use krylith_core::{Backend, CsrView, HostOperator, LinearOperator, Real};
use krylith_cpu::{Cpu, rows};

use crate::matrix::Action;

/// A backend that may have its own way to run a caller's operator.
pub trait RunsActions: Backend {
    /// Queues y = Ax on the device, or says that it cannot.
    fn run_kernel(&self, _action: &Action<'_>, _x: &Self::Vector, _y: &mut Self::Vector) -> bool {
        false
    }
}

impl<T: Real> RunsActions for Cpu<T> {}

#[cfg(feature = "gpu")]
impl RunsActions for krylith_gpu::Gpu<f64> {}

#[cfg(feature = "gpu")]
impl RunsActions for krylith_gpu::Gpu<f32> {
    fn run_kernel(&self, action: &Action<'_>, x: &Self::Vector, y: &mut Self::Vector) -> bool {
        action
            .kernel
            .as_ref()
            .map(|kernel| self.encode(x, y, &**kernel))
            .is_some()
    }
}

pub struct ActionOn<'s, 'a> {
    action: &'s Action<'a>,
    scale: f64,
    /// The closure's operands under a backend that computes in `f32`.
    wide: RefCell<(Vec<f64>, Vec<f64>)>,
}

impl<'s, 'a> ActionOn<'s, 'a> {
    pub fn new(action: &'s Action<'a>, scale: f64) -> Self {
        Self {
            action,
            scale,
            wide: RefCell::default(),
        }
    }

    fn on_host<T: Real>(&self, x: &[T], y: &mut [T]) {
        if T::IS_SINGLE {
            let (wide_x, wide_y) = &mut *self.wide.borrow_mut();
            wide_x.clear();
            wide_x.extend(x.iter().map(|x| x.wide()));
            wide_y.resize(y.len(), 0.0);
            (self.action.apply)(wide_x, wide_y);
            y.iter_mut()
                .zip(wide_y)
                .for_each(|(y, wide)| *y = T::of(self.scale * *wide));
        } else {
            (self.action.apply)(bytemuck::cast_slice(x), bytemuck::cast_slice_mut(y));
            if self.scale != 1.0 {
                y.iter_mut().for_each(|y| *y = T::of(self.scale) * *y);
            }
        }
    }
}

impl<B: RunsActions> LinearOperator<B> for ActionOn<'_, '_> {
    fn shape(&self) -> (usize, usize) {
        (self.action.size, self.action.size)
    }

    fn apply(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        if !backend.run_kernel(self.action, x, y) {
            backend.on_host(x, y, |x, y| self.on_host(x, y));
        } else if self.scale != 1.0 {
            backend.scale(self.scale, y);
        }
    }
}

pub fn plain_rows<T: Real>(a: CsrView<'_>) -> HostOperator<impl Fn(&[T], &mut [T])> {
    let apply = move |x: &[T], y: &mut [T]| {
        rows::update(y, |i, y| {
            *y = T::of(a.entries(i).map(|(j, a)| a * x[j].wide()).sum())
        });
    };
    HostOperator {
        size: a.rows(),
        apply,
    }
}

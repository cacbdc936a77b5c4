//! Operators that are not stored on the backend: closures, the host's rows, and weighted ones.

use std::cell::RefCell;

use krylith_core::{Backend, CsrView, HostOperator, LinearOperator, Preconditioner, Real};
use krylith_cpu::{multivector, rows};
use krylith_runtime::{Action, Apply};

use crate::backend::Store;

/// A multiple of a caller's closure, on a backend of either precision.
pub struct ClosureOn<'s, 'a> {
    apply: &'s Apply<'a>,
    scale: f64,
    /// The closure's operands under a backend that computes in `f32`.
    wide: RefCell<(Vec<f64>, Vec<f64>)>,
}

impl<'s, 'a> ClosureOn<'s, 'a> {
    pub fn new(apply: &'s Apply<'a>, scale: f64) -> Self {
        Self {
            apply,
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
            (self.apply)(wide_x, wide_y);
            y.iter_mut()
                .zip(wide_y)
                .for_each(|(y, wide)| *y = T::of(self.scale * *wide));
        } else {
            (self.apply)(bytemuck::cast_slice(x), bytemuck::cast_slice_mut(y));
            if self.scale != 1.0 {
                y.iter_mut().for_each(|y| *y = T::of(self.scale) * *y);
            }
        }
    }
}

impl<B: Backend> Preconditioner<B> for ClosureOn<'_, '_> {
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        backend.on_host(r, z, |r, z| self.on_host(r, z));
    }
}

/// The caller's operator, by its GPU kernel where that can run and else by its closure.
pub struct ActionOn<'s, 'a> {
    action: &'s Action<'a>,
    closure: ClosureOn<'s, 'a>,
}

impl<'s, 'a> ActionOn<'s, 'a> {
    pub fn new(action: &'s Action<'a>, scale: f64) -> Self {
        Self {
            action,
            closure: ClosureOn::new(&*action.apply, scale),
        }
    }
}

impl<B: Store> LinearOperator<B> for ActionOn<'_, '_> {
    fn shape(&self) -> (usize, usize) {
        (self.action.size, self.action.size)
    }

    fn apply(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        if !backend.run_kernel(self.action, x, y) {
            backend.on_host(x, y, |x, y| self.closure.on_host(x, y));
        } else if self.closure.scale != 1.0 {
            backend.scale(self.closure.scale, y);
        }
    }
}

/// Multiplies straight from CSR on the host, where a few products would not repay a layout.
///
/// In `f64` it takes multivectors too.
pub fn plain_rows<T: Real>(a: CsrView<'_>) -> HostOperator<impl Fn(&[T], &mut [T])> {
    let apply = move |x: &[T], y: &mut [T]| {
        if y.len() != a.rows() {
            assert!(!T::IS_SINGLE);
            return multivector::multiply(a, bytemuck::cast_slice(x), bytemuck::cast_slice_mut(y));
        }
        rows::update(y, |i, y| {
            *y = T::of(a.entries(i).map(|(j, a)| a * x[j].wide()).sum())
        });
    };
    HostOperator {
        size: a.rows(),
        apply,
    }
}

/// DAD, for a diagonal D.
pub struct Weighted<'a, B: Backend> {
    inner: &'a dyn LinearOperator<B>,
    d: B::Vector,
    scratch: RefCell<B::Vector>,
}

impl<'a, B: Backend> Weighted<'a, B> {
    pub fn new(backend: &B, inner: &'a dyn LinearOperator<B>, d: &[f64]) -> Self {
        Self {
            inner,
            d: backend.vector(d),
            scratch: backend.zeros(d.len()).into(),
        }
    }
}

impl<B: Backend> LinearOperator<B> for Weighted<'_, B> {
    fn shape(&self) -> (usize, usize) {
        self.inner.shape()
    }

    fn apply(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        let scratch = &mut *self.scratch.borrow_mut();
        backend.multiply(1.0, &self.d, x, 0.0.into(), y);
        self.inner.apply(backend, y, scratch);
        backend.multiply(1.0, &self.d, scratch, 0.0.into(), y);
    }
}

//! Linear maps, known only by their action on vectors.

use std::cell::RefCell;

use crate::backend::{Backend, LinearOperator};
use crate::real::Real;

/// A linear map whose transpose can be applied too.
pub trait Transpose<B: Backend>: LinearOperator<B> {
    /// y = Aᵀx.
    fn apply_transpose(&self, backend: &B, x: &B::Vector, y: &mut B::Vector);
}

/// An operator and its transpose, stored apart.
///
/// Both products then gather, so neither needs atomics and both have a fixed summation order.
pub struct WithTranspose<A> {
    /// A.
    pub forward: A,
    /// Aᵀ.
    pub backward: A,
}

impl<B: Backend, A: LinearOperator<B>> LinearOperator<B> for WithTranspose<A> {
    fn shape(&self) -> (usize, usize) {
        self.forward.shape()
    }

    fn apply(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        self.forward.apply(backend, x, y);
    }
}

impl<B: Backend, A: LinearOperator<B>> Transpose<B> for WithTranspose<A> {
    fn apply_transpose(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        self.backward.apply(backend, x, y);
        backend.sum_over_rows(self.backward.shape().0, y);
    }
}

/// AᵀA, which is never formed.
pub struct Normal<B: Backend, A> {
    a: A,
    image: RefCell<B::Vector>,
}

impl<B: Backend, A: Transpose<B>> Normal<B, A> {
    /// Wraps A.
    pub fn new(backend: &B, a: A) -> Self {
        let image = backend.zeros(a.shape().0).into();
        Self { a, image }
    }
}

impl<B: Backend, A: Transpose<B>> LinearOperator<B> for Normal<B, A> {
    fn shape(&self) -> (usize, usize) {
        (self.a.shape().1, self.a.shape().1)
    }

    fn apply(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        let image = &mut *self.image.borrow_mut();
        self.a.apply(backend, x, image);
        self.a.apply_transpose(backend, image, y);
    }
}

/// A square operator given as a closure over host slices.
pub struct HostOperator<F> {
    /// The number of rows and of columns.
    pub size: usize,
    /// Overwrites its second argument with A times its first.
    pub apply: F,
}

impl<T: Real, B: Backend<Real = T>, F: Fn(&[T], &mut [T])> LinearOperator<B> for HostOperator<F> {
    fn shape(&self) -> (usize, usize) {
        (self.size, self.size)
    }

    fn apply(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        backend.on_host(x, y, &self.apply);
    }
}

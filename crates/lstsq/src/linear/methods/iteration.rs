//! What the matrix-free methods share: their interface, and the matrix on a backend.

use std::cell::RefCell;

use krylith_core::{
    Backend, DeviceError, LinearOperator, Real, Structure, Transpose, WithTranspose,
};

use crate::linear::problem::{Form, Problem, Products};

/// A method with its workspace, which solves MᵀMy = g for M = [A; dI] with scaled columns.
///
/// It starts from the gradient g, not from the residual. Near a solution the residual is large
/// and its product with Aᵀ is tiny, so that in `f32` the product would be rounding alone.
pub trait Iteration {
    /// Starts afresh, from a g of norm 1.
    fn start(&mut self, g: &[f64]);
    /// Makes one iteration, with one synchronisation and no allocation, and gives its ‖g − MᵀMy‖.
    fn step(&mut self) -> Result<f64, DeviceError>;
    /// Hands over what y has gained since the last call.
    fn collect(&mut self, y: &mut [f64]) -> Result<(), DeviceError>;
}

/// Stores M on a backend.
pub fn store<'p, B: Backend>(backend: &B, problem: &'p Problem<'p>) -> Box<dyn Transpose<B> + 'p> {
    let damping = problem.damping();
    match &problem.a {
        Form::Entries(_) => {
            let forward = backend.matrix(problem.scaled(&damping).view(), Structure::GENERAL);
            let backward = backend.matrix(
                problem.scaled_transpose(&damping).view(),
                Structure::GENERAL,
            );
            Box::new(WithTranspose { forward, backward })
        }
        &Form::Products(a) => Box::new(OnHost {
            a,
            shrink: problem.scales[0].recip(),
            damping,
            wide: (vec![0.0; a.shape.0], vec![0.0; a.shape.1]).into(),
        }),
    }
}

/// M from the caller's closures, which run on the host in `f64` whatever the backend.
struct OnHost<'p> {
    a: Products<'p>,
    shrink: f64,
    damping: Vec<f64>,
    /// A vector for A's rows and one for its columns.
    wide: RefCell<(Vec<f64>, Vec<f64>)>,
}

impl<B: Backend> LinearOperator<B> for OnHost<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.a.shape.0 + self.damping.len(), self.a.shape.1)
    }

    fn apply(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        let (u, v) = &mut *self.wide.borrow_mut();
        backend.on_host(x, y, |x, y| {
            v.iter_mut().zip(x).for_each(|(v, x)| *v = x.wide());
            (self.a.forward)(v, u);
            let top = u.iter().map(|u| u * self.shrink);
            let bottom = self.damping.iter().zip(&*v).map(|(d, v)| d * v);
            (y.iter_mut().zip(top.chain(bottom))).for_each(|(y, value)| *y = Real::of(value));
        });
    }
}

impl<B: Backend> Transpose<B> for OnHost<'_> {
    fn apply_transpose(&self, backend: &B, x: &B::Vector, y: &mut B::Vector) {
        let (u, v) = &mut *self.wide.borrow_mut();
        backend.on_host(x, y, |x, y| {
            u.iter_mut().zip(x).for_each(|(u, x)| *u = x.wide());
            (self.a.backward)(u, v);
            for (j, (y, v)) in y.iter_mut().zip(&*v).enumerate() {
                let bottom = (self.damping.get(j)).map_or(0.0, |d| d * x[u.len() + j].wide());
                *y = Real::of(v * self.shrink + bottom);
            }
        });
    }
}

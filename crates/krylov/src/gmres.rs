//! Restarted GMRES with M on the right, for any square A.
//!
//! Choose it for unsymmetric systems with a strong M: its residual never grows. The k-th iteration
//! of a cycle costs one product with A, one application of M and 2k passes over vectors, and the
//! basis takes one vector an iteration.

use krylith_core::{Backend, Factor, Real, Status};

use crate::method::{Advance, Batch, Dots, Method, Needs, Properties, System};

/// The workspace of GMRES.
pub struct Gmres<B: Backend> {
    basis: Vec<B::Vector>,
    z: B::Vector,
    /// The newest Hessenberg column, as the device computes it.
    products: Vec<B::Scalar>,
    one: B::Scalar,
    /// The Hessenberg columns, rotated to a triangle.
    h: Vec<Vec<f64>>,
    rotations: Vec<(f64, f64)>,
    /// ‖r₀‖e₁, rotated likewise.
    g: Vec<f64>,
    dots: Dots<B>,
}

impl<B: Backend> Gmres<B> {
    /// When it applies, and what it costs.
    pub const PROPERTIES: Properties = Properties {
        needs: Needs::Nothing,
        products: 1,
        passes: 100,
        vectors: 2,
        restarts: true,
    };

    /// For `size` unknowns, restarting after `cycle` iterations.
    pub fn new(backend: &B, size: usize, cycle: usize) -> Self {
        Self {
            basis: (0..=cycle).map(|_| backend.zeros(size)).collect(),
            z: backend.zeros(size),
            products: (0..=cycle).map(|_| backend.scalar(0.0)).collect(),
            one: backend.scalar(1.0),
            h: (0..cycle).map(|k| vec![0.0; k + 2]).collect(),
            rotations: Vec::with_capacity(cycle),
            g: vec![0.0; cycle + 1],
            dots: Dots::new(backend),
        }
    }

    /// Adds the best combination of the basis to x, and leaves that correction in `z`.
    fn update(&mut self, system: &mut System<'_, B>) {
        let Self {
            basis,
            z,
            h,
            rotations,
            g,
            ..
        } = self;
        let System { backend, m, x, .. } = system;
        let (known, spare) = basis.split_at_mut(rotations.len());
        backend.scale(0.0, &mut spare[0]);
        for (k, v) in known.iter().enumerate().rev() {
            let y = g[k] / h[k][k];
            (0..k).for_each(|i| g[i] -= y * h[k][i]);
            backend.axpy(y, v, &mut spare[0]);
        }
        m.apply(backend, &spare[0], z);
        backend.axpy(1.0, z, x);
        rotations.clear();
    }
}

impl<B: Backend> Method<B> for Gmres<B> {
    fn start(&mut self, _: &mut System<'_, B>, _: Option<f64>) {
        self.rotations.clear();
    }

    fn advance(&mut self, system: &mut System<'_, B>, batch: Batch<'_>) -> Advance {
        let backend = system.backend;
        if self.rotations.len() == self.h.len() {
            self.update(system);
            system.a.apply(backend, &self.z, &mut self.basis[0]);
            backend.axpy(-1.0, &self.basis[0], system.r);
        }
        let Self {
            basis,
            z,
            products,
            one,
            h,
            rotations,
            g,
            dots,
        } = self;
        let k = rotations.len();
        if k == 0 {
            g[0] = dots.norm(backend, system.r)?;
            backend.axpby(g[0].recip().into(), system.r, 0.0.into(), &mut basis[0]);
        }

        // Arnoldi by modified Gram-Schmidt, with one wait for the whole column.
        let (known, rest) = basis.split_at_mut(k + 1);
        let (w, h) = (&mut rest[0], &mut h[k]);
        system.m.apply(backend, &known[k], z);
        system.a.apply(backend, z, w);
        for (v, product) in known.iter().zip(products.iter_mut()) {
            backend.dot(v, w, product);
            backend.axpby(-Factor::ratio(&*product, &*one), v, 1.0.into(), w);
        }
        backend.dot(w, w, &mut products[k + 1]);
        backend.read(&products[..k + 2], h)?;
        let below = h[k + 1].sqrt();
        let length = h[..=k]
            .iter()
            .fold(below, |length, &entry| length.hypot(entry));
        backend.scale(below.recip(), w);

        for (i, &(c, s)) in rotations.iter().enumerate() {
            (h[i], h[i + 1]) = (c * h[i] + s * h[i + 1], c * h[i + 1] - s * h[i]);
        }
        let pivot = h[k].hypot(below);
        if pivot <= B::Real::EPSILON * length {
            return Ok(Some(Status::Breakdown));
        }
        let (c, s) = (h[k] / pivot, below / pivot);
        (h[k], g[k], g[k + 1]) = (pivot, c * g[k], -s * g[k]);
        rotations.push((c, s));
        batch.norms.push(g[k + 1].abs());
        Ok(None)
    }

    fn finish(&mut self, system: &mut System<'_, B>) {
        if !self.rotations.is_empty() {
            self.update(system);
        }
    }
}

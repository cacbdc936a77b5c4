//! A finished factorisation, and what can be asked of it.

use std::sync::Arc;

use krylith_core::Random;
use krylith_cpu::memory::zeroed;
use krylith_cpu::multivector::WIDTH;
use krylith_cpu::rows;

use crate::diagonal::Diagonal;
use crate::multifrontal::Factorisation;
use crate::outcome::{Failure, Kind};
use crate::scaling::Scaling;
use crate::symbolic::Permutation;
use crate::triangles::{Direction, Triangles, Vectors};

enum Precision {
    Single(Triangles<f32>),
    Double(Triangles<f64>),
}

/// The factors of a scaled and permuted matrix.
///
/// With zero pivots, a solve applies a generalised inverse: it gives a solution if there is one.
/// That inverse is symmetric for a symmetric matrix, and semi-definite for Cholesky.
pub struct Factor {
    kind: Kind,
    triangles: Precision,
    diagonal: Diagonal,
    /// The orders of the rows and of the columns.
    orders: [Arc<Permutation>; 2],
    scaling: Arc<Scaling>,
    zero_pivots: Vec<usize>,
    /// Room for the vectors x and y and the workspace, in that order.
    buffer: Vec<f64>,
    workspace: usize,
}

impl Factor {
    pub(crate) fn new(
        factorisation: &Factorisation<'_>,
        is_single: bool,
        orders: [Arc<Permutation>; 2],
        scaling: Arc<Scaling>,
    ) -> Result<Self, Failure> {
        let (workspace, triangles, pivots) = if is_single {
            let (triangles, pivots) = factorisation.run()?;
            (
                triangles.root.workspace,
                Precision::Single(triangles),
                pivots,
            )
        } else {
            let (triangles, pivots) = factorisation.run()?;
            (
                triangles.root.workspace,
                Precision::Double(triangles),
                pivots,
            )
        };
        let mut factor = Self {
            kind: factorisation.kind,
            buffer: zeroed(2 * pivots.len() + workspace),
            diagonal: Diagonal(pivots),
            zero_pivots: Vec::new(),
            triangles,
            orders,
            scaling,
            workspace,
        };
        if !factor.diagonal.is_finite() {
            return Err(if is_single {
                Failure::NeedsDouble
            } else {
                Failure::Singular
            });
        }
        if !is_single && factor.diagonal.is_doubtful() {
            let amplification = factor.amplification();
            factor.diagonal.drop_noise(factor.kind, &amplification)?;
            factor.zero_pivots = factor.diagonal.zeros().collect();
        }
        Ok(factor)
    }

    /// Overwrites a right-hand side with its solution, or a multivector of them in one pass over
    /// the factors. Only the first multivector allocates.
    pub fn solve(&mut self, x: &mut [f64]) {
        if x.len() == self.size() {
            self.solve_rows::<1>(x.as_chunks_mut().0);
        } else {
            assert_eq!(x.len(), WIDTH * self.size());
            self.solve_rows::<WIDTH>(x.as_chunks_mut().0);
        }
    }

    /// The entries that the factors store, explicit zeros included.
    pub fn entries(&self) -> usize {
        let triangle = match &self.triangles {
            Precision::Single(triangles) => triangles.root.entries(),
            Precision::Double(triangles) => triangles.root.entries(),
        };
        self.kind.sides() * (triangle - self.size()) + self.size()
    }

    /// The numbers of positive, negative and zero eigenvalues, from symmetric factors in `f64`.
    pub fn inertia(&self) -> Option<[usize; 3]> {
        (self.is_double() && self.kind != Kind::Lu).then(|| self.diagonal.inertia())
    }

    /// ln |det A|, from factors in `f64` without zero pivots.
    pub fn log_determinant(&self) -> Option<f64> {
        let scaling = |side| {
            self.scaling
                .side(side)
                .iter()
                .map(|scale| scale.ln())
                .sum::<f64>()
        };
        (self.is_double() && self.zero_pivots.is_empty())
            .then(|| self.diagonal.log_determinant() - scaling(0) - scaling(1))
    }

    /// The number of pivots that are zero to rounding. Factors in `f32` have none.
    pub fn zero_pivots(&self) -> usize {
        self.zero_pivots.len()
    }

    /// A vector v with Av ≈ 0 for each zero pivot, up to `most`. They are not orthonormal.
    pub fn null_space(&mut self, most: usize) -> Vec<Vec<f64>> {
        self.null_vectors(1, most)
    }

    /// The same for Aᵀ.
    pub fn left_null_space(&mut self, most: usize) -> Vec<Vec<f64>> {
        self.null_vectors(0, most)
    }

    fn null_vectors(&mut self, side: usize, most: usize) -> Vec<Vec<f64>> {
        let count = most.min(self.zero_pivots.len());
        let vector = |k: usize| {
            let (pivot, mut v) = (self.zero_pivots[k], zeroed::<f64>(self.size()));
            let y = self.vectors::<1>().y;
            y.fill([0.0]);
            y[pivot] = [1.0];
            self.sweep::<1>(side, Direction::Backward);
            self.unload::<1>(side, v.as_chunks_mut().0);
            v
        };
        (0..count).map(vector).collect()
    }

    /// Estimates ‖u‖‖v‖ for the rows u of L⁻¹ and v of U⁻¹, from their products with random signs.
    fn amplification(&mut self) -> Vec<f64> {
        let mut products = vec![1.0; self.size()];
        let mut random = Random::new(0);
        for side in 0..self.kind.sides() {
            for x in self.vectors::<WIDTH>().x {
                let bits = random.bits();
                *x = std::array::from_fn(|r| if bits >> r & 1 == 0 { 1.0 } else { -1.0 });
            }
            self.sweep::<WIDTH>(side, Direction::Forward);
            for (product, y) in products.iter_mut().zip(self.vectors::<WIDTH>().y) {
                *product *= y.iter().map(|y| y * y).sum::<f64>() / WIDTH as f64;
            }
        }
        if self.kind == Kind::Lu {
            products
                .iter_mut()
                .for_each(|product| *product = product.sqrt());
        }
        self.buffer = zeroed(self.buffer.len() / WIDTH);
        products
    }

    fn size(&self) -> usize {
        self.diagonal.0.len()
    }

    fn is_double(&self) -> bool {
        matches!(self.triangles, Precision::Double(_))
    }

    /// Solves for `R` interleaved vectors.
    fn solve_rows<const R: usize>(&mut self, block: &mut [[f64; R]]) {
        self.reserve(R);
        let size = self.size();
        let (order, scale) = (&self.orders[0].order, self.scaling.side(0));
        rows::update(
            vectors::<R>(&mut self.buffer, size, self.workspace).x,
            |k, x| {
                let i = order[k] as usize;
                *x = block[i].map(|b| b * scale[i]);
            },
        );
        self.sweep::<R>(0, Direction::Forward);
        self.diagonal
            .solve(vectors::<R>(&mut self.buffer, size, self.workspace).y);
        self.sweep::<R>(1, Direction::Backward);
        self.unload::<R>(1, block);
    }

    /// Undoes one side's order and scaling on x.
    fn unload<const R: usize>(&self, side: usize, block: &mut [[f64; R]]) {
        let (position, scale) = (&self.orders[side].position, self.scaling.side(side));
        let solved = self.buffer.as_chunks::<R>().0;
        rows::update(block, |i, x| {
            *x = solved[position[i] as usize].map(|x| x * scale[i])
        });
    }

    fn sweep<const R: usize>(&mut self, side: usize, direction: Direction) {
        let vectors = vectors::<R>(&mut self.buffer, self.diagonal.0.len(), self.workspace);
        match &self.triangles {
            Precision::Single(triangles) => triangles.solve(side, direction, vectors),
            Precision::Double(triangles) => triangles.solve(side, direction, vectors),
        }
    }

    fn reserve(&mut self, count: usize) {
        let len = count * (2 * self.size() + self.workspace);
        if self.buffer.len() < len {
            self.buffer = zeroed(len);
        }
    }

    fn vectors<const R: usize>(&mut self) -> Vectors<'_, R> {
        self.reserve(R);
        vectors(&mut self.buffer, self.diagonal.0.len(), self.workspace)
    }
}

fn vectors<const R: usize>(buffer: &mut [f64], size: usize, workspace: usize) -> Vectors<'_, R> {
    let (x, rest) = buffer.as_chunks_mut().0.split_at_mut(size);
    let (y, rest) = rest.split_at_mut(size);
    Vectors {
        x,
        y,
        workspace: &mut rest[..workspace],
    }
}

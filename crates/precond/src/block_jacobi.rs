//! Block Jacobi: the inverses of small diagonal blocks, applied as one stored matrix.
//!
//! It removes the coupling among a node's own unknowns, for about the cost of Jacobi.

use krylith_core::{Backend, CsrView, LinearOperator, Preconditioner, Structure};
use krylith_cpu::rows;

/// A block-diagonal M.
pub struct BlockJacobi<B: Backend>(B::Matrix);

impl<B: Backend> BlockJacobi<B> {
    /// With blocks of `size` rows, the last perhaps smaller. `a` has sorted columns.
    ///
    /// A singular block, or one that is not positive definite where `definite` asks for that,
    /// gives way to its entries of `inverse_diagonal`.
    pub fn new(
        backend: &B,
        a: CsrView<'_>,
        size: usize,
        definite: bool,
        inverse_diagonal: &[f64],
    ) -> Self {
        let blocks = a.rows().div_ceil(size);
        let inverse = rows::build(blocks, a.rows(), Vec::new, |block, k, sink| {
            let span = k * size..a.rows().min((k + 1) * size);
            block.clear();
            block.extend(
                span.clone()
                    .flat_map(|i| span.clone().map(move |j| a.get(i, j))),
            );
            let inverted = invert(block, span.len(), definite).is_some();
            for (i, row) in span.clone().zip(block.chunks(span.len())) {
                for (j, &value) in span.clone().zip(row) {
                    let fallback = if i == j { inverse_diagonal[i] } else { 0.0 };
                    sink.push(j as u32, if inverted { value } else { fallback });
                }
                sink.end_row();
            }
        });
        let side = if a.rows().is_multiple_of(size) {
            size
        } else {
            1
        };
        let structure = Structure {
            symmetric: false,
            block: (side, side),
        };
        Self(backend.matrix(inverse.view(), structure))
    }
}

/// Gauss-Jordan in place, with the pivots on the diagonal.
fn invert(block: &mut [f64], size: usize, definite: bool) -> Option<()> {
    let diagonal: Vec<f64> = block.iter().step_by(size + 1).copied().collect();
    for k in 0..size {
        let pivot = std::mem::replace(&mut block[k * size + k], 1.0);
        if pivot.abs() <= 1e-10 * diagonal[k].abs() || (definite && pivot < 0.0) {
            return None;
        }
        (0..size).for_each(|j| block[k * size + j] /= pivot);
        for i in (0..size).filter(|&i| i != k) {
            let factor = std::mem::take(&mut block[i * size + k]);
            (0..size).for_each(|j| block[i * size + j] -= factor * block[k * size + j]);
        }
    }
    Some(())
}

impl<B: Backend> Preconditioner<B> for BlockJacobi<B> {
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        self.0.apply(backend, r, z);
    }

    fn set_width(&mut self, _: &B, _: usize) -> bool {
        true
    }
}

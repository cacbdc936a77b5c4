//! The factorisations from faer, until their callers have moved to [`crate::Analysis`].

mod lu;
mod symmetric;

use faer::dyn_stack::{MemBuffer, StackReq};
use faer::sparse::SymbolicSparseColMatRef;
use krylith_core::CsrView;
pub use lu::{Lu, LuAnalysis};
pub use symmetric::{SymmetricAnalysis, SymmetricFactor};

use crate::outcome::{Failure, Forecast};

impl Forecast {
    /// Memory for the factors, with room for indices, padding and workspace.
    pub fn bytes(self) -> f64 {
        14.0 * self.fill
    }
}

impl From<faer::sparse::FaerError> for Failure {
    fn from(_: faer::sparse::FaerError) -> Self {
        Self::TooLarge
    }
}

fn scratch(need: StackReq) -> Result<MemBuffer, Failure> {
    MemBuffer::try_new(need).map_err(|_| Failure::TooLarge)
}

/// A square pattern in faer's index type, with a place for every diagonal entry.
struct Pattern {
    offsets: Vec<u32>,
    indices: Vec<u32>,
}

impl Pattern {
    /// The entries (row, column) of `a` that `keep` accepts, with each row as a column.
    fn new(a: CsrView<'_>, keep: impl Fn(usize, usize) -> bool) -> Result<Self, Failure> {
        if a.nonzeros() + a.rows() > i32::MAX as usize / 4 {
            return Err(Failure::TooLarge);
        }
        let (mut offsets, mut indices) = (vec![0], Vec::with_capacity(a.nonzeros()));
        for row in 0..a.rows() {
            let kept = a.row(row).0.iter().filter(|&&j| keep(row, j as usize));
            indices.extend(kept.clone().filter(|&&j| (j as usize) < row));
            indices.push(row as u32);
            indices.extend(kept.filter(|&&j| j as usize > row));
            offsets.push(indices.len() as u32);
        }
        Ok(Self { offsets, indices })
    }

    fn size(&self) -> usize {
        self.offsets.len() - 1
    }

    fn view(&self) -> SymbolicSparseColMatRef<'_, u32> {
        let size = self.size();
        SymbolicSparseColMatRef::new_checked(size, size, &self.offsets, None, &self.indices)
    }

    /// `value(row, column, a's entry there)` for each place. `a` has sorted columns.
    fn values(&self, a: CsrView<'_>, value: impl Fn(usize, usize, f64) -> f64) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.indices.len());
        for (row, span) in self.offsets.windows(2).enumerate() {
            let mut entries = a.entries(row).peekable();
            for &j in &self.indices[span[0] as usize..span[1] as usize] {
                let entry = entries.next_if(|&(column, _)| column == j as usize);
                values.push(value(row, j as usize, entry.map_or(0.0, |(_, a)| a)));
            }
        }
        values
    }
}

/// 1/x, or 1 where a row or column has nothing to scale.
fn inverse_or_one(x: f64) -> f64 {
    if x.is_normal() { x.recip() } else { 1.0 }
}

fn scale(x: &mut [f64], factors: &[f64]) {
    x.iter_mut()
        .zip(factors)
        .for_each(|(x, factor)| *x *= factor);
}

//! A dense Cholesky factor that gains and loses rows, each at the cost of one solve.

use crate::line::Line;

/// The share by which the diagonal is raised. A dependent column then gives a long step along the
/// null space, which drives one of the dependent coefficients to 0.
const REGULARISATION: f64 = 1e-12;

#[derive(Clone, Default)]
pub struct Cholesky {
    /// The columns of L, each from its diagonal down.
    columns: Vec<Vec<f64>>,
}

impl Cholesky {
    /// Borders the matrix with a last row: its entries under the old columns, and its diagonal.
    #[inline(always)]
    pub fn append(&mut self, mut entries: Vec<f64>, diagonal: f64) {
        self.solve_lower(&mut entries);
        let remainder = (diagonal - Line::Dense(&entries).dot(&entries)).max(0.0);
        self.push_row(&entries, (remainder + REGULARISATION * diagonal).sqrt());
    }

    /// Adds a last row to L itself.
    pub fn push_row(&mut self, row: &[f64], diagonal: f64) {
        (self.columns.iter_mut().zip(row)).for_each(|(column, &entry)| column.push(entry));
        self.columns.push(vec![diagonal]);
    }

    /// Takes out a row and its column. Givens rotations merge that column into the later ones.
    #[inline(always)]
    pub fn remove(&mut self, place: usize) {
        let mut lost = self.columns.remove(place);
        for (k, column) in self.columns[..place].iter_mut().enumerate() {
            column.remove(place - k);
        }
        for (k, column) in self.columns[place..].iter_mut().enumerate() {
            let lost = &mut lost[k + 1..];
            let length = (column[0] * column[0] + lost[0] * lost[0]).sqrt();
            let (cos, sin) = (column[0] / length, lost[0] / length);
            for (kept, lost) in column.iter_mut().zip(lost) {
                (*kept, *lost) = (cos * *kept + sin * *lost, cos * *lost - sin * *kept);
            }
        }
    }

    /// b = (LLᵀ)⁻¹b.
    #[inline(always)]
    pub fn solve(&self, b: &mut [f64]) {
        self.solve_lower(b);
        self.solve_upper(b);
    }

    /// b = L⁻ᵀb.
    #[inline(always)]
    pub fn solve_upper(&self, b: &mut [f64]) {
        for (k, column) in self.columns.iter().enumerate().rev() {
            b[k] = (b[k] - Line::Dense(&column[1..]).dot(&b[k + 1..])) / column[0];
        }
    }

    /// b = L⁻¹b.
    #[inline(always)]
    pub fn solve_lower(&self, b: &mut [f64]) {
        for (k, column) in self.columns.iter().enumerate() {
            b[k] /= column[0];
            Line::Dense(&column[1..]).add_to(-b[k], &mut b[k + 1..]);
        }
    }
}

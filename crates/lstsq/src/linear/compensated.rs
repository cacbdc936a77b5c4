//! Sparse products that keep their rounding errors.
//!
//! Near a solution Aᵀ(b − Ax) is all cancellation, and refinement is only as accurate as it is.

use krylith_core::CsrView;
use krylith_cpu::Isa;
use krylith_cpu::memory::tabulate;
use rayon::prelude::*;

/// Entries that one thread takes at a time.
const SHARE: usize = 1 << 15;

/// A vector as plain `f64` arithmetic gives it, and what that arithmetic lost.
pub struct Compensated {
    pub plain: Vec<f64>,
    pub lost: Vec<f64>,
}

impl Compensated {
    pub fn zeros(len: usize) -> Self {
        Self {
            plain: vec![0.0; len],
            lost: vec![0.0; len],
        }
    }

    /// An entry, rounded once.
    pub fn get(&self, i: usize) -> f64 {
        self.plain[i] + self.lost[i]
    }

    /// All of them.
    pub fn to_vec(&self) -> Vec<f64> {
        tabulate(self.plain.len(), |i| self.get(i))
    }

    /// Becomes Ax, where `x(j)` gives an entry's two parts.
    pub fn set_product(&mut self, a: CsrView<'_>, x: impl Fn(usize) -> (f64, f64) + Sync) {
        let (isa, rows) = (
            Isa::best(),
            1 + SHARE * a.rows() / (a.nonzeros() + a.rows()),
        );
        let shares = (self.plain.par_chunks_mut(rows)).zip(self.lost.par_chunks_mut(rows));
        shares.enumerate().for_each(|(share, (plain, lost))| {
            isa.run(
                #[inline(always)]
                || {
                    for (i, (plain, lost)) in (share * rows..).zip(plain.iter_mut().zip(lost)) {
                        (*plain, *lost) = row_product(a, i, &x);
                    }
                },
            )
        });
    }
}

#[inline(always)]
fn row_product(a: CsrView<'_>, row: usize, x: impl Fn(usize) -> (f64, f64)) -> (f64, f64) {
    let (mut sum, mut lost) = (0.0, 0.0);
    for (j, entry) in a.entries(row) {
        let (x, x_lost) = x(j);
        let product = entry * x;
        let (next, error) = two_sum(sum, product);
        lost += error + entry.mul_add(x, -product) + entry * x_lost;
        sum = next;
    }
    (sum, lost)
}

/// a + b, and its rounding error.
#[inline(always)]
pub fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

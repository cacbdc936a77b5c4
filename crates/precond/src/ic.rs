//! Incomplete Cholesky with no fill.
//!
//! It about halves Jacobi's iterations, at the price of two sequential sweeps in each.

use krylith_core::{Csr, CsrView};

use crate::ldl::Ldl;
use krylith_sparse::subtract_where_stored;

/// The factor of A + shift·diag(A), and the first shift of 0, 0.001, 0.002, … that gives one.
///
/// `a` is symmetric with sorted columns, and `inverse_diagonal` is positive. A shift always
/// exists, since a large one makes the matrix diagonally dominant.
pub fn incomplete_cholesky(a: CsrView<'_>, inverse_diagonal: &[f64]) -> (Ldl, f64) {
    let upper = (0..a.rows()).map(|i| a.entries(i).filter(move |&(j, _)| j > i));
    let upper = Csr::from_rows(a.rows(), upper);
    let mut shift = 0.0;
    loop {
        let pivots = inverse_diagonal.iter().map(|d| (1.0 + shift) / d).collect();
        if let Some(factor) = factorise(upper.view(), pivots, inverse_diagonal) {
            return (factor, shift);
        }
        shift = (2.0 * shift).max(1e-3);
    }
}

fn factorise(upper: CsrView<'_>, mut pivots: Vec<f64>, inverse_diagonal: &[f64]) -> Option<Ldl> {
    let mut values = upper.values.to_vec();
    let mut factor = Ldl::with_capacity(upper.rows());
    for k in 0..upper.rows() {
        let pivot = pivots[k];
        if pivot * inverse_diagonal[k] < 1e-12 {
            return None;
        }
        let span = upper.span(k);
        let (earlier, later) = values.split_at_mut(span.end);
        let (columns, row) = (upper.row(k).0, &earlier[span.clone()]);
        for (place, (&j, &entry)) in columns.iter().zip(row).enumerate() {
            let target = upper.span(j as usize);
            pivots[j as usize] -= entry * (entry / pivot);
            subtract_where_stored(
                (
                    upper.row(j as usize).0,
                    &mut later[target.start - span.end..target.end - span.end],
                ),
                entry / pivot,
                (&columns[place + 1..], &row[place + 1..]),
            );
        }
        factor.eliminate(
            k as u32,
            pivot,
            columns.iter().copied().zip(row.iter().copied()),
        );
    }
    Some(factor)
}

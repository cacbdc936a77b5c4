//! Incomplete LU with no fill: the usual choice for large unsymmetric matrices.

use krylith_core::{Csr, CsrView};

use crate::host::Sweep;
use krylith_sparse::subtract_where_stored;

/// L and U on the pattern of A and its diagonal.
pub struct Ilu {
    /// The diagonal holds the pivots' inverses.
    factors: Csr<'static>,
    diagonal_places: Vec<usize>,
}

impl Ilu {
    /// `a` has sorted columns. A vanishing pivot is replaced from `inverse_diagonal`.
    pub fn new(a: CsrView<'_>, inverse_diagonal: &[f64]) -> Self {
        let with_diagonal = |i: usize| {
            let side = move |before: bool| {
                a.entries(i)
                    .filter(move |&(j, _)| j != i && (j < i) == before)
            };
            side(true).chain([(i, a.get(i, i))]).chain(side(false))
        };
        let mut factors = Csr::from_rows(a.rows(), (0..a.rows()).map(with_diagonal));
        let (offsets, columns, values) = (
            &*factors.offsets,
            &*factors.columns,
            factors.values.to_mut(),
        );
        let mut diagonal_places: Vec<usize> = Vec::with_capacity(a.rows());
        for (i, fallback) in inverse_diagonal.iter().enumerate() {
            let (earlier, row) = values[..offsets[i + 1]].split_at_mut(offsets[i]);
            let own = &columns[offsets[i]..offsets[i + 1]];
            let diagonal = own.partition_point(|&j| (j as usize) < i);
            for place in 0..diagonal {
                let k = own[place] as usize;
                let (multiplier, upper) = (
                    row[place] * earlier[diagonal_places[k]],
                    diagonal_places[k] + 1..offsets[k + 1],
                );
                row[place] = multiplier;
                subtract_where_stored(
                    (&own[place + 1..], &mut row[place + 1..]),
                    multiplier,
                    (&columns[upper.clone()], &earlier[upper]),
                );
            }
            let usable = row[diagonal].abs() * fallback > 1e-10;
            row[diagonal] = if usable {
                row[diagonal].recip()
            } else {
                *fallback
            };
            diagonal_places.push(offsets[i] + diagonal);
        }
        Self {
            factors,
            diagonal_places,
        }
    }
}

impl Sweep for Ilu {
    fn solve(&mut self, x: &mut [f64]) {
        let CsrView {
            offsets,
            columns,
            values,
            ..
        } = self.factors.view();
        let remainder = |x: &[f64], i: usize, span: std::ops::Range<usize>| {
            let entries = columns[span.clone()].iter().zip(&values[span]);
            entries.fold(x[i], |rest, (&j, a)| rest - a * x[j as usize])
        };
        for (i, &diagonal) in self.diagonal_places.iter().enumerate() {
            x[i] = remainder(x, i, offsets[i]..diagonal);
        }
        for (i, &diagonal) in self.diagonal_places.iter().enumerate().rev() {
            x[i] = remainder(x, i, diagonal + 1..offsets[i + 1]) * values[diagonal];
        }
    }
}

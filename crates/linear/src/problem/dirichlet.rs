//! Dirichlet conditions left in the matrix, as identity rows or as huge diagonals.
//!
//! Identity rows whose columns remain hide the symmetry of the rest. Huge diagonals swamp ‖b‖, so
//! that the boundary values alone would meet the tolerance. Both kinds are solved apart.

use krylith_core::{Collective, Csr, CsrView};
use krylith_cpu::memory::tabulate;
use krylith_cpu::rows::map_blocks;
use krylith_runtime::{Layout, Profile, typical_size};
use krylith_sparse::map_values;

/// The unknowns that their own equations fix.
pub struct Dirichlet {
    /// This rank's such rows, in the given order.
    pub rows: Vec<usize>,
    /// How many there are on all the ranks.
    pub count: usize,
}

impl Dirichlet {
    /// Also gives `a` with those rows and columns cleared, and an ordinary diagonal left in each.
    /// `None` where they would do no harm.
    pub fn find<'a>(a: CsrView<'a>, layout: &Layout, profile: &Profile) -> Option<(Self, Csr<'a>)> {
        if profile.dirichlet_rows == 0 || profile.is_diagonal() {
            return None;
        }
        let (comm, d) = (layout.comm(), &profile.diagonal);
        let (mirrored, diagonal) = (layout.with_ghost_rows(a), layout.with_ghosts(d));
        let is_fixed = |&i: &usize| {
            let others = a
                .entries(i)
                .filter(|&(j, value)| j != layout.first + i && value != 0.0);
            // A mere change of units also makes a row dominant, but leaves aᵢⱼaⱼᵢ/(aᵢᵢaⱼⱼ) as it was.
            let is_weak = |(j, value): (usize, f64)| {
                (value / d[i] * (mirrored.mirror(i, j) / diagonal.at(j))).abs()
                    <= Profile::NEGLIGIBLE
            };
            others.clone().map(|(_, value)| value.abs()).sum::<f64>()
                < Profile::NEGLIGIBLE * d[i].abs()
                && others.clone().all(is_weak)
        };
        let rows = map_blocks(a.rows(), |rows| rows.filter(is_fixed).collect::<Vec<_>>()).concat();
        let mut flags = vec![0.0; a.rows()];
        rows.iter().for_each(|&i| flags[i] = 1.0);
        let ordinary = typical_size(comm, &tabulate(d.len(), |i| (1.0 - flags[i]) * d[i]))?;
        let does_harm =
            |&i: &usize| !profile.is_symmetric() || !(0.0..1e3).contains(&(d[i] / ordinary));
        if !comm.any(rows.iter().any(does_harm)) {
            return None;
        }
        let is_cleared = layout.with_ghosts(&flags);
        let decoupled = map_values(a, |i, j, value| match flags[i] + is_cleared.at(j) > 0.0 {
            false => value,
            true if layout.first + i == j => ordinary,
            true => 0.0,
        });
        let count = comm.total(rows.len() as f64) as usize;
        Some((Self { rows, count }, decoupled))
    }

    /// Sets the fixed unknowns from their rows of Ax = b.
    pub fn impose(&self, a: CsrView<'_>, layout: &Layout, b: &[f64], x: &mut [f64]) {
        // Each Jacobi sweep gains five digits where such rows are coupled to one another.
        for _ in 0..3 {
            let known = layout.with_ghosts(x);
            let values = tabulate(self.rows.len(), |k| {
                let (i, own) = (self.rows[k], layout.first + self.rows[k]);
                let others = a.entries(i).filter(|&(j, _)| j != own);
                (b[i] - others.map(|(j, a)| a * known.at(j)).sum::<f64>()) / a.get(i, own)
            });
            self.rows
                .iter()
                .zip(values)
                .for_each(|(&i, value)| x[i] = value);
        }
    }
}

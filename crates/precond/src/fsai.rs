//! The factorised sparse approximate inverse (FSAI): A⁻¹ ≈ GᵀG, with G lower triangular.
//!
//! Choose it for a symmetric positive definite matrix that needs too few iterations to repay
//! multigrid, or that multigrid does not suit. Unlike incomplete Cholesky it cannot break down,
//! each row is set up on its own, and it is applied as two products, on any backend. A row costs a
//! dense Cholesky factorisation of the size of its pattern (Kolotilina and Yeremin, 1993).

use krylith_core::{
    Backend, Csr, CsrView, LinearOperator, Preconditioner, Structure, Transpose, WithTranspose,
};
use krylith_cpu::rows;
use krylith_sparse::{diagonal, transpose};

/// A row of G keeps at most this many of A's entries beside the diagonal.
const MOST_ENTRIES: usize = 16;
/// A pivot that has lost this much of its diagonal is left out of the pattern.
const NULL_PIVOT: f64 = 1e-10;

/// M⁻¹ = GᵀG.
pub struct Fsai<B: Backend> {
    g: WithTranspose<B::Matrix>,
    gr: B::Vector,
}

impl<B: Backend> Fsai<B> {
    /// On the pattern of the largest entries in the lower triangle. `a` has sorted columns.
    pub fn new(backend: &B, a: CsrView<'_>) -> Self {
        Self::from_factor(backend, factor(a).view())
    }

    /// From G.
    pub(crate) fn from_factor(backend: &B, g: CsrView<'_>) -> Self {
        let [forward, backward] =
            [g, transpose(g).view()].map(|g| backend.matrix(g, Structure::GENERAL));
        Self {
            g: WithTranspose { forward, backward },
            gr: backend.zeros(g.rows()),
        }
    }
}

impl<B: Backend> Preconditioner<B> for Fsai<B> {
    fn apply(&mut self, backend: &B, r: &B::Vector, z: &mut B::Vector) {
        self.g.apply(backend, r, &mut self.gr);
        self.g.apply_transpose(backend, &self.gr, z);
    }

    fn set_width(&mut self, backend: &B, width: usize) -> bool {
        self.gr = backend.zeros(width * self.g.shape().0);
        true
    }
}

/// Each row of G is the last row of L⁻¹, where LLᵀ is A on that row's pattern.
fn factor(a: CsrView<'_>) -> Csr<'static> {
    let diagonal = diagonal(a);
    let earlier = |i: usize| a.row(i).0.partition_point(|&j| (j as usize) < i);
    rows::build(
        a.rows(),
        a.rows(),
        Default::default,
        |(ranked, l): &mut (Vec<_>, Vec<_>), i, sink| {
            ranked.clear();
            let weight =
                |(j, a): (usize, f64)| (a * a / diagonal[j].abs().max(f64::MIN_POSITIVE), j as u32);
            ranked.extend(a.entries(i).take(earlier(i)).map(weight));
            if ranked.len() > MOST_ENTRIES {
                ranked.select_nth_unstable_by(MOST_ENTRIES, |x, y| {
                    y.0.total_cmp(&x.0).then(y.1.cmp(&x.1))
                });
                ranked.truncate(MOST_ENTRIES);
            }
            let size = ranked.len() + 1;
            let (pattern, g) = sink.add_rows(1, size);
            pattern.fill(i as u32);
            pattern
                .iter_mut()
                .zip(&*ranked)
                .for_each(|(to, &(_, j))| *to = j);
            pattern.sort_unstable();

            l.clear();
            l.resize(size * size, 0.0);
            for (u, row) in l.chunks_exact_mut(size).enumerate() {
                (u..size).for_each(|v| row[v] = a.get(pattern[u] as usize, pattern[v] as usize));
            }
            cholesky(l, size);
            g[size - 1] = 1.0;
            for j in (0..size).rev() {
                let column = &l[j * size..][j..size];
                let known: f64 = column[1..]
                    .iter()
                    .zip(&g[j + 1..])
                    .map(|(l, g)| l * g)
                    .sum();
                g[j] = (g[j] - known) * column[0];
            }
            // Where A is not definite on the pattern, the row is Jacobi's.
            if g[size - 1] == 0.0 {
                let scale = diagonal[i].abs().sqrt().recip();
                g[size - 1] = if scale.is_finite() { scale } else { 1.0 };
            }
        },
    )
}

/// Overwrites an upper triangle with Lᵀ, its diagonal inverted. A null pivot gives a row of zeros.
fn cholesky(dense: &mut [f64], size: usize) {
    for k in 0..size {
        let (earlier, row) = dense.split_at_mut(k * size);
        let row = &mut row[k..size];
        let diagonal = row[0];
        for source in earlier.chunks_exact(size).map(|source| &source[k..]) {
            row.iter_mut()
                .zip(source)
                .for_each(|(to, from)| *to -= source[0] * from);
        }
        let is_positive = row[0] > NULL_PIVOT * diagonal.abs();
        let scale = if is_positive {
            row[0].sqrt().recip()
        } else {
            0.0
        };
        row.iter_mut().for_each(|value| *value *= scale);
        row[0] = scale;
    }
}

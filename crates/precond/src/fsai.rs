//! The factorised sparse approximate inverse (FSAI): A⁻¹ ≈ GᵀG, with G lower triangular.
//!
//! Choose it for a symmetric positive definite matrix that needs too few iterations to repay
//! multigrid, or that multigrid does not suit. Unlike incomplete Cholesky it cannot break down,
//! each row is set up on its own, and it is applied as two products, on any backend. A row costs a
//! dense Cholesky factorisation of the size of its pattern.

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
    pub(crate) g: WithTranspose<B::Matrix>,
    pub(crate) gr: B::Vector,
}

impl<B: Backend> Fsai<B> {
    /// On the pattern of the largest entries in the lower triangle. `a` has sorted columns.
    pub fn new(backend: &B, a: CsrView<'_>) -> Self {
        Self::from_factor(backend, factor(a, 1, MOST_ENTRIES).view(), 1)
    }

    /// From G, which has full blocks of this side.
    pub(crate) fn from_factor(backend: &B, g: CsrView<'_>, block: usize) -> Self {
        let structure = Structure {
            symmetric: false,
            block: (block, block),
        };
        let [forward, backward] = [g, transpose(g).view()].map(|g| backend.matrix(g, structure));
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
}

/// G for a matrix of full blocks with sorted columns, with at most `most` earlier nodes a row.
///
/// A node's rows of G are the last rows of L⁻¹, where LLᵀ is A on that node's pattern.
pub(crate) fn factor(a: CsrView<'_>, block: usize, most: usize) -> Csr<'static> {
    let diagonal = diagonal(a);
    let workspace = || (Vec::new(), Vec::new());
    rows::build(
        a.rows() / block,
        a.rows(),
        workspace,
        |(pattern, l), node, sink| {
            strongest(a, &diagonal, (node * block, block), most, pattern);
            let size = pattern.len() * block;
            l.clear();
            l.resize(size * size, 0.0);
            match block {
                1 => gather(a, 1, pattern, l),
                3 => gather(a, 3, pattern, l),
                _ => gather(a, block, pattern, l),
            }
            cholesky(l, size);
            let (columns, values) = sink.add_rows(block, size);
            for (k, (columns, g)) in columns
                .chunks_mut(size)
                .zip(values.chunks_mut(size))
                .enumerate()
            {
                for (run, &(_, first)) in columns.chunks_mut(block).zip(&*pattern) {
                    run.iter_mut().zip(first..).for_each(|(to, j)| *to = j);
                }
                let own = size - block + k;
                g[own] = 1.0;
                for j in (0..=own).rev() {
                    let column = &l[j * size..][j..=own];
                    let known: f64 = column[1..]
                        .iter()
                        .zip(&g[j + 1..])
                        .map(|(l, g)| l * g)
                        .sum();
                    g[j] = (g[j] - known) * column[0];
                }
                // Where A is not definite on the pattern, the row is Jacobi's.
                if g[own] == 0.0 {
                    let scale = diagonal[node * block + k].abs().sqrt().recip();
                    g[own] = if scale.is_finite() { scale } else { 1.0 };
                }
            }
        },
    )
}

/// The first columns of a node's strongest earlier blocks in rising order, and then its own.
fn strongest(
    a: CsrView<'_>,
    diagonal: &[f64],
    (first, block): (usize, usize),
    most: usize,
    pattern: &mut Vec<(f64, u32)>,
) {
    let columns = a.row(first).0.iter().step_by(block);
    pattern.clear();
    pattern.extend(
        columns
            .take_while(|&&j| (j as usize) < first)
            .map(|&j| (0.0, j)),
    );
    if pattern.len() > most {
        for i in first..first + block {
            for ((weight, j), run) in pattern.iter_mut().zip(a.row(i).1.chunks_exact(block)) {
                let squares = run.iter().map(|a| a * a).sum::<f64>();
                *weight += squares / diagonal[*j as usize].abs().max(f64::MIN_POSITIVE);
            }
        }
        pattern.select_nth_unstable_by(most, |x, y| y.0.total_cmp(&x.0).then(y.1.cmp(&x.1)));
        pattern.truncate(most);
        pattern.sort_unstable_by_key(|&(_, j)| j);
    }
    pattern.push((0.0, first as u32));
}

/// Copies the upper triangle of A on the pattern.
#[inline(always)]
fn gather(a: CsrView<'_>, block: usize, pattern: &[(f64, u32)], dense: &mut [f64]) {
    let size = pattern.len() * block;
    for (u, &(_, row)) in pattern.iter().enumerate() {
        let span = a.span(row as usize);
        let (columns, values) = (&a.columns[span.clone()], &a.values[span.start..]);
        for (v, (_, column)) in pattern.iter().enumerate().skip(u) {
            if let Ok(place) = columns.binary_search(column) {
                for i in 0..block {
                    dense[(u * block + i) * size + v * block..][..block]
                        .copy_from_slice(&values[i * columns.len() + place..][..block]);
                }
            }
        }
    }
}

/// Overwrites an upper triangle with Lᵀ, its diagonal inverted. A null pivot gives a row of zeros.
pub(crate) fn cholesky(dense: &mut [f64], size: usize) {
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

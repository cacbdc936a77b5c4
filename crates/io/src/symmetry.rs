//! Expands one triangle of a symmetric matrix to the whole, and tests whether one triangle is
//! enough to write.

use rayon::prelude::*;

use crate::assemble::Triplets;
use crate::error::{Result, refuse};
use crate::matrix::{DenseMatrix, SparseMatrix};

/// The matrix of `order` rows with A(j, i) = `sign` A(i, j), from either triangle or from both.
pub fn expand_sparse(
    mut stored: Triplets,
    order: usize,
    sign: f64,
    warnings: &mut Vec<String>,
) -> Result<SparseMatrix> {
    let shape = (order, order);
    let positions = || stored.rows.iter().zip(&stored.cols);
    if sign < 0.0
        && positions()
            .zip(&stored.values)
            .any(|((i, j), &v)| i == j && v != 0.0)
    {
        warnings.push(
            "the banner says skew-symmetric, but the diagonal is not zero; it was kept".into(),
        );
    }
    let has_upper = any_less(&stored.rows, &stored.cols);
    if has_upper && any_less(&stored.cols, &stored.rows) {
        return reconcile(stored.assemble(shape, None)?, sign, warnings);
    }
    if has_upper && sign > 0.0 {
        // Starting from a lower triangle, the rows come out already sorted.
        std::mem::swap(&mut stored.rows, &mut stored.cols);
    }
    stored.assemble(shape, Some(sign))
}

fn any_less(left: &[u32], right: &[u32]) -> bool {
    const CHUNK: usize = 1 << 16;
    let chunks = left.par_chunks(CHUNK).zip(right.par_chunks(CHUNK));
    chunks.any(|(left, right)| {
        left.iter()
            .zip(right)
            .fold(false, |any, (l, r)| any | (l < r))
    })
}

/// Completes a matrix stored on both sides of its diagonal. An entry given on both counts once.
fn reconcile(stored: SparseMatrix, sign: f64, warnings: &mut Vec<String>) -> Result<SparseMatrix> {
    let (mut paired, mut unpaired) = (0, 0);
    for (&value, (i, j)) in stored.iter().filter(|(_, (i, j))| i != j) {
        match stored.get(j as usize, i as usize) {
            None => unpaired += 1,
            Some(&across) if across == sign * value => paired += 1,
            Some(across) => refuse!(
                "entry ({0}, {1}) is {value:?} and entry ({1}, {0}) is {across:?}, against the \
                 banner's symmetry; if both are meant, make the banner say `general`",
                i + 1,
                j + 1
            ),
        }
    }
    if paired > 0 {
        warnings.push(
            "the banner promises one triangle, but both triangles are stored; \
             each pair of entries was counted once"
                .into(),
        );
    }
    if unpaired == 0 {
        return Ok(stored);
    }
    let mut lower = Triplets::zeros(stored.nnz() - paired / 2)?;
    let is_kept = |i: u32, j: u32| i >= j || stored.get(j as usize, i as usize).is_none();
    for (k, (&value, (i, j))) in stored
        .iter()
        .filter(|&(_, (i, j))| is_kept(i, j))
        .enumerate()
    {
        (lower.rows[k], lower.cols[k]) = (i.max(j), i.min(j));
        lower.values[k] = if i < j { sign * value } else { value };
    }
    let shape = stored.shape();
    drop(stored);
    lower.assemble(shape, Some(sign))
}

/// The matrix with A(j, i) = `sign` A(i, j), from the values at the positions given.
pub fn expand_dense(
    stored: impl Iterator<Item = ((usize, usize), f64)>,
    order: usize,
    sign: f64,
) -> Result<DenseMatrix> {
    let mut dense = DenseMatrix::zeros(order, order)?;
    for ((i, j), value) in stored {
        dense.values[i * order + j] = sign * value;
        dense.values[j * order + i] = value;
    }
    Ok(dense)
}

/// If `matrix` is exactly symmetric, the number of its entries on and below the diagonal.
pub fn triangle_len(matrix: &SparseMatrix) -> Option<usize> {
    if matrix.rows() != matrix.cols() {
        return None;
    }
    let count_row = |i: usize| {
        let row = matrix.outer_view(i)?;
        let mut below = 0;
        for (j, value) in row.iter().take_while(|&(j, _)| j < i) {
            let is_mirrored = matrix.get_outer_inner(j, i)?.to_bits() == value.to_bits();
            below += is_mirrored.then_some(1)?;
        }
        Some((
            below,
            usize::from(row.indices().get(below) == Some(&(i as u32))),
        ))
    };
    let counts = (0..matrix.rows()).into_par_iter().map(count_row);
    let (below, diagonal) = counts.try_reduce(|| (0, 0), |a, b| Some((a.0 + b.0, a.1 + b.1)))?;
    (2 * below + diagonal == matrix.nnz()).then_some(below + diagonal)
}

//! Expands one triangle of a symmetric matrix to the whole, and tests whether one triangle is
//! enough to write.

use rayon::prelude::*;

use crate::assemble::Triplets;
use crate::error::{Result, refuse};
use crate::matrix::{Dense, Sparse};
use crate::scalar::{Scalar, Signs};

/// How the entries above the diagonal follow from those below it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symmetry {
    /// They do not.
    General,
    /// A(j, i) = A(i, j).
    Symmetric,
    /// A(j, i) = −A(i, j).
    Skew,
    /// A(j, i) is the conjugate of A(i, j).
    Hermitian,
}

const SAME: Signs = [1.0, 1.0];

impl Symmetry {
    /// The symmetry that Matrix Market calls `name`.
    pub fn named(name: &str) -> Option<Self> {
        let all = [Self::General, Self::Symmetric, Self::Skew, Self::Hermitian];
        all.into_iter().find(|each| each.name() == name)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::General => "general",
            Self::Symmetric => "symmetric",
            Self::Skew => "skew-symmetric",
            Self::Hermitian => "hermitian",
        }
    }

    /// What takes A(i, j) to A(j, i), if only one triangle is stored.
    pub(crate) fn signs(self) -> Option<Signs> {
        match self {
            Self::General => None,
            Self::Symmetric => Some(SAME),
            Self::Skew => Some([-1.0, -1.0]),
            Self::Hermitian => Some([1.0, -1.0]),
        }
    }

    /// A symmetry that `matrix` has exactly, and the number of entries that must then be written.
    pub(crate) fn of<T: Scalar>(matrix: &Sparse<T>) -> (Self, usize) {
        let mut candidates = [Self::Symmetric, Self::Hermitian]
            .into_iter()
            .take(T::PARTS);
        candidates
            .find_map(|each| Some((each, triangle_len(matrix, each.signs()?)?)))
            .unwrap_or((Self::General, matrix.nnz()))
    }
}

/// The whole matrix. If it has a symmetry, `stored` may hold either triangle or both.
pub fn expand_sparse<T: Scalar>(
    mut stored: Triplets<T>,
    shape: (usize, usize),
    symmetry: Symmetry,
    warnings: &mut Vec<String>,
) -> Result<Sparse<T>> {
    let Some(signs) = symmetry.signs() else {
        return stored.assemble(shape, None);
    };
    let mut entries = stored.rows.iter().zip(&stored.cols).zip(&stored.values);
    if signs != SAME && entries.any(|((i, j), &v)| i == j && v.with_signs(signs) != v) {
        let expected = if signs[0] < 0.0 { "zero" } else { "real" };
        warnings.push(format!(
            "the banner says {}, but the diagonal is not {expected}; it was kept",
            symmetry.name()
        ));
    }
    let has_upper = any_less(&stored.rows, &stored.cols);
    if has_upper && any_less(&stored.cols, &stored.rows) {
        let advice =
            "against the banner's symmetry; if both are meant, make the banner say `general`";
        let stored = stored.assemble(shape, None)?;
        if count_pairs(&stored, signs, advice)? > 0 {
            warnings.push(
                "the banner promises one triangle, but both triangles are stored; \
                 each pair of entries was counted once"
                    .into(),
            );
        }
        return fill_in(stored, signs);
    }
    if has_upper && signs == SAME {
        // Starting from a lower triangle, the rows come out already sorted.
        std::mem::swap(&mut stored.rows, &mut stored.cols);
    }
    stored.assemble(shape, Some(signs))
}

/// The symmetric matrix of which the user says that `stored` is a triangle. It may be whole already.
pub fn complete<T: Scalar>(stored: Sparse<T>) -> Result<Sparse<T>> {
    let (rows, cols) = stored.shape();
    if rows != cols {
        refuse!("--symmetric needs a square matrix, but the size is {rows} x {cols}");
    }
    let advice = "so the file holds no triangle of a symmetric matrix; leave out --symmetric";
    count_pairs(&stored, SAME, advice)?;
    fill_in(stored, SAME)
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

/// The number of entries that are given on both sides of the diagonal, which must agree.
fn count_pairs<T: Scalar>(stored: &Sparse<T>, signs: Signs, advice: &str) -> Result<usize> {
    let mut pairs = 0;
    for (&value, (i, j)) in stored.iter().filter(|(_, (i, j))| i < j) {
        match stored.get(j as usize, i as usize) {
            None => {}
            Some(&across) if across == value.with_signs(signs) => pairs += 1,
            Some(across) => refuse!(
                "entry ({0}, {1}) is {2} and entry ({1}, {0}) is {3}, {advice}",
                i + 1,
                j + 1,
                value.text(),
                across.text()
            ),
        }
    }
    Ok(pairs)
}

/// Mirrors each entry that is given on only one side of the diagonal.
fn fill_in<T: Scalar>(stored: Sparse<T>, signs: Signs) -> Result<Sparse<T>> {
    let is_kept =
        |&(_, (i, j)): &(&T, (u32, u32))| i >= j || stored.get(j as usize, i as usize).is_none();
    let mut lower = Triplets::zeros(stored.iter().filter(is_kept).count())?;
    for (k, (&value, (i, j))) in stored.iter().filter(is_kept).enumerate() {
        (lower.rows[k], lower.cols[k]) = (i.max(j), i.min(j));
        lower.values[k] = if i < j {
            value.with_signs(signs)
        } else {
            value
        };
    }
    let shape = stored.shape();
    drop(stored);
    lower.assemble(shape, Some(signs))
}

/// The whole matrix, from the values of one triangle at the positions given.
pub fn expand_dense<T: Scalar>(
    stored: impl Iterator<Item = ((usize, usize), T)>,
    order: usize,
    signs: Signs,
) -> Result<Dense<T>> {
    let mut dense = Dense::zeros(order, order)?;
    for ((i, j), value) in stored {
        dense.values[i * order + j] = value.with_signs(signs);
        dense.values[j * order + i] = value;
    }
    Ok(dense)
}

/// If the lower triangle gives `matrix` back exactly, the number of that triangle's entries.
fn triangle_len<T: Scalar>(matrix: &Sparse<T>, signs: Signs) -> Option<usize> {
    if matrix.rows() != matrix.cols() {
        return None;
    }
    // The sign of an imaginary 0 does not count, or no real entry would equal its conjugate.
    let is_mirror = |value: T, across: T| {
        let ([re, im], [across_re, across_im]) = (value.with_signs(signs).parts(), across.parts());
        re.to_bits() == across_re.to_bits() && im == across_im
    };
    let count_row = |i: usize| {
        let (mut below, mut diagonal) = (0, 0);
        for (j, &value) in matrix.outer_view(i)?.iter().take_while(|&(j, _)| j <= i) {
            let across = if j < i {
                *matrix.get_outer_inner(j, i)?
            } else {
                value
            };
            is_mirror(value, across).then_some(())?;
            *(if j < i { &mut below } else { &mut diagonal }) += 1;
        }
        Some((below, diagonal))
    };
    let counts = (0..matrix.rows()).into_par_iter().map(count_row);
    let (below, diagonal) = counts.try_reduce(|| (0, 0), |a, b| Some((a.0 + b.0, a.1 + b.1)))?;
    (2 * below + diagonal == matrix.nnz()).then_some(below + diagonal)
}

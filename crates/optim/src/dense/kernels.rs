//! Products of vectors and of symmetric matrices.

/// x·y, in lanes so that it vectorises.
#[inline(always)]
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (x, y) in x.iter().zip(y) {
        (0..8).for_each(|k| lanes[k] += x[k] * y[k]);
    }
    let rest = x_rest.iter().zip(y_rest).map(|(x, y)| x * y);
    rest.chain(lanes).sum()
}

/// y += ax.
pub(super) fn axpy(a: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += a * x);
}

/// yⱼ = (column j)·x.
pub(crate) fn multiply(matrix: &[f64], x: &[f64], y: &mut [f64]) {
    for (y, column) in y.iter_mut().zip(matrix.chunks(x.len())) {
        *y = dot(column, x);
    }
}

/// matrix += a·xxᵀ.
pub(crate) fn add_outer(matrix: &mut [f64], a: f64, x: &[f64]) {
    for (column, entry) in matrix.chunks_mut(x.len()).zip(x) {
        axpy(a * entry, x, column);
    }
}

/// matrix = aI, of order n.
pub(crate) fn set_identity(matrix: &mut [f64], n: usize, a: f64) {
    matrix.fill(0.0);
    matrix
        .iter_mut()
        .step_by(n + 1)
        .for_each(|entry| *entry = a);
}

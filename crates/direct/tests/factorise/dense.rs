//! Plain dense algorithms to check against.

use krylith_core::{Csr, CsrView};

pub type Dense = Vec<Vec<f64>>;

pub fn sparse(a: &Dense) -> Csr<'static> {
    let row = |row: &Vec<f64>| {
        row.clone()
            .into_iter()
            .enumerate()
            .filter(|&(_, x)| x != 0.0)
    };
    Csr::from_rows(a.len(), a.iter().map(row))
}

pub fn product(a: CsrView<'_>, x: &[f64]) -> Vec<f64> {
    (0..a.rows()).map(|i| a.row_dot(i, x)).collect()
}

pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

/// ‖x − y‖/‖y‖.
pub fn distance(x: &[f64], y: &[f64]) -> f64 {
    (x.iter().zip(y).map(|(x, y)| (x - y).powi(2)).sum::<f64>() / dot(y, y)).sqrt()
}

/// A⁻¹b and ln |det A|, by elimination with partial pivoting.
pub fn solve(mut a: Dense, b: &[f64]) -> (Vec<f64>, f64) {
    let size = b.len();
    a.iter_mut().zip(b).for_each(|(row, &b)| row.push(b));
    for k in 0..size {
        let best = (k..size).max_by(|&i, &j| a[i][k].abs().total_cmp(&a[j][k].abs()));
        a.swap(k, best.unwrap());
        let (above, below) = a.split_at_mut(k + 1);
        for row in below.iter_mut().filter(|row| row[k] != 0.0) {
            let l = row[k] / above[k][k];
            row[k..]
                .iter_mut()
                .zip(&above[k][k..])
                .for_each(|(x, u)| *x -= l * u);
        }
    }
    let mut x = vec![0.0; size];
    for k in (0..size).rev() {
        x[k] = (a[k][size] - dot(&a[k][k + 1..], &x[k + 1..])) / a[k][k];
    }
    (x, (0..size).map(|k| a[k][k].abs().ln()).sum())
}

/// The number of negative eigenvalues, by Householder's reduction and a Sturm sequence.
pub fn negative_eigenvalues(mut a: Dense) -> usize {
    let (mut count, mut correction) = (0, 0.0);
    for k in 0..a.len() {
        let pivot = a[k][k] - correction;
        let pivot = if pivot == 0.0 { 1e-30 } else { pivot };
        count += usize::from(pivot < 0.0);
        let mut v = a[k][k + 1..].to_vec();
        let square = dot(&v, &v);
        correction = square / pivot;
        if square == 0.0 {
            continue;
        }
        v[0] += square.sqrt().copysign(v[0]);
        let beta = 2.0 / dot(&v, &v);
        let mut w: Vec<f64> = a[k + 1..]
            .iter()
            .map(|row| beta * dot(&row[k + 1..], &v))
            .collect();
        let along = beta * dot(&w, &v) / 2.0;
        w.iter_mut().zip(&v).for_each(|(w, v)| *w -= along * v);
        for (i, row) in a[k + 1..].iter_mut().enumerate() {
            for ((x, vj), wj) in row[k + 1..].iter_mut().zip(&v).zip(&w) {
                *x -= v[i] * wj + w[i] * vj;
            }
        }
    }
    count
}

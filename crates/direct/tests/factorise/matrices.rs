//! Seeded matrices of each kind.

use krylith_core::{Csr, Random};

use crate::dense::Dense;

/// Symmetric with a zero diagonal, a cycle through all rows, and about `degree` more entries a row.
pub fn hollow(random: &mut Random, size: usize, degree: usize) -> Dense {
    let mut a = vec![vec![0.0; size]; size];
    for k in 0..size + size * degree / 2 {
        let i = k % size;
        let j = if k < size {
            (i + 1) % size
        } else {
            random.below(size)
        };
        if i != j {
            a[i][j] = random.between(0.5, 1.0).copysign(random.between(-1.0, 1.0));
            a[j][i] = a[i][j];
        }
    }
    a
}

pub fn definite(random: &mut Random, size: usize, degree: usize) -> Dense {
    let mut a = hollow(random, size, degree);
    for (i, row) in a.iter_mut().enumerate() {
        row[i] = 0.1 + row.iter().map(|x| x.abs()).sum::<f64>();
    }
    a
}

/// Symmetric, with diagonal entries that are zero, tiny or ordinary, by the remainder of `size`.
pub fn indefinite(random: &mut Random, size: usize, degree: usize) -> Dense {
    let mut a = hollow(random, size, degree);
    for (i, row) in a.iter_mut().enumerate() {
        row[i] = random.between(-1.0, 1.0) * [0.0, 1e-9, 1.0][random.below(1 + size % 3)];
    }
    a
}

/// [F Bᵀ; B 0], with F definite and a third as many rows in B.
pub fn saddle_point(random: &mut Random, size: usize, degree: usize) -> Dense {
    let mut a = definite(random, size, degree);
    let first = size - size / 4;
    for i in first..size {
        a[i][first..].fill(0.0);
        (a[i][i - first], a[i - first][i]) = (2.0, 2.0);
    }
    a
}

/// An unsymmetric pattern with a dense row and a dense column, and shuffled rows if `size` is odd.
pub fn unsymmetric(random: &mut Random, size: usize, degree: usize) -> Dense {
    let mut a = vec![vec![0.0; size]; size];
    for (i, row) in a.iter_mut().enumerate() {
        (0..degree).for_each(|_| row[random.below(size)] = random.between(-1.0, 1.0));
        (row[size / 2], row[i]) = (random.unit(), random.between(0.1, 1.0));
    }
    a[size / 3] = random.vector(size);
    if size % 2 == 1 {
        (1..size).for_each(|i| a.swap(i, random.below(i + 1)));
    }
    a
}

/// The Laplacian of `copies` separate grids with random weights, plus `shift` times the identity
/// and `skew` times a skew-symmetric matrix.
pub fn grids(sides: [usize; 3], copies: usize, shift: f64, skew: f64) -> Csr<'static> {
    let strides = [1, sides[0], sides[0] * sides[1]];
    let size = strides[2] * sides[2] * copies;
    let row = |i: usize| {
        let mut row = vec![(i, shift)];
        for (side, stride) in sides.into_iter().zip(strides) {
            let at = i / stride % side;
            let neighbours = [
                (at > 0).then(|| i - stride),
                (at + 1 < side).then_some(i + stride),
            ];
            for j in neighbours.into_iter().flatten() {
                let weight = Random::new((i * j + i + j) as u64).between(0.5, 1.5);
                row[0].1 += weight;
                row.push((j, if j > i { skew } else { -skew } - weight));
            }
        }
        row.sort_by_key(|&(j, _)| j);
        row
    };
    Csr::from_rows(size, (0..size).map(row))
}

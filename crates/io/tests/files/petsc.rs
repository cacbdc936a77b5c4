//! PETSc's binary files.

use crate::support::*;

pub const MATRIX: i64 = 1_211_216;
pub const VECTOR: i64 = 1_211_214;

pub fn object(integer_size: usize, integers: &[i64], values: &[f64]) -> Vec<u8> {
    let integers =
        (integers.iter()).flat_map(|n| n.to_be_bytes().into_iter().skip(8 - integer_size));
    integers
        .chain(values.iter().flat_map(|value| value.to_be_bytes()))
        .collect()
}

/// A sparse system, a dense one, and two vectors.
pub fn samples(size: usize) -> [Vec<u8>; 3] {
    let sparse = object(size, &[MATRIX, 2, 3, 3, 2, 1, 2, 0, 1], &[2.0, 1.0, 3.0]);
    let dense = object(size, &[MATRIX, 2, 3, -1], &[1.0, 0.0, 2.0, 0.0, 3.0, 0.0]);
    let vector = object(size, &[VECTOR, 2], &[7.0, 8.0]);
    [sparse, dense, vector.clone()].map(|first| [first, vector.clone()].concat())
}

#[test]
fn systems_and_vectors_with_integers_of_either_size() {
    for [sparse_system, dense_system, vectors] in [samples(4), samples(8)] {
        for system in [sparse_system, dense_system] {
            let read = dataset(&system, |_| {}).unwrap();
            assert_eq!(matrix_of(&read), [[1.0, 0.0, 2.0], [0.0, 3.0, 0.0]]);
            assert_eq!(
                (read.response.unwrap(), read.warnings),
                (vec![7.0, 8.0], vec![])
            );
            assert_warns(
                &sparse([&system[..], &vectors].concat()).unwrap(),
                "further objects",
            );
        }
        assert_eq!(
            dense(vectors, Some(2)).unwrap().matrix.values,
            [7.0, 8.0, 7.0, 8.0]
        );
    }
}

#[test]
fn other_scalars_and_broken_files_are_refused() {
    let one = [MATRIX, 1, 1, 1, 1, 0];
    for (integers, values, cause) in [
        (&one[..], &[1.0, 2.0][..], "complex"),
        (&[VECTOR, 2], &[1.0, 0.0, 2.0, 0.0], "complex"),
        (&[VECTOR, 2], &[1.0], "double precision"),
        (&[VECTOR, 2], &[1.0, 2.0, 3.0], "no PETSc object"),
        (&one, &[f64::NAN], "entry (1, 1) is NaN"),
        (&[MATRIX, 1, 1, 1, 1, 1], &[1.0], "outside the 1 columns"),
        (&[MATRIX, 1, 1, 2, 1, 0], &[1.0], "row lengths sum to 1"),
        (&[MATRIX, 2_000_000_000, 1, 1], &[], "too large"),
        (&[MATRIX, -1, 1, 1], &[], "too large"),
        (&[MATRIX, 1_000_000, 1_000_000, -1], &[1.0], "found 1"),
    ] {
        assert_refused(sparse(object(4, integers, values)), None, cause);
    }
}

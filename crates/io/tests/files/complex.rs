//! Complex values in every format that has them.

use krylith_io::{Contents, Dense, Error, ReadOptions, Sparse, Stored, write_complex};
use num_complex::Complex64;

use crate::archives::tar;
use crate::npy::npy;
use crate::petsc::{MATRIX, VECTOR, object};
use crate::support::*;

pub fn read(contents: impl AsRef<[u8]>) -> Result<Contents, Error> {
    ReadOptions::default().read_any(Scratch::holding(contents))
}

fn rows_in(matrix: Stored<Complex64>) -> Vec<String> {
    let matrix = matrix.into_sparse().unwrap();
    // Adding 0 drops the sign of a zero.
    let entry =
        |i, j| (matrix.get(i, j).copied().unwrap_or_default() + Complex64::ZERO).to_string();
    let row = |i| Vec::from_iter((0..matrix.cols()).map(|j| entry(i, j))).join(" ");
    (0..matrix.rows()).map(row).collect()
}

/// The rows of a complex file that reads without a warning.
#[track_caller]
pub fn rows(contents: impl AsRef<[u8]>) -> Vec<String> {
    let Contents::Complex(read) = read(contents).unwrap() else {
        panic!("the file was read as real");
    };
    assert_eq!(read.warnings, [""; 0]);
    rows_in(read.matrix)
}

/// The same Hermitian matrix in many formats.
pub fn samples() -> Vec<Vec<u8>> {
    let by_rows = [4.0, 0.0, 1.0, -2.0, 1.0, 2.0, 3.0, 0.0];
    let singles = by_rows.map(|part| (part as f32).to_be_bytes());
    vec![
        market(
            "coordinate complex hermitian",
            "2 2 3 / 1 1 4 0 / 2 1 1 2 / 2 2 3 0",
        )
        .into(),
        market(
            "coordinate complex hermitian",
            "2 2 3 / 1 1 4 0 / 1 2 1 -2 / 2 2 3D0 0",
        )
        .into(),
        market(
            "coordinate complex general",
            "2 2 5 / 1 1 4 0 / 2 1 1 1 / 1 2 1 -2 / 2 2 3 0 / 2 1 0 1",
        )
        .into(),
        market("array complex hermitian", "2 2 / 4 0 / 1 2 / 3 0").into(),
        "t\n3 1 1 1\nCHA 2 2 3 0\n(3I1) (3I1) (6F3.1)\n134\n122\n4.00.01.02.03.00.0\n".into(),
        npy(
            "'<c16'",
            "False",
            "(2, 2)",
            by_rows.map(f64::to_le_bytes).as_flattened(),
        ),
        npy("'>c8'", "False", "(2, 2)", singles.as_flattened()),
        object(4, &[MATRIX, 2, 2, 4, 2, 2, 0, 1, 0, 1], &by_rows),
        object(8, &[MATRIX, 2, 2, -1], &by_rows),
        " (4.0e+00+0.0e+00j)  (1.0e+00-2.0e+00j)\n (1.0e+00+2.0e+00j)  (3.0e+00+0.0e+00j)\n".into(),
        "left,right\n4,1-2i\n1+2i,3\n".into(),
        "4.0 + 0.0im\t1.0 - 2.0im\n1.0 + 2.0im\t3.0 + 0.0im\n".into(),
    ]
}

#[test]
fn one_matrix_in_many_formats() {
    for file in samples() {
        assert_eq!(rows(&file), ["4+0i 1-2i", "1+2i 3+0i"]);
        let refusal = sparse(&file).unwrap_err().to_string();
        assert!(
            refusal.contains("complex") || file.starts_with(b"4.0 + "),
            "{refusal}"
        );
    }
}

#[test]
fn each_symmetry_mirrors_in_its_own_way() {
    for (symmetry, above) in [
        ("symmetric", "1+2i"),
        ("skew-symmetric", "-1-2i"),
        ("hermitian", "1-2i"),
    ] {
        let file = market(&format!("coordinate complex {symmetry}"), "2 2 1 / 2 1 1 2");
        assert_eq!(rows(file), [format!("0+0i {above}"), "1+2i 0+0i".into()]);
    }
    let hermitian = |body| read(market("coordinate complex hermitian", body));
    let mut diagonal = hermitian("1 1 1 / 1 1 1 2").unwrap();
    assert_one_warning(diagonal.warnings_mut(), "the diagonal is not real");
    assert_refused(
        hermitian("2 2 2 / 2 1 1 2 / 1 2 1 2"),
        None,
        "is 1.0+2.0i, against",
    );
}

#[test]
fn broken_entries_are_refused() {
    for (entry, cause) in [
        ("1 1 2", "expected `row column real imaginary`"),
        ("1 1 2-3", "expected `row column real imaginary`"),
        ("1 1 2 3 4", "expected `row column real imaginary`"),
        ("1 1 2 nan", "entry (1, 1) is NaN"),
        ("1 1 2 1e999", "entry (1, 1) is infinite"),
    ] {
        let file = market(
            "coordinate complex general",
            &format!("1 1 1 / {entry} / % the end"),
        );
        assert_refused(read(file), Some(3), cause);
    }
    assert_refused(
        read(market("array complex general", "100000 100000 / 1 2")),
        Some(3),
        "found 1",
    );
    assert_refused(
        read(npy("'<c16'", "False", "(100000, 100000)", &[0; 16])),
        None,
        "found 1",
    );
    assert_refused(read("1+2j 3j\n4j\n"), None, "found 1 in row 2");
}

#[test]
fn right_hand_sides_come_with_their_matrix() {
    let petsc = [
        object(4, &[MATRIX, 1, 1, 1, 1, 0], &[2.0, 0.0]),
        object(4, &[VECTOR, 1], &[3.0, 4.0]),
    ];
    let archive = tar(&[
        ("m/m.mtx", general("1 1 1 / 1 1 2").into()),
        (
            "m/m_b.mtx",
            market("array complex general", "1 1 / 3 4").into(),
        ),
    ]);
    assert_warns(&sparse(&archive).unwrap(), "left out");
    let harwell =
        "t\n4 1 1 1 1\nCUA 1 1 1 0\n(2I1) (1I1) (2F3.1) (2F3.1)\nF 1\n12\n1\n2.00.0\n3.04.0\n";
    for file in [petsc.concat(), archive, harwell.into()] {
        let (a, b) = read(file).unwrap().into_system();
        assert_eq!(
            [a, b.unwrap()].map(|each| rows_in(each.into_complex())),
            [["2+0i"], ["3+4i"]]
        );
    }
}

#[test]
fn every_written_format_reads_back_to_the_same_values() {
    let parts = [
        (0.1, 0.0),
        (-1e-300, 1.0 / 3.0),
        (-1e-300, -1.0 / 3.0),
        (f64::MAX, 0.0),
    ];
    let hermitian = parts.map(|(re, im)| Complex64::new(re, im));
    for (values, banner) in [
        (hermitian, "hermitian"),
        (
            hermitian.map(|z| Complex64::new(z.re, z.im.abs() - 1.0)),
            "symmetric",
        ),
        (hermitian.map(|z| z * Complex64::I), "general"),
    ] {
        let sparse = Sparse::new((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], values.into());
        let dense = Dense {
            rows: 2,
            cols: 2,
            values: values.into(),
        };
        for extension in [
            "mtx", "npz", "npy", "csv", "txt", "mat", "mat.gz", "cua", "rb", "petsc",
        ] {
            for matrix in [Stored::from(dense.clone()), sparse.clone().into()] {
                let file = Scratch::named(&format!("z.{extension}"));
                write_complex(&file, &matrix).unwrap();
                if extension == "mtx" && matches!(matrix, Stored::Sparse(_)) {
                    assert!(
                        file.text()
                            .contains(&format!("coordinate complex {banner}\n"))
                    );
                }
                assert_eq!(rows(file.bytes()), rows_in(matrix), "{extension}");
            }
        }
    }
}

#[test]
fn a_first_row_in_capitals_is_not_taken_for_names() {
    for text in ["1+2J,3I\n4,5j\n", "```\nI,J\n1+2J,3I\n4,5J\n```\n"] {
        assert_eq!(rows(text), ["1+2i 0+3i", "4+0i 0+5i"], "{text}");
    }
}

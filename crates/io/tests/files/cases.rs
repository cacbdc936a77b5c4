//! Small Matrix Market files on which other readers have gone wrong.

use crate::support::*;

#[test]
fn blank_lines_comments_indentation_and_line_endings() {
    let text = format!("{GENERAL}\n\n  2\t2 2\n% c\n\t1 1 4.\n\n2  2 5E-1");
    for ending in ["\n", "\r\n", "\r"] {
        assert_eq!(clean(text.replace('\n', ending)), [[4.0, 0.0], [0.0, 0.5]]);
    }
}

#[test]
fn banners_are_read_in_any_spelling_and_written_in_one() {
    for banner in [
        "%%matrixmarket matrix coordinate real general",
        "%%MATRIXMARKET MATRIX COORDINATE REAL GENERAL",
        "%MatrixMarket matrix coordinate real general",
        "\u{feff}%%MatrixMarket matrix coordinate real general",
        "%%MatrixMarket matrix coordinate double general",
        "\n% saved by hand\n %% MatrixMarket matrix coordinate real general sorted",
    ] {
        let matrix = sparse(format!("{banner}\n1 2 1\n1 2 3\n")).unwrap().matrix;
        let copy = Scratch::named("copy.mtx");
        krylith_io::write_sparse(&copy, &matrix).unwrap();
        assert_eq!(copy.text(), general("1 2 1 / 1 2 3.0"));
    }
}

#[test]
fn fortran_numbers() {
    let file = general("1 3 3 / 1 1 2.5D-01 / 1 2 +.5e+1 / 1 3 1.0-120");
    assert_eq!(clean(file), [[0.25, 5.0, 1e-120]]);
}

#[test]
fn duplicates_are_summed() {
    let file = general("2 2 3 / 1 1 1.5 / 2 2 1 / 1 1 2.5");
    assert_eq!(clean(file), [[4.0, 0.0], [0.0, 1.0]]);
}

#[test]
fn a_symmetric_file_may_store_the_upper_triangle() {
    let file = market(
        "coordinate real symmetric",
        "2 2 3 / 1 1 4 / 1 2 -1 / 2 2 3",
    );
    assert_eq!(clean(file), [[4.0, -1.0], [-1.0, 3.0]]);
    let file = market("coordinate real skew-symmetric", "2 2 1 / 1 2 -1");
    assert_eq!(clean(file), [[0.0, -1.0], [1.0, 0.0]]);
}

#[test]
fn both_triangles_count_once_and_must_agree() {
    let file = |last| {
        let body = format!("2 2 4 / 1 1 4 / 1 2 -1 / 2 2 3 / 2 1 {last}");
        market("coordinate real symmetric", &body)
    };
    let loaded = sparse(file(-1)).unwrap();
    assert_eq!(rows_of(&loaded.matrix), [[4.0, -1.0], [-1.0, 3.0]]);
    assert_warns(&loaded, "both triangles");
    assert_refused(
        sparse(file(-2)),
        None,
        "entry (1, 2) is -1.0 and entry (2, 1) is -2.0",
    );
}

#[test]
fn entries_may_fall_on_either_side_of_the_diagonal() {
    let expected = [[0.0, -1.0, 2.0], [1.0, 0.0, 0.0], [-2.0, 0.0, 0.0]];
    let file = |body| market("coordinate real skew-symmetric", body);
    assert_eq!(clean(file("3 3 2 / 2 1 1 / 1 3 2")), expected);
    let loaded = sparse(file("3 3 3 / 2 1 1 / 1 3 2 / 1 2 -1")).unwrap();
    assert_eq!(rows_of(&loaded.matrix), expected);
    assert_warns(&loaded, "both triangles");
}

#[test]
fn pattern_entries_are_ones() {
    let file = market("coordinate pattern symmetric", "2 2 2 / 1 1 / 2 1");
    assert_eq!(clean(file), [[1.0, 1.0], [1.0, 0.0]]);
}

#[test]
fn arrays_are_column_major() {
    let skew = market("array real skew-symmetric", "3 3 / 1 / 2 / 3");
    assert_eq!(
        clean(skew),
        [[0.0, -1.0, -2.0], [1.0, 0.0, -3.0], [2.0, 3.0, 0.0]]
    );
    let plain = market("array real general", "2 2 / 1 / 2 / 3 / 4");
    assert_eq!(clean(plain), [[1.0, 3.0], [2.0, 4.0]]);
}

#[test]
fn a_file_cut_short_compressed_or_not() {
    let text = general("2 2 3 / 1 1 1");
    let cause = "expected 3 entries, found 1";
    assert_refused(sparse(&text), Some(3), cause);
    assert_refused(sparse(format!("{text}2 2")), Some(4), cause);
    for extension in COMPRESSIONS {
        let mut bytes = compressed(&text, extension);
        assert_refused(sparse(&bytes), Some(3), cause);
        bytes.extend(&compressed("2 1 1\n2 2 1\n", extension)[..12]);
        assert_refused(sparse(&bytes), Some(4), cause);
    }
}

#[test]
fn indices_from_zero() {
    let file = general("2 2 2 / 0 0 1 / 1 1 1");
    assert_refused(
        sparse(file),
        Some(3),
        "line 3: the row index is 0, but Matrix Market counts from 1",
    );
}

#[test]
fn a_header_that_lies() {
    for body in [
        "5000000000 5000000000 1 / 4294967297 1 1",
        "2000000000 2000000000 1 / 1 1 1",
        "1000 1000 4000000000000 / 1 1 1",
    ] {
        assert_refused(sparse(general(body)), Some(2), "too large");
    }
    let file = general("2000000000 2000000000 900000000000 / 1 1 1");
    assert_refused(
        sparse(file),
        Some(3),
        "expected 900000000000 entries, found 1",
    );
    let file = market("array real general", "1000000 1000000 / 1");
    assert_refused(dense(file, None), Some(3), "found 1");
    let file = general("1000000 1000000 1 / 1 1 1");
    assert_refused(dense(file, Some(1_000_000)), None, "too large");
}

#[test]
fn nan_and_infinity_are_named() {
    assert_refused(
        sparse(general("2 2 2 / 1 1 1 / 2 1 nan")),
        Some(4),
        "entry (2, 1) is NaN",
    );
    assert_refused(
        sparse(general("2 2 1 / 1 2 -Inf")),
        Some(3),
        "entry (1, 2) is infinite",
    );
    let file = general("1 1 2 / 1 1 1e308 / 1 1 1e308");
    assert_refused(sparse(file), None, "entry (1, 1) sum to infinity");
    let b = market("array real general", "3 1 / 1 / % c / 1e999 / 3");
    assert_refused(dense(b, Some(3)), Some(5), "entry (2, 1) is infinite");
}

#[test]
fn vectors_are_read_in_every_layout() {
    for file in [
        market("array real general", "3 1 / 1 / 0 / 2"),
        market("array real general", "1 3 / 1 / 0 / 2"),
        general("3 1 2 / 3 1 2 / 1 1 1"),
        general("1 3 2 / 1 3 2 / 1 1 1"),
        "%%MatrixMarket vector array real general\n3\n1\n0\n2\n".into(),
        "%%MatrixMarket vector coordinate real general\n3 2\n1 1\n3 2\n".into(),
    ] {
        assert_eq!(
            dense(&file, Some(3)).unwrap().matrix,
            column(&[1.0, 0.0, 2.0])
        );
        assert_refused(
            dense(&file, Some(4)),
            None,
            "expected 4 rows to match the matrix, found",
        );
    }
}

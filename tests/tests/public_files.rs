//! Other readers' test files, found through `KRYLITH_PUBLIC_DATA`.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use krylith_io::{Contents, ReadOptions, read_dense, read_sparse};
use krylith_tests::public_data;

use crate::support::*;

#[expect(dead_code)]
#[path = "../../crates/io/tests/files/support.rs"]
mod support;

const VALID_FILES: usize = 84;

/// Each file that is refused, with the line and the cause.
const INVALID: &[(&str, usize, &str)] = &[
    ("fmm_invalid_bad_banner.mtx", 1, "expected a banner"),
    ("fmm_invalid_bad_banner_2.mtx", 1, "expected a banner"),
    ("fmm_invalid_bad_field.mtx", 1, "unknown field"),
    ("fmm_invalid_bad_format.mtx", 1, "unknown format"),
    ("fmm_invalid_bad_object.mtx", 1, "unknown object"),
    ("fmm_invalid_bad_symmetry.mtx", 1, "unknown symmetry"),
    ("fmm_invalid_bad_value.mtx", 3, "not a number"),
    ("fmm_invalid_bad_value_2.mtx", 5, "not a number"),
    ("fmm_invalid_bad_value_3.mtx", 4, "not a number"),
    ("fmm_invalid_bad_value_4.mtx", 4, "row index"),
    ("fmm_invalid_dimensions_out_of_range_1.mtx", 3, "size line"),
    ("fmm_invalid_dimensions_out_of_range_2.mtx", 3, "size line"),
    ("fmm_invalid_dimensions_out_of_range_3.mtx", 3, "size line"),
    ("fmm_invalid_indices_out_of_range_1.mtx", 5, "last row"),
    ("fmm_invalid_indices_out_of_range_2.mtx", 6, "last column"),
    ("fmm_invalid_indices_out_of_range_3.mtx", 5, "index is 0"),
    ("fmm_invalid_indices_out_of_range_4.mtx", 6, "index is 0"),
    ("fmm_invalid_indices_out_of_range_5.mtx", 5, "positive"),
    ("fmm_invalid_indices_out_of_range_6.mtx", 6, "positive"),
    ("fmm_invalid_matrix_coord_too_long.mtx", 7, "found more"),
    ("fmm_invalid_symmetry_vector.mtx", 1, "cannot be symmetric"),
    ("fmm_invalid_truncated_header_1.mtx", 2, "ends before"),
    ("fmm_invalid_truncated_header_2.mtx", 1, "expected a banner"),
    ("fmm_invalid_truncated_line_1.mtx", 5, "unfinished line"),
    ("fmm_invalid_truncated_line_2.mtx", 5, "unfinished line"),
    ("fmm_invalid_truncated_lines.mtx", 4, "12 entries, found 2"),
    ("fmm_invalid_vector_array_too_long.mtx", 7, "found more"),
    ("fmm_invalid_vector_coord_too_long.mtx", 6, "found more"),
    (
        "fmm_invalid_vector_index_out_of_range_1.mtx",
        4,
        "index is 0",
    ),
    ("fmm_invalid_vector_index_out_of_range_2.mtx", 4, "last row"),
    ("fmm_invalid_vector_negative_length.mtx", 2, "size line"),
    ("fmm_overflow_dim_gt_int64.mtx", 2, "too large"),
    ("fmm_overflow_index_gt_int64.mtx", 6, "last row"),
    ("fmm_overflow_value_gt_complex128.mtx", 1, "are complex"),
    ("fmm_overflow_value_gt_float128.mtx", 4, "too large"),
    ("fmm_overflow_value_gt_float64.mtx", 4, "too large"),
    ("sprs_not_enough_entries.mm", 33, "13 entries, found 8"),
    ("sprs_too_many_elems_in_entry.mm", 5, "`1 1 1 4`"),
];

fn files_in(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect()
}

fn text_of(path: &Path) -> String {
    let file = fs::File::open(path).unwrap();
    let reader: Box<dyn Read> = match path.extension().unwrap().to_str() {
        Some("gz") => Box::new(flate2::read::GzDecoder::new(file)),
        Some("bz2") => Box::new(bzip2::read::BzDecoder::new(file)),
        _ => Box::new(file),
    };
    std::io::read_to_string(reader).unwrap().to_lowercase()
}

/// The rows of a valid file, read in the plainest way: their real parts, or for `part` 1 the others.
fn reference(banner: &str, body: &str, part: usize) -> Vec<Vec<f64>> {
    let says = |word| banner.contains(word);
    let lines = body.split(['\n', '\r']).filter(|line| !line.contains('%'));
    let mut numbers = lines
        .flat_map(str::split_whitespace)
        .map(|w| w.parse::<f64>().unwrap());
    let mut next = || numbers.next().unwrap();
    let rows = next() as usize;
    let cols = if says("vector") { 1 } else { next() as usize };

    let value = |next: &mut dyn FnMut() -> f64| match () {
        _ if says("pattern") => 1.0,
        _ if says("complex") => [next(), next()][part],
        _ => next(),
    };
    let mut matrix = vec![vec![0.0; cols]; rows];
    let mut add = |i: usize, j: usize, value: f64| {
        matrix[i][j] += value;
        if i != j && !says("general") {
            let is_negated = says("skew") || says("hermitian") && part == 1;
            matrix[j][i] += if is_negated { -value } else { value };
        }
    };
    if says("array") {
        for j in 0..cols {
            let first = if says("general") {
                0
            } else {
                j + usize::from(says("skew"))
            };
            (first..rows).for_each(|i| add(i, j, value(&mut next)));
        }
    } else {
        for _ in 0..next() as usize {
            let i = next() as usize - 1;
            let j = if says("vector") {
                0
            } else {
                next() as usize - 1
            };
            add(i, j, value(&mut next));
        }
    }
    matrix
}

#[track_caller]
fn assert_complex(path: &Path, banner: &str, body: &str) {
    let Contents::Complex(read) = ReadOptions::default().read_any(path).unwrap() else {
        panic!("{path:?} was read as real");
    };
    let matrix = read.matrix.into_sparse().unwrap();
    let parts = [matrix.map(|z| z.re), matrix.map(|z| z.im)];
    for (part, matrix) in parts.iter().enumerate() {
        assert!(rows_of(matrix) == reference(banner, body, part), "{path:?}");
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn valid_files_read_to_the_right_values() {
    let folder = public_data("mm-format/valid");
    let files = files_in(&folder);
    assert_eq!(files.len(), VALID_FILES);
    for path in files {
        let text = text_of(&path);
        let (banner, body) = text.split_once(['\n', '\r']).unwrap();
        if banner.contains("complex") {
            assert_refused(read_sparse(&path), Some(1), "the values are complex");
            assert_complex(&path, banner, body);
            continue;
        }
        let expected = reference(banner, body, 0);
        assert!(
            rows_of(&read_sparse(&path).unwrap().matrix) == expected,
            "{path:?}"
        );
        let by_columns =
            (0..expected[0].len()).flat_map(|j| expected.iter().map(move |row| row[j]));
        assert!(
            by_columns.eq(read_dense(&path, None).unwrap().matrix.values),
            "{path:?}"
        );
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn invalid_files_are_refused_with_their_cause() {
    let folder = public_data("mm-format/invalid");
    for &(name, line, cause) in INVALID {
        assert_refused(read_sparse(folder.join(name)), Some(line), cause);
        assert_refused(read_dense(folder.join(name), None), Some(line), cause);
    }

    // Only a reader that stores 64-bit integers overflows here. A float holds the value.
    let large = read_sparse(folder.join("fmm_overflow_value_gt_int64.mtx")).unwrap();
    assert_eq!(large.matrix.get(2, 2), Some(&19_223_372_036_854_775_808.0));
    assert_warns(&large, "rounded");

    // A Hermitian matrix with no imaginary part is symmetric, so the file has one meaning.
    let hermitian = read_sparse(folder.join("sprs_complex_hermitian-int.mtx")).unwrap();
    assert_eq!(rows_of(&hermitian.matrix), [[1.0, 5.0], [5.0, 0.0]]);

    assert_eq!(files_in(&folder).len(), INVALID.len() + 2);
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn harwell_boeing_files_read_to_the_right_values() {
    let (folder, general) = (public_data("mm-format/hb"), public_data("general"));
    assert_eq!(files_in(&folder).len(), 4);
    let read = |name| {
        let read = ReadOptions::default().read(folder.join(name)).unwrap();
        assert!(read.warnings.is_empty(), "{:?}", read.warnings);
        read
    };
    let twin = |name| rows_of(&read_sparse(general.join(name)).unwrap().matrix);
    assert!(matrix_of(&read("west0479.rua")) == twin("west0479.mtx"));
    let least_squares = read("illc1033.rra");
    assert!(matrix_of(&least_squares) == twin("illc1033.mtx.gz"));
    assert_eq!(
        least_squares.response,
        Some(twin("illc1033_rhs1.mtx.gz").concat())
    );

    let stiffness = read("bcsstk01.rsa");
    assert_eq!(stiffness.matrix.nonzeros(), 2 * 224 - 48);
    let rows = matrix_of(&stiffness);
    assert!(rows == matrix_of(&read("bcsstk01.rb")));
    assert_eq!(
        [rows[46][47], rows[47][46], rows[47][47]],
        [-109_779_731.332, -109_779_731.332, 531_278_103.775]
    );
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn a_download_from_the_collection_is_opened() {
    let folder = public_data("general");
    let outcome = read_sparse(folder.join("dwg961b.tar.gz"));
    assert_refused(
        outcome,
        None,
        "`dwg961b.mtx`, line 1: the values are complex",
    );
    let read = ReadOptions::default().read_any(folder.join("dwg961b.tar.gz"));
    assert!(matches!(read.unwrap(), Contents::Complex(read) if read.matrix.nonzeros() == 10_591));

    let path = folder.join("young1c.mtx");
    let text = text_of(&path);
    let (banner, body) = text.split_once('\n').unwrap();
    assert_complex(&path, banner, body);
}

#[test]
#[cfg_attr(not(public_data), ignore = "needs KRYLITH_PUBLIC_DATA")]
fn regression_sets_are_read() {
    let folder = public_data("lasso");
    let mut options = ReadOptions::default();
    let mushrooms = options.read(folder.join("mushrooms.svm")).unwrap();
    assert_eq!(
        (mushrooms.matrix.shape(), mushrooms.matrix.nonzeros()),
        ((8124, 112), 8124 * 21)
    );
    options.target = Some("y".into());
    let eyes = options.read(folder.join("eyedata.csv")).unwrap();
    assert_eq!(
        (eyes.matrix.shape(), matrix_of(&eyes)[0][0]),
        ((120, 200), 3.676134286)
    );
    assert_eq!(eyes.names.unwrap()[..2], ["1377", "1748"]);
    assert_eq!(
        (eyes.response.unwrap()[0], eyes.warnings),
        (8.421886538, vec![])
    );
}

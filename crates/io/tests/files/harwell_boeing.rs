//! Harwell-Boeing and Rutherford-Boeing files.

use crate::support::*;

/// A file in whose text a `/` separates lines, and white space counts.
fn file(text: &str) -> String {
    text.replace('/', "\n") + "\n"
}

/// The same matrix in many dresses. The last two have right-hand sides.
pub fn samples() -> [String; 7] {
    [
        "title/ 3 1 1 1 0/RSA 2 2 3 0/(3I1) (3I1) (3F4.1)/134/122/ 4.0-1.510.0",
        "# title/ 3 1 1 1/rsa 2 2 3 0/(8i) (8i) (8e)/1 3 4/1 2 2/4 -1.5 10",
        "/ 4 1 1 2/RUA 2 2 4/(3I2) (4I2) (1P,2D8.1)\
         / 1 3 5/ 2 1 1 2/-1.5D+00 4.0D 00/-1.5D+00 1.0D 01",
        "too narrow/ 3 1 1 1/RSA 2 2 3 0/(9I2) (9I2) (3E10.3)\
         / 1 3 4   9/ 1 2 2 1/  4.00E+00 -1.50E+00 1.0E+01",
        "t/ 3 1 1 1/RHA 2 2 3 0/(3(1X,I1)) (3I2) (3(1X,F4.1))/ 1 2 4//% c/ 1 1 2/  4.0 -1.5 10.0",
        "t/ 6 1 1 1 3/RSA 2 2 3 0/(3I1) (3I1) (3F4.1) (3F3.1)/\
         F X 2 0/134/122/ 4.0-1.510.0/7.00.00.0/8.0/1.01.01.0/1.0",
        "t/ 6 1 1 1 3/RSA 2 2 3 0/(3I1) (3I1) (3F4.1) (3F3.1)/\
         MNN 2 2/134/122/ 4.0-1.510.0/123/12/7.08.0",
    ]
    .map(file)
}

#[test]
fn one_matrix_in_many_dresses() {
    for text in samples() {
        for text in [text.replace('\n', "\r\n"), text] {
            assert_eq!(clean(&text), [[4.0, -1.5], [-1.5, 10.0]], "{text}");
        }
    }
}

#[test]
fn right_hand_sides_in_full_or_sparse() {
    for text in &samples()[5..] {
        let read = dataset(text, |_| {}).unwrap();
        assert_eq!(read.response.unwrap(), [7.0, 0.0]);
        assert_eq!(read.right_hand_sides.unwrap().values, [7.0, 0.0, 0.0, 8.0]);
    }
}

#[test]
fn patterns_integers_and_skew_symmetry() {
    let read = |kind, values| {
        clean(file(&format!(
            "t/3 1 1 1/{kind} 2 2 1 0/(3I1) (1I1) (1I3)/122/2/{values}"
        )))
    };
    assert_eq!(read("PSA", ""), [[0.0, 1.0], [1.0, 0.0]]);
    assert_eq!(read("iza", " -3"), [[0.0, 3.0], [-3.0, 0.0]]);
}

#[test]
fn doubts_are_reported() {
    let text = &samples()[0];
    assert_warns(
        &sparse(text.replace("10.0", "  10")).unwrap(),
        "as on line 7",
    );
    assert_warns(&sparse(text.repeat(2)).unwrap(), "ends above line 8");
}

#[test]
fn broken_files_are_refused() {
    for (from, to, line, cause) in [
        ("RSA", "CSA", Some(3), "complex"),
        ("RSA", "RRE", Some(3), "rectangular elements"),
        ("RSA 2 2", "RSA 3 2", Some(3), "square"),
        ("2 2 3", "2 2 4000000000000", Some(3), "too large"),
        ("2 2 3", "2000000000 2000000000 3", Some(3), "too large"),
        (" (3F4.1)", "", Some(4), "format for the values is missing"),
        ("134", "034", Some(5), "column pointers run from 1 to 4"),
        ("134", "143", None, "pointer 3 is less"),
        ("122", "132", Some(6), "row indices run from 1 to 2"),
        ("10.0", "", Some(7), "expected 3 values, found 2"),
        ("10.0", "****", Some(7), "not a number"),
        ("10.0", " NaN", None, "entry (2, 2) is NaN"),
    ] {
        assert_refused(sparse(samples()[0].replace(from, to)), line, cause);
    }
}

/// Two elements on the variables (3, 1) and (2, 3), with right-hand sides by element and in full.
pub fn elemental_samples() -> [String; 4] {
    [
        "t/ 4 1 1 1 1/RSE 3 2 4 6/(3I2) (4I2) (6F4.0) (4F4.0)/MNN 1 4/ 1 3 5/ 3 1 2 3\
         /  2. -1.  4.  5. -3.  6./  1.  2.  3.  4.",
        "t/ 4 1 1 1 1/RUE 3 2 4 8/(3I2) (4I2) (8F4.0) (4F4.0)/F 1/ 1 3 5/ 3 1 2 3\
         /  2. -1.  7.  4.  5. -3.  9.  6./  2.  3.  5.",
        "t/ 2 1 1 0/pse 3 2 4 0/(3I2) (4I2)/ 1 3 5/ 3 1 2 3",
        "t/ 3 1 1 1/CHE 3 2 4 6/(3I2) (4I2) (12F3.0)/ 1 3 5/ 3 1 2 3\
         / 2. 0.-1. 1. 4. 0. 5. 0.-3. 2. 6. 0.",
    ]
    .map(file)
}

#[test]
fn elements_are_summed() {
    let [symmetric, unsymmetric, pattern, hermitian] = elemental_samples();
    let expected = [
        [[4.0, 0.0, -1.0], [0.0, 5.0, -3.0], [-1.0, -3.0, 8.0]],
        [[4.0, 0.0, -1.0], [0.0, 5.0, 9.0], [7.0, -3.0, 8.0]],
    ];
    for (text, expected) in [symmetric, unsymmetric].iter().zip(expected) {
        let read = dataset(text, |_| {}).unwrap();
        assert_eq!(matrix_of(&read), expected);
        assert_eq!(
            (read.response.unwrap(), read.warnings),
            (vec![2.0, 3.0, 5.0], vec![])
        );
    }
    assert_eq!(
        clean(pattern),
        [[1.0, 0.0, 1.0], [0.0, 1.0, 1.0], [1.0, 1.0, 1.0]]
    );
    assert_eq!(
        crate::complex::rows(hermitian),
        ["4+0i 0+0i -1+1i", "0+0i 5+0i -3-2i", "-1-1i -3+2i 8+0i"]
    );
    let skew = file("t/ 3 1 1 1/RZE 2 1 2 1/(2I2) (2I2) (1F4.0)/ 1 3/ 1 2/  3.");
    assert_eq!(clean(skew), [[0.0, -3.0], [3.0, 0.0]]);
}

#[test]
fn elements_of_lying_sizes_are_refused() {
    for (from, to, line, cause) in [
        (
            "4 6",
            "4 7",
            None,
            "gives 7 values, but the elements have 6",
        ),
        ("4 6", "4 9000000000000000000", None, "the elements have 6"),
        ("RSE 3 2", "RSE 2000000000 2", Some(3), "too large"),
        ("3 1 2 3", "3 1 2 4", Some(7), "run from 1 to 3"),
        (
            "MNN 1",
            "MNN 30000000",
            Some(9),
            "expected 120000000 values, found 4",
        ),
    ] {
        assert_refused(
            sparse(elemental_samples()[0].replace(from, to)),
            line,
            cause,
        );
    }
    let variables = "1 ".repeat(100_000);
    let one_element = format!("t/ 2 1 1 0/PSE 1 1 100000 0/(8i) (8i)/1 100001/{variables}");
    assert_refused(sparse(file(&one_element)), None, "make 10000000000 entries");
}

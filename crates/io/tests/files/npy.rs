//! NumPy arrays.

use crate::support::*;

pub fn npy(descr: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let dictionary =
        format!("{{'descr': {descr}, 'fortran_order': {fortran_order}, 'shape': {shape}, }}\n");
    let len = (dictionary.len() as u16).to_le_bytes();
    [
        b"\x93NUMPY\x01\0".as_slice(),
        &len,
        dictionary.as_bytes(),
        data,
    ]
    .concat()
}

#[test]
fn every_type_and_byte_order() {
    let arrays: [(&str, &[u8], f64); 7] = [
        ("'>f8'", &0.1f64.to_be_bytes(), 0.1),
        ("'<f4'", &0.25f32.to_le_bytes(), 0.25),
        ("'<i8'", &(-5i64).to_le_bytes(), -5.0),
        ("'>i4'", &(-70_000i32).to_be_bytes(), -70_000.0),
        ("'<u2'", &65_000u16.to_le_bytes(), 65_000.0),
        ("'|i1'", &[0xff], -1.0),
        ("'|b1'", &[1], 1.0),
    ];
    for (descr, data, value) in arrays {
        let matrix = dense(npy(descr, "False", "(1,)", data), None)
            .unwrap()
            .matrix;
        assert_eq!(matrix, column(&[value]), "{descr}");
    }
}

#[test]
fn both_memory_orders() {
    let read = |order| clean(npy("'|u1'", order, "(2, 3)", &[1, 2, 3, 4, 5, 6]));
    assert_eq!(read("False"), [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    assert_eq!(read("True"), [[1.0, 3.0, 5.0], [2.0, 4.0, 6.0]]);
}

#[test]
fn arrays_that_are_no_real_matrix() {
    let nan = f64::NAN.to_le_bytes();
    for (descr, shape, cause) in [
        ("'<c32'", "(1,)", "not supported"),
        ("'|O'", "(1,)", "not supported"),
        ("[('x', '<f8')]", "(1,)", "records"),
        ("'<f8'", "(1, 1, 1)", "3 dimensions"),
        ("'<f8'", "(1000000, 1000000)", "found 1"),
        ("'<f8'", "(5000000000, 5000000000)", "too large"),
        ("'<f8'", "(1,)", "entry (1, 1) is NaN"),
    ] {
        assert_refused(dense(npy(descr, "False", shape, &nan), None), None, cause);
    }
}

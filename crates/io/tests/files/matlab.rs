//! MATLAB's `.mat` files.

use std::io::Write;

use krylith_io::{ReadOptions, check_output, read_dense, read_sparse, write_dense, write_sparse};

use crate::support::*;

/// Builds elements in big-endian order if it holds `true`.
#[derive(Clone, Copy)]
struct Order(bool);

impl Order {
    fn word(self, word: u32) -> [u8; 4] {
        if self.0 {
            word.to_be_bytes()
        } else {
            word.to_le_bytes()
        }
    }

    fn element(self, kind: u32, data: &[u8]) -> Vec<u8> {
        let len = data.len() as u32;
        let mut bytes = match len {
            1..=4 => [&self.word(len << 16 | kind), data].concat(),
            _ => [&self.word(kind), &self.word(len), data].concat(),
        };
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }

    fn integers(self, items: &[i32]) -> Vec<u8> {
        self.element(
            5,
            &Vec::from_iter(items.iter().flat_map(|&n| self.word(n as u32))),
        )
    }

    fn doubles(self, items: &[f64]) -> Vec<u8> {
        let bytes = |x: &f64| {
            if self.0 {
                x.to_be_bytes()
            } else {
                x.to_le_bytes()
            }
        };
        self.element(9, &Vec::from_iter(items.iter().flat_map(bytes)))
    }

    fn array(self, name: &str, flags: u32, sizes: &[i32], data: &[Vec<u8>]) -> Vec<u8> {
        let flags = self.element(6, &[self.word(flags), [0; 4]].concat());
        let parts = [
            flags,
            self.integers(sizes),
            self.element(1, name.as_bytes()),
            data.concat(),
        ];
        self.element(14, &parts.concat())
    }

    /// [[4, 0], [−1.5, 10]], with room for one more entry.
    fn sparse(self, name: &str) -> Vec<u8> {
        let values = self.doubles(&[4.0, -1.5, 10.0, 0.0]);
        self.array(
            name,
            5,
            &[2, 2],
            &[
                self.integers(&[0, 1, 1, 0]),
                self.integers(&[0, 2, 3]),
                values,
            ],
        )
    }

    /// The column (7, 8), of doubles that are stored as bytes.
    fn vector(self, name: &str) -> Vec<u8> {
        self.array(name, 6, &[2, 1], &[self.element(2, &[7, 8])])
    }
}

const EXPECTED: [[f64; 2]; 2] = [[4.0, 0.0], [-1.5, 10.0]];

pub fn file(big_endian: bool, variables: &[Vec<u8>]) -> Vec<u8> {
    let version = if big_endian { "\x01\0MI" } else { "\0\x01IM" };
    [
        format!("{:124}{version}", "MATLAB 5.0 MAT-file").into(),
        variables.concat(),
    ]
    .concat()
}

pub fn deflated(big_endian: bool, variable: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(variable).unwrap();
    let (stream, order) = (encoder.finish().unwrap(), Order(big_endian));
    [
        &order.word(15),
        &order.word(stream.len() as u32),
        &stream[..],
    ]
    .concat()
}

/// One matrix: sparse, dense, and in the SuiteSparse collection's structure. Then a complex one.
pub fn variables(big_endian: bool) -> [Vec<u8>; 4] {
    let order = Order(big_endian);
    let fields = [
        order.integers(&[6]),
        order.element(1, b"title\0Zeros\0A\0\0\0\0\0x\0\0\0\0\0b\0\0\0\0\0notes\0"),
        order.array("", 4, &[1, 2], &[order.element(16, b"hi")]),
        order.array(
            "",
            5,
            &[2, 2],
            &[
                order.integers(&[]),
                order.integers(&[0; 3]),
                order.doubles(&[]),
            ],
        ),
        order.sparse(""),
        order.array("", 6, &[2, 1], &[order.doubles(&[0.0, 0.0])]),
        order.vector(""),
        order.element(14, &[]),
    ];
    [
        order.sparse("K"),
        order.array(
            "dense",
            6,
            &[2, 2],
            &[order.doubles(&[4.0, -1.5, 0.0, 10.0])],
        ),
        order.array("Problem", 2, &[1, 1], &fields),
        order.array(
            "z",
            0x806,
            &[1, 2],
            &[order.element(1, &[1, 0xfe]), order.doubles(&[0.5, 3.0])],
        ),
    ]
}

pub fn samples() -> Vec<Vec<u8>> {
    let in_order = |big_endian| variables(big_endian).map(|each| file(big_endian, &[each]));
    [in_order(false), in_order(true)].concat()
}

#[test]
fn either_byte_order_with_or_without_compression() {
    for (big_endian, compresses) in [(false, false), (false, true), (true, false), (true, true)] {
        let pack = |each: Vec<u8>| {
            if compresses {
                deflated(big_endian, &each)
            } else {
                each
            }
        };
        let [sparse, full, problem, complex] =
            variables(big_endian).map(|each| file(big_endian, &[pack(each)]));
        assert_eq!([clean(sparse), clean(full), clean(&problem)], [EXPECTED; 3]);
        assert_eq!(
            dataset(&problem, |_| {}).unwrap().response.unwrap(),
            [7.0, 8.0]
        );
        assert_eq!(dense(problem, Some(2)).unwrap().matrix, column(&[7.0, 8.0]));
        assert_eq!(crate::complex::rows(complex), ["1+0.5i -2+3i"]);
    }
}

#[test]
fn a_variable_is_chosen_by_its_name_or_its_shape() {
    let order = Order(false);
    let scalar = order.array("n", 6, &[1, 1], &[order.doubles(&[2.0])]);
    let usual = file(
        false,
        &[order.sparse("M"), order.vector("b"), order.sparse("A")],
    );
    assert_eq!(
        dataset(usual, |_| {}).unwrap().response.unwrap(),
        [7.0, 8.0]
    );

    let unusual = file(false, &[scalar, order.vector("f"), order.sparse("K")]);
    assert_warns(&sparse(&unusual).unwrap(), "as in `:f`");
    assert_eq!(dense(unusual, Some(2)).unwrap().matrix, column(&[7.0, 8.0]));

    let several = Scratch::holding(file(
        false,
        &[order.sparse("K"), order.sparse("M"), order.vector("f")],
    ));
    let named = |name| format!("{}:{name}", several.path.display());
    assert_refused(
        read_sparse(&several),
        None,
        "`K` (2 x 2), `M` (2 x 2), `f` (2 x 1); add `:NAME`",
    );
    assert_eq!(rows_of(&read_sparse(named("M")).unwrap().matrix), EXPECTED);
    assert_eq!(
        read_dense(named("f"), None).unwrap().matrix,
        column(&[7.0, 8.0])
    );
    assert_refused(
        read_sparse(named("C")),
        None,
        "`C` is none of the matrices `K`",
    );
    assert_refused(
        check_output(&several.path, &[named("K").as_ref()]),
        None,
        "overwrite",
    );
}

#[test]
fn other_versions_and_lying_sizes_are_refused() {
    let order = Order(false);
    let full = |sizes| order.array("A", 6, sizes, &[order.doubles(&[1.0])]);
    let listed = |sizes, indices, offsets| {
        let data = [
            order.integers(indices),
            order.integers(offsets),
            order.doubles(&[1.0]),
        ];
        order.array("A", 5, sizes, &data)
    };
    let endless = [order.word(14), order.word(u32::MAX), [0; 4]].concat();
    let mut wrong_checksum = deflated(false, &order.sparse("A"));
    *wrong_checksum.last_mut().unwrap() ^= 1;
    for (variable, cause) in [
        (full(&[i32::MAX, i32::MAX]), "found 1"),
        (full(&[-1, 1]), "found 1"),
        (full(&[1, 1, 1]), "no numeric matrix"),
        (listed(&[i32::MAX, 1], &[0], &[0, 1]), "too large"),
        (
            listed(&[1, 30_000_000], &[0], &[0, 1]),
            "expected 30000001 pointers",
        ),
        (listed(&[1, 1], &[0], &[0, i32::MAX]), "do not span"),
        (listed(&[1, 1], &[-1], &[0, 1]), "outside the 1 rows"),
        (
            order.array("A", 6, &[1, 1], &[order.doubles(&[f64::NAN])]),
            "`A`: entry (1, 1) is NaN",
        ),
        (
            deflated(false, &endless),
            "expected 4294967295 bytes, found 4",
        ),
        (endless, "expected 4294967295 bytes, found 4"),
        (wrong_checksum, "a compressed variable"),
    ] {
        assert_refused(sparse(file(false, &[variable])), None, cause);
    }
    let hdf5 = format!("{:124}\0\x02IM", "MATLAB 7.3 MAT-file, Platform: GLNXA64");
    assert_refused(sparse(hdf5), None, "'-v7'");
}

#[test]
fn a_written_variable_is_named_after_its_file() {
    let (matrix, vector) = (Scratch::named("K.mat"), Scratch::named("my load.mat"));
    write_sparse(&matrix, &sparse(&samples()[0]).unwrap().matrix).unwrap();
    write_dense(&vector, &column(&[7.0, 8.0])).unwrap();
    let read = |file: &Scratch, name| {
        matrix_of(
            &ReadOptions::default()
                .read(format!("{}:{name}", file.path.display()))
                .unwrap(),
        )
    };
    assert_eq!(read(&matrix, "K"), EXPECTED);
    assert_eq!(read(&vector, "A"), [[7.0], [8.0]]);
}

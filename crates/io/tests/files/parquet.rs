//! Parquet files that pyarrow saved, and others whose sizes are false.

use crate::samples::{assert_houses, read};
use crate::support::*;

/// The table of houses: as pandas saves it by default, with zstd in two row groups, and
/// uncompressed in delta encodings and version 2 pages. Then a column of each other type.
pub const FILES: [&[u8]; 4] = [
    include_bytes!("saved/houses.parquet"),
    include_bytes!("saved/houses-groups.parquet"),
    include_bytes!("saved/houses-delta.parquet"),
    include_bytes!("saved/types.parquet"),
];

#[test]
fn parquet_reads_as_text_does() {
    for (origin, file) in ["pandas", "row groups", "deltas"].iter().zip(FILES) {
        assert_houses(origin, file);
    }
    let refusal = read(FILES[0], |_| {});
    assert_refused(refusal, None, "`2024-01-05` is a date");
}

#[test]
fn every_type_of_number_keeps_its_value() {
    let refusal = read(FILES[3], |_| {});
    assert_refused(
        refusal,
        None,
        "column `list`: its type is neither a number nor text; give --ignore",
    );
    let read = read(FILES[3], |samples| samples.ignore = strings(&["list"])).unwrap();
    assert_eq!(
        matrix_of(&read),
        [[-5.0, 4e9, 1e19, 0.5, -12.34], [7.0, 1.0, 2.0, -2.25, 0.1]]
    );
    assert_eq!(read.response.unwrap(), [1.0, 0.0]);
}

/// A Thrift field that follows the last by `step`, and holds an integer of `kind`.
fn integer(step: u8, kind: u8, value: u64) -> Vec<u8> {
    let (mut bytes, mut rest) = (vec![step << 4 | kind], 2 * value);
    while rest >= 0x80 {
        bytes.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    bytes.push(rest as u8);
    bytes
}

/// What a file claims of its one page, which holds the number 1.5.
#[derive(Clone, Copy)]
struct Claims {
    rows: u64,
    values: u64,
    plain_bytes: u64,
    stored_bytes: u64,
}

impl Claims {
    fn file(self) -> Vec<u8> {
        let (int, long) = (|step, n| integer(step, 5, n), |step, n| integer(step, 6, n));
        #[rustfmt::skip]
        let page = [
            int(1, 0), int(1, self.plain_bytes), int(1, self.stored_bytes),
            vec![0x2c], int(1, self.values), int(1, 0), int(1, 3), int(1, 3), vec![0, 0],
            1.5_f64.to_le_bytes().into(),
        ].concat();
        let len = page.len() as u64;
        #[rustfmt::skip]
        let footer = [
            // The version, and a schema of one required double.
            int(1, 1), b"\x19\x2c\x48\x01t".into(), int(1, 1), vec![0],
            int(1, 5), int(2, 0), b"\x18\x01x\0".into(), long(1, self.rows),
            // One row group, with one column.
            b"\x19\x1c\x19\x1c".into(), long(2, 4), vec![0x1c],
            int(1, 5), b"\x19\x15\0\x19\x18\x01x".into(), int(1, 0),
            long(1, self.values), long(1, len), long(1, len), long(2, 4), vec![0, 0],
            long(1, len), long(1, self.rows), vec![0, 0],
        ].concat();
        let footer_len = (footer.len() as u32).to_le_bytes();
        [b"PAR1", &page[..], &footer, &footer_len, b"PAR1"].concat()
    }
}

#[test]
fn false_sizes_are_refused_before_anything_is_allocated() {
    let truth = Claims {
        rows: 1,
        values: 1,
        plain_bytes: 8,
        stored_bytes: 8,
    };
    assert_eq!(clean(truth.file()), [[1.5]]);
    let huge = 2_000_000_000;
    for (claims, cause) in [
        (
            Claims {
                rows: huge,
                ..truth
            },
            "does not have the file's number of rows",
        ),
        (
            Claims {
                rows: huge,
                values: huge,
                ..truth
            },
            "too many for a Parquet file",
        ),
        (
            Claims {
                rows: 2,
                values: 2,
                ..truth
            },
            "damaged",
        ),
        (
            Claims {
                plain_bytes: huge,
                ..truth
            },
            "claims too large a size",
        ),
        (
            Claims {
                stored_bytes: huge,
                ..truth
            },
            "claims too large a size",
        ),
    ] {
        assert_refused(sparse(claims.file()), None, cause);
    }
    let mut file = truth.file();
    let len = file.len();
    assert_refused(sparse(&file[..len - 1]), None, "cut short");
    file[len - 5] = 0x7f;
    assert_refused(sparse(file), None, "its footer is malformed");
}

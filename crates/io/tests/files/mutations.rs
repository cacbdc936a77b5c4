//! Damaged files give a sound matrix or an error that blames the input, and never a panic.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::npy::npy;
use crate::support::*;

fn originals() -> Vec<Vec<u8>> {
    let symmetric = market(
        "coordinate real symmetric",
        "3 3 3 / 1 1 4 / 2 1 -1.5 / 3 3 2D0",
    );
    let mut files = Vec::from(COMPRESSIONS.map(|extension| compressed(&symmetric, extension)));
    files.extend([
        symmetric
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
        symmetric.into(),
        market("coordinate pattern general", "2 3 2 / 1 3 / 2 1").into(),
        market("array integer skew-symmetric", "3 3 / 1 / 2 / 3").into(),
        npy("'<i2'", "False", "(2, 2)", &[1; 8]),
        "title\n\"\",\"x\",\"y\"\n\"1\",1.5,2\n\"2\",3,4\n".into(),
        "a;b\r\n1,5;2\r\n3;4\r\n".into(),
    ]);
    files
}

fn insertion() -> impl Strategy<Value = Vec<u8>> {
    let tokens = [
        "",
        "\n",
        "\r",
        " ",
        ",",
        "\"",
        "%",
        "-",
        "0",
        "9",
        "4294967296",
        "\u{2212}",
    ];
    prop_oneof![
        select(tokens.to_vec()).prop_map(Vec::from),
        vec(any::<u8>(), 1)
    ]
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn damage_is_survived(
        mut bytes in select(originals()),
        edits in vec((any::<Index>(), 0..4usize, insertion()), 1..4),
    ) {
        for (place, removed, inserted) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + removed), inserted);
        }
        match sparse(&bytes) {
            Ok(loaded) => prop_assert!(loaded.matrix.check_compressed_structure().is_ok()),
            Err(error) => prop_assert!(!error.is_system_failure()),
        }
        match dense(&bytes, Some(2)) {
            Ok(loaded) => prop_assert_eq!(loaded.matrix.values.len(), 2 * loaded.matrix.cols),
            Err(error) => prop_assert!(!error.is_system_failure()),
        }
    }
}

//! Two independent readers agree with ours on what we write.

use std::collections::BTreeSet;

use krylith_io::{read_sparse, write_dense, write_sparse};
use matrix_market_rs::{MtxData, SymInfo};
use proptest::prelude::*;

use crate::round_trips::sparse_matrix;
use crate::support::*;

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn sprs_agrees(matrix in sparse_matrix()) {
        let file = Scratch::named("a.mtx");
        write_sparse(&file, &matrix)?;
        let theirs = sprs::io::read_matrix_market::<f64, u32, _>(&file)?;
        prop_assert_eq!(&theirs.to_csr(), &matrix);

        sprs::io::write_matrix_market(&file, &theirs)?;
        prop_assert_eq!(read_sparse(&file)?.matrix, matrix);
    }

    #[test]
    fn matrix_market_rs_agrees(matrix in sparse_matrix()) {
        let file = Scratch::named("a.mtx");
        write_sparse(&file, &matrix)?;
        let MtxData::<f64>::Sparse(shape, positions, values, symmetry) = MtxData::from_file(&file)?
        else {
            panic!("the file was taken for an array");
        };
        let mut theirs = BTreeSet::new();
        for ([i, j], value) in positions.into_iter().zip(values) {
            theirs.insert((i as u32, j as u32, value.to_bits()));
            if symmetry == SymInfo::Symmetric {
                theirs.insert((j as u32, i as u32, value.to_bits()));
            }
        }
        prop_assert_eq!(shape, [matrix.rows(), matrix.cols()]);
        prop_assert_eq!(Vec::from_iter(theirs), entry_bits(&matrix));
    }
}

#[test]
fn matrix_market_rs_reads_our_arrays() {
    let (file, values) = (Scratch::named("x.mtx"), vec![0.1, -2e-310, 3e300]);
    write_dense(&file, &column(&values)).unwrap();
    let expected = MtxData::Dense([3, 1], values, SymInfo::General);
    assert_eq!(MtxData::from_file(&file).unwrap(), expected);
}

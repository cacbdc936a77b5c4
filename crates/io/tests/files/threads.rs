//! Files large enough for many blocks give the same result on any number of threads.

use std::collections::BTreeMap;
use std::fmt::Write;

use krylith_io::{read_sparse, write_sparse};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::*;

const ORDER: u32 = 900;
const ENTRIES: usize = 240_000;

fn on_threads<T: Send>(work: impl Fn() -> T + Sync) -> [T; 3] {
    [1, 2, 7].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.unwrap().install(&work)
    })
}

/// A lower triangle with many duplicates, whose sums depend on their order.
fn entries() -> Vec<(u32, u32, f64)> {
    let mut rng = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let entry = |_| {
        let (i, j) = (rng.next_u32() % ORDER, rng.next_u32() % ORDER);
        (i.max(j), i.min(j), f64::from(rng.next_u32() as i32) / 7.0)
    };
    (0..ENTRIES).map(entry).collect()
}

fn text_of(symmetry: &str, entries: &[(u32, u32, f64)]) -> String {
    let size = format!("{ORDER} {ORDER} {ENTRIES}");
    let mut text = market(&format!("coordinate real {symmetry}"), &size);
    for (i, j, value) in entries {
        writeln!(text, "{} {} {value}", i + 1, j + 1).unwrap();
    }
    text
}

#[test]
fn duplicates_are_summed_in_file_order() {
    let scattered = entries();
    let mut by_rows = scattered.clone();
    by_rows.sort_by_key(|&(i, ..)| i);
    for entries in [scattered, by_rows] {
        for symmetry in ["general", "symmetric"] {
            let mut sums = BTreeMap::<_, f64>::new();
            for &(i, j, value) in &entries {
                *sums.entry((i, j)).or_default() += value;
                if symmetry == "symmetric" && i != j {
                    *sums.entry((j, i)).or_default() += value;
                }
            }
            let expected: Vec<_> = sums
                .iter()
                .map(|(&(i, j), v)| (i, j, v.to_bits()))
                .collect();
            let file = Scratch::holding(text_of(symmetry, &entries));
            for matrix in on_threads(|| read_sparse(&file).unwrap().matrix) {
                matrix.check_compressed_structure().unwrap();
                assert!(entry_bits(&matrix) == expected, "{symmetry}");
            }
        }
    }
}

#[test]
fn the_first_fault_is_reported_on_its_own_line() {
    let text = text_of("general", &entries());
    let mut lines: Vec<_> = text.lines().collect();
    lines[200_000] = "1 1 first";
    lines[206_000] = "1 1 second";
    for ending in ["\n", "\r\n", "\r"] {
        let file = Scratch::holding(lines.join(ending));
        for outcome in on_threads(|| read_sparse(&file)) {
            assert_refused(outcome, Some(200_001), "`first`");
        }
    }
}

#[test]
fn the_same_bytes_are_written() {
    let matrix = sparse(text_of("symmetric", &entries())).unwrap().matrix;
    let [one, two, seven] = on_threads(|| {
        let file = Scratch::named("a.mtx.zst");
        write_sparse(&file, &matrix).unwrap();
        file.bytes()
    });
    assert!(one == two && two == seven);
    assert!(sparse(one).unwrap().matrix == matrix);
}

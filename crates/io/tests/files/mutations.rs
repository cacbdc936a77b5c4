//! Damaged files give a sound matrix or an error that blames the input, and never a panic.
//!
//! Each test runs a fixed number of seeded cases, or goes on for `KRYLITH_FUZZ_SECONDS`.

use std::panic::catch_unwind;
use std::path::Path;
use std::time::{Duration, Instant};

use krylith_io::{Contents, Error, Missing, ReadOptions, Scalar, Stored, read_sparse};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::npy::npy;
use crate::support::*;
use crate::{
    archives, complex, exports, harwell_boeing, matlab, npz, parquet, petsc, samples, workbooks,
};

const CASES: usize = 3000;

#[derive(Clone, Debug)]
enum Edit {
    /// Removes this many bytes, and inserts these.
    Splice(usize, Vec<u8>),
    /// Keeps the length, as binary and fixed-width formats need.
    Overwrite(Vec<u8>),
    /// Inserts this many bytes from elsewhere.
    Copy(Index, usize),
    Truncate,
}

impl Edit {
    fn any() -> impl Strategy<Value = Self> {
        let words = "|\n|\r| |\t|,|;|:|\"|'|%|#|-|.|(|)|0|1|2|9|e|D|P|y|NA|nan|1e308|99999|\
                     2147483647|4294967296|18446744073709551615|\u{2212}|\u{a0}";
        let words: Vec<_> = words.split('|').map(Vec::from).collect();
        let integers = vec![0, 1, 2, 3, -1, i32::MAX.into(), 1 << 32, i64::MAX, i64::MIN];
        let bytes = prop_oneof![
            4 => select(words),
            2 => vec(any::<u8>(), 1),
            1 => vec(0..5u8, 1),
            1 => select(integers.clone()).prop_map(|n| n.to_le_bytes().into()),
            1 => select(integers).prop_map(|n| (n as i32).to_be_bytes().into()),
        ]
        .boxed();
        prop_oneof![
            6 => (0..4usize, bytes.clone()).prop_map(|(len, bytes)| Self::Splice(len, bytes)),
            8 => bytes.prop_map(Self::Overwrite),
            2 => (any::<Index>(), 1..40usize).prop_map(|(from, len)| Self::Copy(from, len)),
            1 => Just(Self::Truncate),
        ]
    }

    fn apply(self, bytes: &mut Vec<u8>, place: Index) {
        let range = |place: Index, len: usize| {
            let start = place.index(bytes.len() + 1);
            start..bytes.len().min(start.saturating_add(len))
        };
        let (removed, inserted) = match self {
            Self::Splice(len, new) => (range(place, len), new),
            Self::Overwrite(new) => (range(place, new.len()), new),
            Self::Copy(from, len) => (range(place, 0), bytes[range(from, len)].to_vec()),
            Self::Truncate => (range(place, usize::MAX), Vec::new()),
        };
        bytes.splice(removed, inserted);
    }
}

/// Reads the file in one of several ways, checks the outcome, and says whether it was accepted.
fn read_and_check(path: &Path, way: usize) -> bool {
    let mut options = ReadOptions::default();
    match way {
        2 => options.target = Some("y".into()),
        3 => (options.columns, options.cols) = (Some(strings(&["y", "x"])), Some(2)),
        4 => (options.header, options.index_base) = (Some(false), Some(1)),
        5 => (options.header, options.decimal) = (Some(true), Some(',')),
        6 => options.symmetric = true,
        9 => options = samples::options(Missing::Drop),
        10 => options = samples::options(Missing::Mean),
        _ => {}
    }
    if matches!(way, 7 | 8)
        && let Ok(Contents::Complex(read)) = options.read_any(path)
    {
        assert!(
            read.right_hand_sides
                .is_none_or(|b| b.rows == read.matrix.shape().0)
        );
        return check(Ok(read.matrix));
    }
    let read = || -> Result<Stored, Error> {
        if way == 0 {
            return Ok(read_sparse(path)?.matrix.into());
        } else if way == 1 {
            let matrix = options.read_dense(path, Some(2))?.matrix;
            assert_eq!(matrix.rows, 2);
            return Ok(matrix.into());
        }
        let read = options.read(path)?;
        let (rows, cols) = read.matrix.shape();
        let is_sound = |y: &[f64]| y.len() == rows && y.iter().all(|value| value.is_finite());
        assert!(read.response.as_deref().is_none_or(is_sound));
        assert!(read.names.is_none_or(|names| names.len() == cols));
        assert!(read.right_hand_sides.is_none_or(|b| b.rows == rows));
        Ok(read.matrix)
    };
    check(read())
}

/// Checks that a matrix is sound or that its error blames the input, and says which it was.
fn check<T: Scalar>(outcome: Result<Stored<T>, Error>) -> bool {
    let values = match &outcome {
        Ok(Stored::Sparse(matrix)) => {
            matrix.check_compressed_structure().unwrap();
            matrix.data()
        }
        Ok(Stored::Dense(matrix)) => {
            assert_eq!(matrix.values.len(), matrix.rows * matrix.cols);
            &matrix.values
        }
        Err(error) => {
            assert!(!error.is_system_failure(), "{error}");
            return false;
        }
    };
    assert!(values.iter().all(|value| value.is_finite()));
    true
}

/// Damages one of the `originals`: in one of its members, or after `pack` has made them a file.
fn fuzz_members(originals: Vec<Vec<Member>>, pack: impl Fn(&[Member]) -> Vec<u8>) {
    let seconds = std::env::var("KRYLITH_FUZZ_SECONDS").ok();
    let duration = Duration::from_secs(seconds.map_or(0, |text| text.parse().unwrap()));
    let edits = vec((any::<Index>(), Edit::any()), 1..4);
    let strategy = (select(originals), any::<Index>(), edits, 0..11usize);
    let (mut runner, file) = (TestRunner::new(seeded(1)), Scratch::named("input"));
    let (start, mut cases, mut accepted) = (Instant::now(), 0, 0);
    while cases < CASES || start.elapsed() < duration {
        let (mut members, which, edits, way) = strategy.new_tree(&mut runner).unwrap().current();
        let damage = |bytes: &mut Vec<u8>| {
            (edits.iter().cloned()).for_each(|(place, edit)| edit.apply(bytes, place));
        };
        let which = which.index(members.len() + 1);
        if let Some((_, bytes)) = members.get_mut(which) {
            damage(bytes);
        }
        let mut bytes = pack(&members);
        if which == members.len() {
            damage(&mut bytes);
        }
        // Some file systems flush a file that is written over.
        std::fs::remove_file(&file).ok();
        std::fs::write(&file, &bytes).unwrap();
        let outcome = catch_unwind(|| read_and_check(&file.path, way));
        let shown = bytes.escape_ascii();
        accepted += usize::from(outcome.unwrap_or_else(|_| panic!("way {way}: b\"{shown}\"")));
        cases += 1;
    }
    eprintln!("{cases} cases, of which {accepted} were accepted");
    assert!(accepted > 0, "no case got past the first checks");
}

fn fuzz<T: Into<Vec<u8>>>(originals: impl IntoIterator<Item = T>) {
    let originals = originals.into_iter().map(|file| vec![("", file.into())]);
    fuzz_members(originals.collect(), |members| members[0].1.clone());
}

#[test]
fn matrix_market() {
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
        general("2 2 4 / 1 1 1 / 2 1 1e308 / 2 1 -3 / 1 2 4").into(),
        market("coordinate pattern general", "2 3 2 / 1 3 / 2 1").into(),
        market("array integer skew-symmetric", "3 3 / 1 / 2 / 3").into(),
    ]);
    fuzz(files);
}

#[test]
fn tables() {
    fuzz([
        "title\n\"\",\"x\",\"y\"\n\"1\",1.5,2\n\"2\",3,4\n",
        "x;y\r\n1,5;2\r\n3;4\r\n",
        "n,x,y\n\"a\nb\",1,yes\nc,2,no\n",
        "# x y\n1 2 # c\n3 4\n",
        "x\ty\n[m]\t-\n0\t1\t2\n1\t3\t4\n",
        "3 3 4\n1 1 4\n2 2 5\n3 3 6\n1 3 1\n",
        "i,j,v\n0,0,1\n1,1,2\n",
        "1,5\n2,05\n",
    ]);
}

#[test]
fn npy_arrays() {
    fuzz([
        npy("'<i2'", "False", "(2, 2)", &[1; 8]),
        npy("'>f8'", "True", "(2, 3)", &[63; 48]),
        npy("'<f4'", "False", "(2,)", &[64; 8]),
        npy("'|b1'", "False", "(0, 2)", &[]),
    ]);
}

#[test]
fn libsvm() {
    fuzz([
        "+1 1:0.5 3:-2 17:1e3\n-1 2:4 5:1 6:1 7:1\n",
        "# c\r\n1 qid:7 3:-2 0:.5 # d\r\n2\r\n",
        "1:5 3:6\n2:7\n",
    ]);
}

#[test]
fn harwell_boeing() {
    fuzz(harwell_boeing::samples());
}

#[test]
fn petsc() {
    fuzz(petsc::samples(4).into_iter().chain(petsc::samples(8)));
}

#[test]
fn npz() {
    let mut originals = npz::samples();
    originals.push(vec![("x.npy", npy("'<f4'", "False", "(2,)", &[64; 8]))]);
    fuzz_members(originals, |members| {
        archives::zip(members, members[0].1.len() % 2 == 0)
    });
}

#[test]
fn tar() {
    let long_name = format!("{}/a.csv", "folder".repeat(20)).leak();
    let originals = vec![
        archives::collection(),
        vec![(&*long_name, "x,y\n1,2\n3,4\n".into())],
    ];
    fuzz_members(originals, archives::tar);
}

#[test]
fn complex_files() {
    fuzz(complex::samples());
}

#[test]
fn elements() {
    fuzz(harwell_boeing::elemental_samples());
}

#[test]
fn matlab() {
    fuzz(matlab::samples());
}

#[test]
fn matlab_inside_its_compression() {
    let variable = |bytes| vec![("", bytes)];
    let originals = matlab::variables(false).map(variable);
    fuzz_members(originals.into(), |members| {
        matlab::file(false, &[matlab::deflated(false, &members[0].1)])
    });
}

#[test]
fn abaqus_and_hypre() {
    fuzz(
        [
            exports::ABAQUS,
            exports::HYPRE,
            exports::HYPRE_VECTOR,
            exports::SPCONVERT,
        ]
        .map(exports::lines),
    );
}

#[test]
fn tables_of_samples() {
    fuzz(samples::EXPORTS.map(|(_, text)| text));
}

#[test]
fn parquet() {
    fuzz(parquet::FILES);
}

#[test]
fn workbooks() {
    fuzz_members(vec![workbooks::houses()], |members| {
        archives::zip(members, false)
    });
}

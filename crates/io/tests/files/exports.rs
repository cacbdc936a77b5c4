//! Matrices as simulation codes export them.

use krylith_io::{Stored, read_sparse, write_sparse};

use crate::archives::zip;
use crate::npy::npy;
use crate::support::*;

pub const ABAQUS: &str = "1,1,1,1,4.0 / 1,2,1,1,-1.0 / 1,2,1,2,4.0";
const CALCULIX: &str = "1 1 4.0 / 1 2 -1.0 / 2 2 4.0 / 2 3 -1.0 / 3 3 4.0";
/// The files of two ranks, joined.
pub const HYPRE: &str = "0 0 0 0 / 0 0 4.0 / 0 1 -1.0 / 1 1 1 1 / 1 0 -2.0 / 1 1 5.0";
pub const HYPRE_VECTOR: &str = "0 0 / 0 7.0 / 1 1 / 1 8.0";
pub const SPCONVERT: &str = "1 1 4 / 2 2 5 / 1 3 -1 / 6 6 0";

pub fn lines(text: &str) -> String {
    text.replace(" / ", "\n") + "\n"
}

#[test]
fn abaqus_is_mirrored_unless_it_lists_both_triangles() {
    for text in [
        ABAQUS,
        &format!("```text / {ABAQUS} / ```"),
        "** Part-1 / *MATRIX / 70,3, 70,3,  4.0e+00 / 70,3, 905,1, -1.0e+00 / 905,1, 905,1,  4.0e+00",
        "Stiffness / 5 1 5 1 4,0 / 5 1 -1 1 -1,0 / -1 1 -1 1 4,0",
    ] {
        let loaded = sparse(lines(text)).unwrap();
        assert_eq!(
            rows_of(&loaded.matrix),
            [[4.0, -1.0], [-1.0, 4.0]],
            "{text}"
        );
        assert_warns(&loaded, "and mirrored");
    }
    let unsymmetric = sparse(lines(&format!("{ABAQUS} / 1,1,1,2,3.0"))).unwrap();
    assert_eq!(rows_of(&unsymmetric.matrix), [[4.0, 3.0], [-1.0, 4.0]]);
}

#[test]
fn a_long_abaqus_file_is_numbered_by_node_and_then_dof() {
    let unknown = |k: usize| format!("{},{}", 10 * (k / 3) + 1, k % 3 + 1);
    let entries = |k| {
        format!(
            "{0}, {0}, {k}.5\n{1}, {0}, -1\n",
            unknown(k),
            unknown(k + 1)
        )
    };
    let text: String = (0..9000).map(entries).collect();
    let matrix = sparse(&text).unwrap().matrix;
    assert_eq!((matrix.shape(), matrix.nnz()), ((9001, 9001), 27_000));
    assert!((0..9000).all(|k| matrix[[k, k]] == k as f64 + 0.5 && matrix[[k, k + 1]] == -1.0));
    assert_refused(sparse(text + "3,1, 3,1, NaN\n"), Some(18_001), "NaN");
}

#[test]
fn tables_of_five_columns_stay_tables() {
    for text in [
        "1 1 1 1 1 / 1 2 3 4 5 / 1 3 6 10 15 / 1 4 10 20 35 / 1 5 15 35 70",
        "1 1 1 1 2 / 1 1 1 2 1 / 1 1 2 1 1 / 1 2 1 1 1 / 2 1 1 1 1",
        "1,1,1,1,0.5 / 2,2,2,2,0.7 / 1,1,1,1,0.6",
        "1,1,1,1,0.5 / 2,2,2,2,0.7 / 3,0.5,1,1,0.6",
        &format!("a,b,c,d,e / {ABAQUS}"),
    ] {
        assert!(
            matches!(
                dataset(lines(text), |_| {}).unwrap().matrix,
                Stored::Dense(_)
            ),
            "{text}"
        );
    }
    let table = dataset(lines(ABAQUS), |options| options.header = Some(false));
    assert_eq!(table.unwrap().matrix.shape(), (3, 5));
}

#[test]
fn one_triangle_is_mirrored_on_request() {
    assert_warns(&sparse(lines(CALCULIX)).unwrap(), "give --symmetric");
    let mirrored = |text: String| dataset(text, |options| options.symmetric = true);
    let expected = [[4.0, -1.0, 0.0], [-1.0, 4.0, -1.0], [0.0, -1.0, 4.0]];
    for text in [
        lines(CALCULIX),
        lines(&format!("3 3 5 / {CALCULIX}")),
        general(&format!("3 3 5 / {CALCULIX}")),
        market("coordinate real symmetric", &format!("3 3 5 / {CALCULIX}")),
        lines("4 0 0 / -1 4 0 / 0 -1 4"),
    ] {
        assert_eq!(matrix_of(&mirrored(text).unwrap()), expected);
    }
    let smallest = mirrored(lines("1 1 4 / 1 2 -1 / 2 2 4")).unwrap();
    assert_eq!(matrix_of(&smallest), [[4.0, -1.0], [-1.0, 4.0]]);
    assert_refused(
        mirrored(lines(HYPRE)),
        None,
        "is -1.0 and entry (2, 1) is -2.0",
    );
    assert_refused(mirrored(general("2 3 0")), None, "needs a square matrix");
}

#[test]
fn hypre_from_one_rank_or_all() {
    for text in ["0 1 0 1 / 0 0 4.0 / 1 1 4.0", "1 2 1 2 / 1 1 4.0 / 2 2 4.0"] {
        assert_eq!(clean(lines(text)), [[4.0, 0.0], [0.0, 4.0]]);
    }
    assert_eq!(clean(lines(HYPRE)), [[4.0, -1.0], [-2.0, 5.0]]);
    for text in [HYPRE_VECTOR, "0 1 / 0 7.0 / 1 8.0"] {
        assert_eq!(
            dense(lines(text), Some(2)).unwrap().matrix,
            column(&[7.0, 8.0])
        );
    }
    for (text, cause) in [
        ("0 0 0 0 / 0 0 4.0 / 0 1 -1.0", "join them all"),
        ("2 3 2 3 / 2 2 4.0", "row 0 is in no rank's part"),
        ("0 1 0 1 / 0 0 4.0 / 1 1 1 1 / 1 1 4.0", "two ranks"),
        ("0 2000000000 0 2000000000 / 0 0 4.0", "too large"),
    ] {
        assert_refused(sparse(lines(text)), None, cause);
    }
}

#[test]
fn spconvert_gives_the_size_with_a_zero() {
    for text in [
        SPCONVERT,
        "6 6 0 / 1 1 4 / 2 2 5 / 1 3 -1",
        "1e0 1e0 4 / 2 2 5 / 1 3 -1 / 6.0e0 6.0e0 0.0",
    ] {
        let loaded = sparse(lines(text)).unwrap();
        let entries = Vec::from_iter(loaded.matrix.iter());
        assert_eq!(entries, [(&4.0, (0, 0)), (&-1.0, (0, 2)), (&5.0, (1, 1))]);
        assert_warns(&loaded, "counted from 1: a 6 x 6 matrix");
    }
}

#[test]
fn a_name_after_the_path_chooses_from_an_archive() {
    let array = |value| npy("'|u1'", "False", "(1,)", &[value]);
    let archive = Scratch::holding(zip(&[("K.npy", array(4)), ("f.npy", array(7))], false));
    let read = |file: &Scratch, name| read_sparse(format!("{}:{name}", file.path.display()));
    assert_refused(read_sparse(&archive), None, "add `:NAME`");
    assert_eq!(rows_of(&read(&archive, "f").unwrap().matrix), [[7.0]]);
    assert_refused(read(&archive, "M"), None, "none is `M`");
    assert_refused(
        read(&Scratch::holding("1"), "M"),
        None,
        "only a .mat file or an archive",
    );
}

#[test]
fn harwell_boeing_and_petsc_are_written() {
    for (body, kind) in [
        ("2 2 3 / 1 1 1e-300 / 1 2 0.1 / 2 1 0.1", "RSA"),
        ("2 2 2 / 1 1 -1.7976931348623157e308 / 1 2 0.1", "RUA"),
        ("1 3 0", "RRA"),
    ] {
        let matrix = sparse(general(body)).unwrap().matrix;
        for (name, kind) in [
            ("a.rb", kind),
            ("a.rua", &kind.replace('S', "U")),
            ("a.petsc", ""),
        ] {
            let file = Scratch::named(name);
            write_sparse(&file, &matrix).unwrap();
            assert!(kind.is_empty() || file.text().lines().nth(2).unwrap().starts_with(kind));
            let loaded = read_sparse(&file).unwrap();
            assert_eq!(
                (entry_bits(&loaded.matrix), loaded.warnings),
                (entry_bits(&matrix), vec![])
            );
        }
    }
}

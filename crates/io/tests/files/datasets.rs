//! Tables with named columns, and tables as matrices.

use krylith_io::{Dataset, DenseMatrix, Error, ReadOptions, Stored, write_table};
use proptest::collection::{btree_set, vec};
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::*;

const X: [[f64; 2]; 2] = [[1.5, 2.0], [-3.0, 4.0]];

fn with_target(text: &str, target: &str) -> Result<Dataset, Error> {
    dataset(text, |options| options.target = Some(target.into()))
}

#[test]
fn the_target_is_found_in_any_dress() {
    for (text, names) in [
        ("a,b,y\n1.5,2,7\n-3,4,8\n", ["a", "b"]),
        ("My data\ny;a;b\n7;1,5;2\n8;-3;4\n;;\n", ["a", "b"]),
        ("a b y\n-- -- --\n1.5 2 7\n-3 4 8\n", ["a", "b"]),
        ("# a,y,b\n1.5,7,2\n-3,8,4\n", ["a", "b"]),
        ("a\tb\ty\n1\t1.5\t2\t7\n2\t-3\t4\t8\n", ["a", "b"]),
        (
            "\"a\" \"b\" \"y\"\n\"1\" 1.5 2 7\n\"2\" -3 4 8\n",
            ["a", "b"],
        ),
        ("10,20,y\n1.5,2,7\n-3,4,8\n", ["10", "20"]),
        (
            "\"\",\"10\",\"20\",\"y\"\n\"V1\",1.5,2,7\n\"V2\",-3,4,8\n",
            ["10", "20"],
        ),
        (
            "Room #,\"a, \"\"b\"\"\nc\",y\n1.5,2,7\n-3,4,8\n",
            ["Room #", "a, \"b\"\nc"],
        ),
    ] {
        let read = with_target(text, "y").unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(matrix_of(&read), X, "{text:?}");
        assert_eq!(read.names.unwrap(), names);
        assert_eq!(
            (read.response.unwrap(), read.warnings),
            (vec![7.0, 8.0], vec![])
        );
    }
}

#[test]
fn what_is_left_out_is_reported() {
    for (text, warning) in [
        (
            "sex,a,b,y\nM,1.5,2,7\nF,-3,4,8\n",
            "`sex` was taken for row labels",
        ),
        (
            "id,a,b,y\n5,1.5,2,7\n9,-3,4,8\n",
            "`id` was taken for row labels",
        ),
        (
            "a,b,y\nm,,kg\n1.5,2,7\n-3,4,8\n",
            "line 2 was taken for units",
        ),
        (
            "t,a,b,y\n9:30,1.5,2,7\n9:45,-3,4,8\n",
            "`t` was taken for row labels",
        ),
        ("a,b,Y\n1.5,2,7\n-3,4,8\n", "`Y` was taken for `y`"),
        ("a,b,y\n1.5,2,7\n,,\n-3,4,8\n", "as on line 3, were skipped"),
        (
            "a,b,y\n#5,6,7\n1.5,2,7\n-3,4,8\n",
            "line 2, was skipped as a comment",
        ),
        (
            "a;b;y\n1.500;2;7\n-3;4;8\n",
            "`1.500` was read as a decimal mark",
        ),
    ] {
        let read = with_target(text, "y").unwrap();
        assert_eq!(matrix_of(&read), X);
        assert_one_warning(&read.warnings, warning);
    }
}

#[test]
fn names_are_found_without_a_target() {
    for (text, names) in [
        (&b"a,b\n[m],[kg]\n1.5,2\n-3,4\n"[..], ["a", "b"]),
        (b",a,b\ncity,,\nOslo,1.5,2\nRome,-3,4\n", ["a", "b"]),
        (b"\x80,\x9f\n1.5,2\n-3,4\n", ["€", "Ÿ"]),
        ("a,b\n１．５,２\n－３,４\n".as_bytes(), ["a", "b"]),
    ] {
        let read = dataset(text, |_| {}).unwrap();
        assert_eq!(matrix_of(&read), X);
        assert_eq!((read.names, read.warnings), (Some(strings(&names)), vec![]));
    }
    for (text, warning) in [
        ("a,b\nm,kg\n1.5,2\n", "line 2 was taken for the header"),
        ("b\nabout 1.5\n2\n", "line 2 was skipped"),
    ] {
        assert_one_warning(&dataset(text, |_| {}).unwrap().warnings, warning);
    }
}

#[test]
fn two_classes_become_zero_and_one() {
    for (text, warning) in [
        ("a,b,y\n1.5,2,Yes\n-3,4,no\n", "`Yes` was read as 1"),
        ("y;a;b\nTRUE;1,5;2\nFALSE;-3;4\n", "`TRUE` was read as 1"),
    ] {
        let read = with_target(text, "y").unwrap();
        assert_eq!(matrix_of(&read), X);
        assert_eq!(read.response.unwrap(), [1.0, 0.0]);
        assert_one_warning(&read.warnings, warning);
    }
    let dummies = with_target("a,y\nTrue,1\nFalse,2\n", "y").unwrap();
    assert_eq!(matrix_of(&dummies), [[1.0], [0.0]]);
}

#[test]
fn faults_name_the_line_and_the_column() {
    for (text, line, cause) in [
        (
            "a,b,y\n1,,3\n4,5,6\n",
            2,
            "column `b`: entry (1, 2) is missing",
        ),
        (
            "a,b,y\n1,2,3\n?,5,6\n",
            3,
            "column `a`: entry (2, 1) is missing",
        ),
        (
            "a,b,y\n1,NaN,3\n4,5,6\n",
            2,
            "column `b`: entry (1, 2) is missing",
        ),
        (
            "a,b,y\n1,2,3\n4,5,NA\n",
            3,
            "column `y`: entry (2, 3) is missing",
        ),
        (
            "a\tb\ty\n1\t2\t3\n4\t5\t\n",
            3,
            "column `y`: entry (2, 3) is missing",
        ),
        (
            "a,b,y\nNA,NA,no\n4,5,yes\n",
            2,
            "column `a`: entry (1, 1) is missing",
        ),
        (
            "a,b,y\n1,red,3\n4,5,6\n",
            2,
            "column `b`: entry (1, 2): `red` is not a number",
        ),
        ("a,y\n1,u\n2,v\n3,w\n", 4, "`w`, a third class"),
        ("a,y\n1,u\n2,u\n", 2, "two classes are needed"),
        ("a,y\n1,u\n2,3\n", 2, "`u` is not a number"),
        ("a,a,y\n1,2,3\n", 1, "columns 1 and 2 are both named `a`"),
        ("a,b\n1,2\n", 1, "the columns are `a`, `b`"),
        (
            "a,y\n5,2,3\n",
            1,
            "has 2 names, but the first row has 3 cells",
        ),
        ("y\n1\n", 1, "no column is left"),
    ] {
        assert_refused(with_target(text, "y"), Some(line), cause);
    }
    let mistyped = with_target("a,price\n1,2\n", "prcie");
    assert_refused(
        mistyped,
        Some(1),
        "no column is named `prcie`; did you mean `price`?",
    );
    assert_refused(with_target("1.5,2\n3,4\n", "y"), None, "--header yes");
    assert_refused(with_target("1 1:2\n", "y"), None, "has no names");
    assert_refused(sparse("n,a,b\nOslo,1,\nRome,2,3\n"), Some(2), "is missing");
    assert_refused(sparse("Oslo,1,\nRome,2,3\n"), Some(2), "found more");
}

#[test]
fn a_model_picks_its_columns() {
    let pick = |text| {
        dataset(text, |o| {
            (o.columns, o.cols) = (Some(strings(&["id", "b"])), Some(2))
        })
    };
    for text in [
        "id,b\n1.5,2\n-3,4\n",
        "b,note,id,note,y\n2,\"x; y\",1.5,NA,\n4,two words,-3,,\n",
        "b\tid\ty\n2\t1.5\t1\n4\t-3\t\n",
        "b\tid\ty\n2\t1.5\t\n4\t-3\t1\n",
        "1.5,2\n-3,4\n",
    ] {
        assert_eq!(matrix_of(&pick(text).unwrap()), X, "{text:?}");
    }
    assert_refused(pick("id,c\n1,2\n"), Some(1), "no column is named `b`");
    assert_refused(pick("1.5,2,3\n"), None, "expected 2 columns");
}

#[test]
fn flags_settle_doubts() {
    let read = |text, choose: fn(&mut ReadOptions)| matrix_of(&dataset(text, choose).unwrap());
    assert_refused(sparse("1,5\n2,5\n"), Some(1), "--decimal");
    assert_eq!(
        read("1,5\n2,5\n", |o| o.decimal = Some(',')),
        [[1.5], [2.5]]
    );
    assert_eq!(
        read("1,5\n2,5\n", |o| o.delimiter = Some(',')),
        [[1.0, 5.0], [2.0, 5.0]]
    );
    assert_eq!(read("1,500\t2\n", |o| o.decimal = Some(',')), [[1.5, 2.0]]);
    let numbered = "0,1,2\n0.5,1,2\n";
    assert_refused(sparse(numbered), Some(1), "--header");
    assert_eq!(read(numbered, |o| o.header = Some(true)), [[0.5, 1.0, 2.0]]);
    assert_eq!(read(numbered, |o| o.header = Some(false)).len(), 2);
    assert_refused(dataset("1\n", |o| o.decimal = Some(';')), None, "--decimal");
}

#[test]
fn triplets_are_read_only_on_evidence() {
    let expected = [[4.0, 0.0, 1.0], [0.0, 5.0, 0.0], [2.0, 0.0, 6.0]];
    for text in [
        "1 1 4\n2 2 5\n3 3 6\n1 3 1\n3 1 2\n",
        "0,0,4\n1,1,5\n2,2,6\n0,2,1\n2,0,2\n",
        "3 3 5\n1 1 4\n2 2 5\n3 3 6\n1 3 1\n3 1 2\n",
        "row,col,value\n1,1,3\n1,1,1\n2,2,5\n3,3,6\n1,3,1\n3,1,2\n",
    ] {
        let loaded = sparse(text).unwrap();
        assert_eq!(rows_of(&loaded.matrix), expected, "{text:?}");
        assert_warns(&loaded, "`row column value`");
    }
    assert_eq!(clean("4 0 1\n0 5 0\n2 0 6\n"), expected);
    assert_refused(
        sparse("2 2 3\n1 1 4\n2 1 1\n2 2 4\n"),
        None,
        "half of a symmetric",
    );

    let either = "1 1 4\n1 2 3\n2 1 2\n2 2 1\n";
    assert_refused(sparse(either), None, "--index-base");
    let listed = dataset(either, |o| o.index_base = Some(1)).unwrap();
    assert_eq!(matrix_of(&listed), [[4.0, 3.0], [2.0, 1.0]]);
    let edges = dataset(format!("from to weight\n{either}"), |o| {
        o.index_base = Some(1)
    });
    assert_eq!(matrix_of(&edges.unwrap()), matrix_of(&listed));
    let table = dataset(either, |o| o.header = Some(false)).unwrap();
    assert_eq!(
        (table.matrix.shape(), table.matrix.nonzeros()),
        ((4, 3), 12)
    );
}

#[test]
fn names_never_run_as_formulas() {
    let file = Scratch::named("w.csv");
    let (header, rows) = (strings(&["name", "=1+1"]), strings(&["@a", "b\",=c"]));
    write_table(&file, &column(&[1.0, -2.0]), Some(&header), Some(&rows)).unwrap();
    assert_eq!(
        file.text(),
        "\"name\",\"'=1+1\"\n\"'@a\",1.0\n\"b\"\",=c\",-2.0\n"
    );
    let outcome = write_table(&file, &column(&[1.0]), Some(&header), None);
    assert_refused(outcome, None, "cannot have 2 names");
}

fn name() -> impl Strategy<Value = String> {
    let pieces = [
        "a", "id", "NA", "1", "0.5", ",", ";", "\"", "'", "=", "-", "#", "a b", "é", "1:2", "a\tb",
    ];
    vec(select(pieces.to_vec()), 1..4).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn names_and_numbers_read_back(
        header in btree_set(name(), 1..4),
        row_names in vec(name(), 1..4),
        has_row_names: bool,
        file in select(&["x.csv", "x.tsv"][..]),
    ) {
        let (header, file) = (Vec::from_iter(header), Scratch::named(file));
        let (rows, cols) = (row_names.len(), header.len());
        let values = (0..rows * cols).map(|k| k as f64 - 1.0).collect();
        let matrix = DenseMatrix { rows, cols, values };
        write_table(&file, &matrix, Some(&header), has_row_names.then_some(&row_names))?;
        let read = ReadOptions::default().read(&file)?;
        prop_assert_eq!(read.names, Some(header));
        prop_assert!(matches!(read.matrix, Stored::Dense(read) if read == matrix));
    }
}

//! Tables whose rows are samples: categories, yes and no, amounts, dates and missing values.

use krylith_io::{Dataset, Error, Missing, ReadOptions, Samples, Stored};

use crate::support::*;

/// One table of houses, in the forms that programs save.
pub const EXPORTS: [(&str, &str); 12] = [
    (
        "pandas",
        ",area,town,garden,sold,age,y\n0,1200.5,Oslo,True,2024-01-05,10.0,3.5\n\
         1,80.0,New York,False,2024-02-06,,1.0\n2,95.25,Oslo,False,2024-03-17,30.0,2.0\n\
         3,60.0,New York,True,2024-12-28,20.0,4.0\n",
    ),
    (
        "pandas, with tabs and times",
        "area\ttown\tgarden\tsold\ty\tage\n1200.5\tOslo\tyes\t2024-01-05 10:00:00\t3.5\t10.0\n\
         80.0\tNew York\tno\t2024-02-06 11:30:00\t1.0\t\n95.25\tOslo\tno\t2024-03-17 09:00:00\t2.0\t30.0\n\
         60.0\tNew York\tyes\t2024-12-28 00:00:00\t4.0\t20.0\n",
    ),
    (
        "pandas, with every cell quoted",
        "\"area\",\"town\",\"garden\",\"sold\",\"age\",\"y\"\n\
         \"1200.5\",\"Oslo\",\"True\",\"2024-01-05\",\"10.0\",\"3.5\"\n\
         \"80.0\",\"New York\",\"False\",\"2024-02-06\",\"\",\"1.0\"\n\
         \"95.25\",\"Oslo\",\"False\",\"2024-03-17\",\"30.0\",\"2.0\"\n\
         \"60.0\",\"New York\",\"True\",\"2024-12-28\",\"20.0\",\"4.0\"\n",
    ),
    (
        "R's write.csv",
        "\"\",\"area\",\"town\",\"garden\",\"sold\",\"age\",\"y\"\n\
         \"1\",1200.5,\"Oslo\",TRUE,2024-01-05,10,3.5\n\"2\",80,\"New York\",FALSE,2024-02-06,NA,1\n\
         \"3\",95.25,\"Oslo\",FALSE,2024-03-17,30,2\n\"4\",60,\"New York\",TRUE,2024-12-28,20,4\n",
    ),
    (
        "R's write.csv2",
        "\"\";\"area\";\"town\";\"garden\";\"sold\";\"age\";\"y\"\n\
         \"1\";1200,5;\"Oslo\";TRUE;2024-01-05;10;3,5\n\"2\";80;\"New York\";FALSE;2024-02-06;NA;1\n\
         \"3\";95,25;\"Oslo\";FALSE;2024-03-17;30;2\n\"4\";60;\"New York\";TRUE;2024-12-28;20;4\n",
    ),
    (
        "R's write.table",
        "\"area\" \"town\" \"garden\" \"sold\" \"age\" \"y\"\n\
         \"1\" 1200.5 \"Oslo\" TRUE 2024-01-05 10 3.5\n\"2\" 80 \"New York\" FALSE 2024-02-06 NA 1\n\
         \"3\" 95.25 \"Oslo\" FALSE 2024-03-17 30 2\n\"4\" 60 \"New York\" TRUE 2024-12-28 20 4\n",
    ),
    (
        "R's readr",
        "area,town,garden,sold,age,y\n1200.5,Oslo,TRUE,2024-01-05T10:00:00Z,10,3.5\n\
         80,New York,FALSE,2024-02-06T11:30:00Z,NA,1\n95.25,Oslo,FALSE,2024-03-17T09:00:00Z,30,2\n\
         60,New York,TRUE,2024-12-28T00:00:00Z,20,4\n",
    ),
    (
        "a spreadsheet in the USA",
        "\u{feff}area,town,garden,sold,age,y\r\n\"1,200.50\",Oslo,Yes,1/5/2024,10,$3.50 \r\n\
         80.00,New York,No,2/6/2024,,$1.00 \r\n95.25,Oslo,No,3/17/2024,30,$2.00 \r\n\
         60.00,New York,Yes,12/28/2024,20,$4.00 \r\n,,,,,\r\n",
    ),
    (
        "a spreadsheet in Germany",
        "sep=;\r\narea;town;garden;sold;age;y\r\n1.200,50;Oslo;yes;05.01.2024;10;3,50 €\r\n\
         80,00;New York;no;06.02.2024;;1,00 €\r\n95,25;Oslo;no;17.03.2024;30;2,00 €\r\n\
         60,00;New York;yes;28.12.2024;20;4,00 €\r\n",
    ),
    (
        "a spreadsheet in France, with commas between cells",
        "area,town,garden,sold,age,y\n\"1\u{202f}200,5\",Oslo,Y,05/01/2024,10,\"3,5\"\n\
         80,New York,N,06/02/2024,,1\n\"95,25\",Oslo,N,17/03/2024,30,2\n60,New York,Y,28/12/2024,20,4\n",
    ),
    (
        "a spreadsheet with a title, a margin and a footer",
        "Sales,,,,,,\n,,,,,,\n,area,town,garden,sold,age,y\n,1200.5,Oslo,TRUE,5-Jan-24,10,3.5\n\
         ,80,New York,FALSE,6-Feb-24,#N/A,1\n,95.25,Oslo,FALSE,17-Mar-24,30,2\n\
         ,60,New York,TRUE,28-Dec-24,20,4\n,,,,,,\nSource: county records,,,,,,\n",
    ),
    (
        "cells copied from a spreadsheet",
        "y\tarea\ttown\tgarden\tsold\tage\r\n3.5\t1,200.50\tOslo\tTRUE\tJanuary 5, 2024\t10\r\n\
         1\t80\tNew York\tFALSE\tFebruary 6, 2024\t\r\n2\t95.25\tOslo\tFALSE\tMarch 17, 2024\t30\r\n\
         4\t60\tNew York\tTRUE\tDecember 28, 2024\t20\r\n",
    ),
];

/// The options that settle the table of houses.
pub fn options(missing: Missing) -> ReadOptions {
    let (mut options, mut samples) = (ReadOptions::default(), Samples::default());
    (samples.ignore, samples.missing) = (strings(&["sold"]), missing);
    (options.target, options.samples) = (Some("y".into()), Some(samples));
    options
}

/// Reads with the target `y`, and the options that `choose` sets.
pub fn read(
    contents: impl AsRef<[u8]>,
    choose: impl FnOnce(&mut Samples),
) -> Result<Dataset, Error> {
    dataset(contents, |options| {
        options.target = Some("y".into());
        choose(options.samples.insert(Samples::default()));
    })
}

/// Follows the refusals to the flags that settle the table of houses, and checks every value.
pub fn assert_houses(origin: &str, contents: &[u8]) {
    let file = Scratch::holding(contents);
    let refusals = [
        (
            read(contents, |_| {}),
            ["`sold`", "is a date", "--ignore sold"],
        ),
        (
            options(Missing::Error).read(&file),
            ["`age`", "entry (2, ", "--missing drop"],
        ),
    ];
    for (outcome, parts) in refusals {
        let error = outcome.expect_err(origin).to_string();
        assert!(
            parts.iter().all(|part| error.contains(part)),
            "{origin}: {error}"
        );
    }
    let x = [
        [1200.5, 0.0, 1.0, 1.0, 10.0],
        [80.0, 1.0, 0.0, 0.0, 20.0],
        [95.25, 0.0, 1.0, 0.0, 30.0],
        [60.0, 1.0, 0.0, 1.0, 20.0],
    ];
    let settle = |missing| {
        (options(missing).read(&file)).unwrap_or_else(|error| panic!("{origin}: {error}"))
    };
    let (filled, dropped) = (settle(Missing::Mean), settle(Missing::Drop));
    assert_eq!(matrix_of(&filled), x, "{origin}");
    assert_eq!(filled.response.unwrap(), [3.5, 1.0, 2.0, 4.0], "{origin}");
    assert_eq!(
        filled.names.unwrap(),
        ["area", "town=New York", "town=Oslo", "garden", "age"],
        "{origin}"
    );
    assert_eq!(matrix_of(&dropped), [x[0], x[2], x[3]], "{origin}");
    assert_eq!(dropped.response.unwrap(), [3.5, 2.0, 4.0], "{origin}");
    assert_eq!(dropped.dropped_rows, [1], "{origin}");
    assert_mentions(&filled.warnings, "replaced by means: 1 in `age`");
    assert_mentions(&dropped.warnings, "left out: 1 in `age`");
}

#[track_caller]
pub fn assert_mentions(warnings: &[String], about: &str) {
    assert!(
        warnings.iter().any(|text| text.contains(about)),
        "`{about}` is not in {warnings:?}"
    );
}

#[test]
fn every_export_gives_the_same_refusals_and_the_same_values() {
    for (origin, text) in EXPORTS {
        assert_houses(origin, text.as_bytes());
        let wide: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        if text.starts_with('\u{feff}') {
            assert_houses(origin, &wide);
        }
    }
}

#[test]
fn what_is_not_a_variable_is_left_out_with_a_note() {
    for (text, note) in [
        (
            ",Unnamed: 0,x,y\n0,0,5,1\n1,1,3,2\n2,2,8,4\n",
            "row index was left out: `Unnamed: 0`",
        ),
        (
            "x,y\n5,1\n3,2\n8,4\nSource: county records\n",
            "line 5 was skipped as a footer",
        ),
        (
            "x;y\n5;1\n3;2\n8;4\n\nNote: in 2024\nAll rights reserved\n",
            "2 lines from line 6 on",
        ),
        (
            "id,x,y\n#1000,5,1\nA7,3,2\n#1002,8,4\n",
            "read as rows, like line 2: 2 in all",
        ),
        (
            "x,y\n5,1\n#6,7\n3,2\n#9,9\n8,4\n",
            "2 lines were skipped as comments",
        ),
        (
            "day,x,y\n2024-01-05,5,1\n2024-01-05,3,2\n2024-01-06,8,4\n",
            "`day` was taken for row labels",
        ),
    ] {
        let read = read(text, |_| {}).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(matrix_of(&read), [[5.0], [3.0], [8.0]], "{text:?}");
        assert_eq!(read.response.unwrap(), [1.0, 2.0, 4.0]);
        assert_mentions(&read.warnings, note);
    }
}

#[test]
fn doubtful_numbers_are_fitted_with_a_warning() {
    for (text, warning) in [
        ("x,n,y\n5,1,1\n3,2,2\n8,3,4\n", "merely counts the rows"),
        ("x,n,y\n5,20240105,1\n3,20240211,2\n", "may be dates"),
        ("x,zip,y\n5,02134,1\n3,90210,2\n", "--categorical"),
    ] {
        let read = read(text, |_| {}).unwrap();
        assert_eq!(read.matrix.shape().1, 2);
        assert_one_warning(&read.warnings, warning);
    }
}

#[test]
fn amounts_are_numbers_in_a_feature_and_in_the_response() {
    for (cells, values) in [
        (["\"$1,200.50\"", "$7", "($3.25)"], [1200.5, 7.0, -3.25]),
        (["12%", "-0.7%", "100 %"], [0.12, -0.007, 1.0]),
        (
            ["1'200", "\"12,34,567.5\"", "-1 000"],
            [1200.0, 1_234_567.5, -1000.0],
        ),
    ] {
        let rows = cells.map(|cell| format!("{cell},{cell}\n")).concat();
        let read = read(format!("x,y\n{rows}"), |_| {})
            .unwrap_or_else(|error| panic!("{cells:?}: {error}"));
        assert_eq!(matrix_of(&read).concat(), values);
        assert_eq!(read.response.unwrap(), values);
        assert_mentions(&read.warnings, "formatted amounts");
    }
}

#[test]
fn a_refusal_names_the_cell_and_the_flag() {
    for (cells, line, cause) in [
        ("$1 €2 $3 $4 $5", 3, "not in the unit of `$1`"),
        ("1% 2% 3 4% 5%", 4, "not in the unit of `1%`"),
        (
            "1 2 3+ 1 2",
            4,
            "`3+` is not a number; give --ignore b to leave the column out, or --categorical b",
        ),
        (
            "Ann Bo Cy Di Ed",
            2,
            "too many for a category; give --ignore b",
        ),
        (
            "9:30 9:45 9:30 9:45 9:30",
            2,
            "is a date or a time; give --ignore b",
        ),
        (
            "NA NA NA NA NA",
            2,
            "as is the whole column; give --ignore b",
        ),
        ("u v NA u NA", 4, "as is one other; give --missing drop"),
        ("1 2 inf 4 5", 4, "infinite"),
        ("\"1,200\" 5 6 7 8", 2, "`--decimal .` for thousands"),
    ] {
        let rows: String = cells
            .split(' ')
            .map(|cell| format!("7,{cell},1\n"))
            .collect();
        assert_refused(read(format!("a,b,y\n{rows}"), |_| {}), Some(line), cause);
    }
    let misspelt = read("area,b,y\n1,2,3\n", |samples| {
        samples.ignore = strings(&["b,aera"])
    });
    assert_refused(misspelt, Some(1), "did you mean `area`?");
}

#[test]
fn indicators_take_one_entry_a_row() {
    let rows: String = (0..3000)
        .map(|i| format!("shop{},{i}\n", i % 1000))
        .collect();
    let read = read(format!("shop,y\n{rows}"), |_| {}).unwrap();
    let Stored::Sparse(matrix) = &read.matrix else {
        panic!("the indicators are dense")
    };
    assert_eq!((matrix.shape(), matrix.nnz()), ((3000, 1000), 3000));
    let names = read.names.unwrap();
    for (&value, (i, j)) in matrix {
        assert_eq!(
            (value, &names[j as usize]),
            (1.0, &format!("shop=shop{}", i % 1000))
        );
    }
}

#[test]
fn numbers_are_levels_on_request() {
    let read = read("a,b,y\n5,10,1\n6,9,2\n4,10,3\n", |samples| {
        samples.categorical = strings(&["b"])
    })
    .unwrap();
    assert_eq!(
        matrix_of(&read),
        [[5.0, 0.0, 1.0], [6.0, 1.0, 0.0], [4.0, 0.0, 1.0]]
    );
    assert_eq!(read.names.unwrap(), ["a", "b=9", "b=10"]);
}

#[test]
fn a_missing_level_gets_the_shares_and_a_missing_response_loses_its_row() {
    let text = "c,y\nu,1\n,2\nv,3\nw,NA\nu,5\nu,6\n";
    let read = read(text, |samples| samples.missing = Missing::Mean).unwrap();
    assert_eq!(
        matrix_of(&read),
        [[1.0, 0.0], [0.75, 0.25], [0.0, 1.0], [1.0, 0.0], [1.0, 0.0]]
    );
    assert_eq!(
        (read.response.unwrap(), read.dropped_rows),
        (vec![1.0, 2.0, 3.0, 5.0, 6.0], vec![3])
    );
}

#[test]
fn an_encoding_is_repeated_on_other_rows() {
    let text = "a,c,y\n1,u,no\n,v,yes\n5,u,no\n";
    let fitted = read(text, |samples| samples.missing = Missing::Mean)
        .unwrap()
        .encoding;
    let read = dataset("y,c,a\nyes,V,\n,w,7\n", |options| {
        options.columns = Some(strings(&["a", "c"]));
        options.samples.insert(Samples::default()).fitted = fitted;
    })
    .unwrap();
    assert_eq!(matrix_of(&read), [[3.0, 0.0, 1.0], [7.0, 0.0, 0.0]]);
    assert!(matches!(read.response.unwrap()[..], [1.0, unknown] if unknown.is_nan()));
    assert_mentions(&read.warnings, "has not seen set no indicator: `c` (`w`)");
}

#[test]
fn classes_are_in_ascending_order_and_responses_in_the_order_asked_for() {
    let classes = read("a,y\n5,owl\n2,cat\n7,Dog\n4,cat\n", |samples| {
        samples.multiclass = true
    })
    .unwrap();
    assert_eq!(classes.response.unwrap(), [2.0, 0.0, 1.0, 0.0]);
    assert_eq!(
        classes.encoding.unwrap().labels.unwrap(),
        ["cat", "Dog", "owl"]
    );
    let several = read("z,a,y\n1,5,3\n2,9,4\n", |samples| {
        samples.more_targets = strings(&["z"])
    })
    .unwrap();
    assert_eq!(matrix_of(&several), [[5.0], [9.0]]);
    assert_eq!(
        several.right_hand_sides.unwrap().values,
        [3.0, 4.0, 1.0, 2.0]
    );
}
